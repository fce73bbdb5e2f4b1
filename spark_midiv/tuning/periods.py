"""The numbers of a lookback, of late and partial periods, and of the test of volume."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Periods:
    warm_up_periods: int = 28
    """A fleet's first so many periods are not judged under a lookback that is longer."""
    warm_up_cycles: int = 4
    """Nor are its first so many seasons."""
    fits_in_a_lookback: int = 12
    """A window is fitted anew so often as it moves by its own length."""
    window_sequences: int = 2000
    """The most sequences in a window."""
    enough_sequences: int = 14
    """A window needs so many, and its latest so many show how far the fit lags."""
    most_lag: float = 1.5
    """Steady drift lifts the latest scores by less. More is a change, which must not hide the next one."""
    full_share: float = 0.5
    """A period is full if it has this share of the usual samples."""
    repeated_share: float = 0.8
    """A finished period is in the input again if it has this share of the samples that the model counted."""
    stray_share: float = 0.02
    """Samples beyond a gap are strays if they are under this share of what the gap's periods would usually hold."""
    covered_share: float = 0.98
    """A first or last period is partial if the input covers less of it."""
    uncovered_samples: float = 2.5
    """And if the rest would hold so many samples: a few always leave some room at either end."""
    times_too_many: float = 3.0
    """A part with this many times the samples of the busiest period's part carries the time of its loading."""
    part_margin: float = 1.25
    """A part of a typical period holds in no cell more than this many times a whole one's count."""
    part_deviations: float = 4.0
    """Give or take so many deviations."""
    part_doubt: float = 0.2
    """The relative error of a partial period's share, for each unit of the share that is not covered."""
    plain_score: float = 2.5
    """A count with a lower score is as expected, since no flag has one."""


@dataclass(frozen=True)
class Volume:
    volume_periods: int = 5
    """A series is judged once so many of its periods have had samples."""
    season_cycles: int = 3
    """A season that was not asked for must show so many times, and a slot's unrest is that of its last so many."""
    near_count: float = 4.5
    """Counts further than this many standard deviations from a first estimate are left out of the second."""
    near_change: float = 3.0
    """The same for the changes from which growth is learned."""
    least_count_spread: tuple[float, float] = (0.7, 0.03)
    """In samples, and as a share of the mean: a series that never varied is flagged from about 3, or a tenth."""
    small_count: float = 10.0
    """The noise of counts with a smaller median is at least Poisson's."""
    least_root_noise: float = 0.1
    """The noise of the roots of larger counts is at least this."""
    level_parts: int = 3
    """Under a lookback, the level is that of the last of so many parts of the history."""
    growth_parts: int = 5
    """Growth is learned from counts that lie one of so many parts apart."""
    level_folds: int = 12
    """Past levels are forecast anew so often, to learn the forecast's error."""
    fitted_terms: tuple[float, float] = (4.0, 2.0)
    """Errors are scaled by 1 + this / their number: for a series, and for the sequences of a fleet."""
    count_freedom: float = 0.7
    """The degrees of freedom of a count's error, for each count that it was learned from."""
    unrest_chance: float = 2.0
    """A slot's squared error counts as unrest beyond this many times what chance explains."""
