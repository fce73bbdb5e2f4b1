"""The numbers of the default method, from its exemplars to its flags. docs/method.md gives the formulas."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Exemplars:
    sampled: tuple[int, int] = (200, 4000)
    """A fit learns from at least, and at most, so many of a fleet's sequences."""
    sampled_cells: int = 4_000_000
    """Between those two, as many as have so many cells."""
    least_sequences: int = 3
    """A fleet needs so many to be fitted, a regime to be one, and a null to do without stand-ins."""
    exemplars: int = 200
    """The most typical sequences that a fit keeps."""
    exemplar_cells: int = 400_000
    """Fewer are kept where they would have more cells."""
    few_exemplars: int = 32
    """No fewer are kept. A smaller reference does not show how near its like come, so the fleet is asked."""
    stratum_exemplars: int = 8
    """Each slot of a season keeps at least so many."""
    least_distance: float = 0.25
    """Squared distances are taken as at least this over the length: a part of one sample."""
    bandwidth: float = 3.0
    """Of the kernel over known-good neighbours, in squared distances to the nearest one."""
    core: float = 10.0
    """Without a reference, an exemplar's neighbourhood is at most this many times the usual one."""
    regimes: int = 16
    """The most regimes. Without a reference, one holds at least the inverse of this share of the fleet."""
    regime_margin: float = 0.05
    """A cluster's share of the exemplars may miss its share of the fleet by about this much."""
    gap: float = 2.0
    """Regimes lie this many times farther apart than neighbours do."""
    separation: float = 4.0
    """Or so many deviations apart. The halves of a normal distribution are 2.7 apart, and of a uniform one 3.5."""
    least_for_a_spread: int = 10
    """A half needs so many members for its deviation to count."""
    outward: float = 1.0
    """How far a centre may move on, away from its regime's centre, in units of its distance from that."""
    drift: float = 3.0
    """A fleet widens the null to at most this many times its own variation, or the reference's."""
    drift_power: float = 3.0
    """Beyond that, the null narrows again by this power of the excess."""
    drift_neighbour: float = 1 / 3
    """A fleet's own variation is the distance to the neighbour at this share."""


@dataclass(frozen=True)
class Statistics:
    cuts: int = 24
    """The most cuts of an ordered view."""
    blend: float = 0.5
    """How much of each p.m.f. is added to the other."""
    rare_padding: float = 1.5
    """Pseudo-counts in a plausible cell, in bursts."""
    tail_index: float = 3.0
    """Of the Pareto tail that says how plausible a value beyond all others is."""
    least_plausibility: float = 1e-3
    """No cell keeps less than this share of its pseudo-counts."""
    least_grains: int = 10
    """Counts with a common divisor are repeated samples only where a sequence holds so many of it."""
    rare_reach: float = 0.25
    """A cell shows the size of a burst if at most this share of the sequences reach it."""
    least_clumps: int = 4
    """So many single samples are counted with those cells, so that a few cannot make a burst."""
    noisy_scatter: float = 0.5
    """Through the cuts, noise gives a χ² statistic of about 1, and the nearer half of a fleet scatters by this."""
    shown_lengths: float = 0.05
    """The fleet has shown how divergences go with length, but for this share at either end."""
    sampling_shares: tuple[float, ...] = (1, 0.75, 0.5, 0.25, 0.1, 0.03, 0)
    """The shares of a divergence that may fall as one over the length. The one that fits best is taken."""
    level_cap: float = 30.0
    """A view's level is at most this many times its median."""
    omegas: tuple[float, ...] = (0.25, 4.0)
    """What ``--omega auto`` tries beside 1."""
    standing_out: tuple[float, float] = (2.0, 5.0)
    """It keeps the fit with the greatest sum of scores within this range."""


@dataclass(frozen=True)
class Null:
    bulk: float = 0.8
    """The share of sequences that sets a view's level, where outliers cannot be more than the rest."""
    enough_examples: int = 20
    """So many show how a fleet varies, and may share a departure. As many draws stand in where there are none."""
    extreme_score: float = 4.5
    """The fit is made again without the sequences that score higher; with 0, never."""
    known_examples: int = 50
    """Known-good examples are thinned to so many, so that a large, tight reference cannot outvote the fleet."""
    near_power: float = 0.8
    """The power of a divergence that has the null's shape, where neighbours explain all variation about a regime."""
    centre_power: float = 0.28
    """The same where they explain none, and the tail is longer."""
    near_reach: float = 2.6
    """The nulls by cuts, of order and of a shared departure take in what lies within so many spreads."""
    reach: float = 3.2
    """The same for the other tests."""
    caution: float = 3.0
    """Stop at reach × (1 + caution × max(f − (1 − bulk), 0)) spreads, where f is the share left out."""
    prior_examples: int = 2
    """A spread is drawn towards its prior as by so many examples."""
    prior_spread: float = 0.3
    """That prior: the coefficient of variation of the root of χ² with six degrees of freedom."""
    freedom: float = 15.0
    """The degrees of freedom of the null's tail in a very large fleet."""
    plain_freedom: float = 40.0
    """The same for the tests by cells and of a shared departure, which are nearer to normal."""
    least_spread: float = 0.4
    """The least spread of a root divergence over many cells, as a share of the most that one sample makes."""
    few_cells: float = 2.0
    """Over k cells it is at least this over √k, or over k with a reference."""
    unevenness: float = 0.25
    """Without a reference, it grows by this times the logarithm of a burst."""
    bursty_spread: float = 0.32
    """The least relative spread by cuts, times 1 − 1 / √burst: few bursts have a longer tail than their bulk shows."""
    wandering: float = 0.6
    """The least relative spread where half of the fleet are neighbours, and all their scatter is beyond noise."""
    wandering_power: float = 0.25
    """It falls by this power of the number of views."""
    rare_spread: float = 0.1
    """The least spread of the rare-cell statistic."""
    rare_cells: float = 3.0
    """Over k cells it is at least this over √k times as large."""
    minor_weight: float = 0.2
    """The weight of the tests by cells, of joint views and of rare cells; those by cuts and of order have 1."""
    ranked_shares: tuple[float, ...] = (0.9, 0.7, 0.5, 0.3, 0.1, 0.03, 0.01, 0.003)
    """At these shares from the top, the examples' ranks set the p-value."""
    least_beyond: int = 8
    """But only where so many examples lie beyond."""
    rejoin: float = 2.0
    """So many deviations further on, the model's p-values take over."""
    fit_fdr: float = 0.05
    """The false discovery rate at which a fit leaves its own outliers out, whatever a run's is."""


@dataclass(frozen=True)
class SharedDeparture:
    plain_noise: float = 1.35
    """A shared departure is sought where the other variation is within this factor of independent draws."""
    least_expected: float = 5.0
    """Cochran's rule: a count that is expected to be smaller is far from normal."""
    minority_shares: tuple[float, ...] = (0.04, 0.12, 0.35)
    """The sizes of a minority that are equally likely beforehand."""
    minority_steps: tuple[float, ...] = (2, 2.8, 4, 6, 9, 13)
    """And how many deviations ahead it lies."""
    farthest_step: float = 1.2
    """Sequences beyond this many times the last of those have no say in the direction."""
    no_minority: int = 2
    """So many sequences at either end are no minority."""
    unskews: bool = True
    """Whether positions are rid of the skew that independent draws give them, which a large fleet takes for one."""
    short_share: float = 0.1
    """A sequence under this share of the median length is far from normal, and its position is shrunk."""
    least_belief: float = 0.1
    """A shared departure that is less probable is not tested."""
    shared_weight: float = 0.8
    """The share of all weight that a certain one takes."""


@dataclass(frozen=True)
class Flags:
    score_clip: float = 4.0
    """To k-means all higher scores look alike, so it parts them from typical ones and not from each other."""
    typical_centre: float = 0.5
    """Typical scores are standard normal. A higher lower centre means that the whole fleet has left its reference."""
