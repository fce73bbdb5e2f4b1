"""The numbers of a fleet's variety, of its ranking by neighbours, and of learning from answers."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Variety:
    uniform_dispersion: tuple[float, float] = (0.4, 1.7)
    """In a uniform fleet, the densest half's χ² in each column is within these factors of independent draws'."""
    least_bursts: float = 4.0
    """It may be larger where cells vary independently of each other, as in bursts, if a sequence holds so many."""
    size_spread: float = 0.3
    """The spread of the test of size: this share of the distances' own and the fleet's widest deviation together."""
    size_freedom: float = 8.0
    """The degrees of freedom of its tail. So few leave a lone sequence at the fleet's edge unflagged."""


@dataclass(frozen=True)
class Ranking:
    neighbours: tuple[float, ...] = (0.01, 0.02, 0.04, 0.08, 0.16)
    """A sequence is compared with the neighbours at these shares of its fleet. With none, it ranks by its score."""
    known_neighbours: tuple[float, ...] = (0, 0.01, 0.02)
    """Or at these shares of the reference, where even the nearest is typical."""
    bands: tuple[float, ...] = (0.01, 0.1, 0.5, 0.9, 0.99)
    """A column's size is its mean between each two of these quantiles, and its deviation."""
    size_share: float = 0.9
    """Each of those is measured in the distance from its median that this share of the sequences keep within."""
    size_noise: float = 0.15
    """To which this share of its sampling error is added, so that one sample in a still column is no sensation."""
    size_knee: float = 4.0
    """Beyond so many deviations, a size counts by its logarithm."""
    least_shape_variance: float = 0.01
    """Added to each view's, so that a view which hardly varies cannot outweigh the others."""
    upper_share: float = 0.75
    """The spread of distances is taken from their median and this quantile."""
    least_distance_spread: float = 0.05
    """This share of their mean is added to it, for fleets that are mostly alike."""
    score_weight: tuple[float, float] = (0.2, 0.8)
    """The score's share of the strangeness; and where the fleet varies only by chance, so that the null is right."""
    chance_score: float = 2.0
    """There, and in a fit without neighbours, nothing lower is shortlisted."""
    shortlist_share: float = 0.1
    """The shortlist takes others than outliers while it holds no more of its fleet."""
    shortlist_sizes: tuple[int, int] = (3, 1000)
    """But it may hold the first of these numbers, and takes none beyond the second."""


@dataclass(frozen=True)
class Answers:
    prior_knee: float = 2.0
    """Before any answer, the log-odds of an outlier are slope × knee × asinh(strangeness / knee) + offset."""
    prior_slope: float = 1.2
    """That slope."""
    prior_offset: float = -3.3
    """That offset. Where the fleet varies only by chance, ``chance_score`` is taken off too."""
    answer_variance: float = 16.0
    """How far the log-odds may stray from that: the variance of the Gaussian process."""
    answer_reach: float = 0.4
    """Its kernel is exp(−d² / (reach × (r₁² + r₂²))), where r is a sequence's distance from the fleet's centre."""
    crowd: float = 0.4
    """A "yes" that this share of the fleet resembles counts as half of one."""
    outlier_odds: float = -0.7
    """Answers turn a flag on or off where they take the log-odds across this, which is one chance in three."""
    least_evidence: float = 0.5
    """But only if they moved them by this much."""
    likeness: float = 0.8
    """Or if an answer on that side is so much alike, by the kernel: one that was expected moves the odds little."""
    answers: int = 500
    """The most answers that a fleet learns from."""
