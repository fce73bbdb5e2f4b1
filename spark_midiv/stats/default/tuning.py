"""Every number of the default method that was set by trial. The study ``tuning`` of `make quality` varies each."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Tuning:
    """A saved fit does not hold these, so a change to one that scoring reads needs a new model format."""

    exemplars: int = 200
    """The most typical sequences that a fit keeps."""
    bandwidth: float = 3.0
    """Of the kernel over known-good neighbours, in squared distances to the nearest one."""
    core: float = 10.0
    """Without a reference, an exemplar's neighbourhood is at most this many times the usual one."""
    gap: float = 2.0
    """Regimes lie this many times farther apart than neighbours do."""
    outward: float = 1.0
    """How far a centre may move on, away from its regime's centre, in units of its distance from that."""
    drift: float = 3.0
    """A fleet widens the null to at most this many times its own variation, or the reference's."""
    cuts: int = 24
    """The most cuts of an ordered view."""
    blend: float = 0.5
    """How much of each p.m.f. is added to the other."""
    rare_padding: float = 1.5
    """Pseudo-counts in a plausible cell, in bursts."""
    tail_index: float = 3.0
    """Of the Pareto tail that says how plausible a value beyond all others is."""
    bulk: float = 0.8
    """The share of sequences that sets a view's level, where outliers cannot be more than the rest."""
    level_cap: float = 30.0
    """A view's level is at most this many times its median."""
    near_power: float = 0.8
    """The power of a divergence that has the null's shape, where neighbours explain all variation about a regime."""
    centre_power: float = 0.28
    """The same where they explain none, and the tail is longer."""
    near_reach: float = 2.6
    """The nulls by cuts, of order and of a shared departure take in what lies within so many spreads."""
    reach: float = 3.2
    """The same for the other tests."""
    freedom: float = 15.0
    """The degrees of freedom of the null's tail in a very large fleet."""
    plain_freedom: float = 40.0
    """The same for the tests by cells and of a shared departure, which are nearer to normal."""
    caution: float = 3.0
    """A reach grows by this share of itself, times the share of examples beyond a fifth that it would leave out."""
    least_spread: float = 0.4
    """The least spread of a root divergence over many cells, as a share of the most that one sample makes."""
    wandering: float = 0.6
    """The least relative spread where half of the fleet are neighbours, and all their scatter is beyond noise."""
    rare_spread: float = 0.1
    """The least spread of the rare-cell statistic."""
    minor_weight: float = 0.2
    """The weight of the tests by cells, of joint views and of rare cells; those by cuts and of order have 1."""
    shared_weight: float = 0.8
    """The share of all weight that a certain shared departure takes."""
    plain_noise: float = 1.35
    """A shared departure is sought where the other variation is within this factor of independent draws."""
