"""Simulated years of a daily monitor, with a weekly season, steady growth and planted holidays.

The product's own cells, windows, fits, volumes and flags are used, without Spark.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from spark_midiv.counting.in_memory import Arrays, grid_for, histograms_on
from spark_midiv.experiments.markdown import table
from spark_midiv.parsing import spans
from spark_midiv.settings import Settings
from spark_midiv.stats.cells import Grid, IntArray
from spark_midiv.stats.thresholds import q_values
from spark_midiv.verdicts import window
from spark_midiv.verdicts.calendar import Calendar
from spark_midiv.verdicts.series import Series, Volumes, combined

FIRST_DAY = 19723
"""Monday, 1 January 2024."""
_TRAFFIC = np.array([1.0, 1.0, 1.0, 1.05, 1.15, 0.7, 0.5])
_LEVELS = np.array([0.0, 0.0, 0.0, 0.05, 0.2, 0.6, 0.9])
_SUNDAY = 6
# Ids, samples of one on a working day, days, and years.
_FLEETS = {"1 id": (1, 400, 364, 12), "30 ids": (30, 100, 364, 3), "2,000 ids": (2000, 20, 112, 2)}
_OPTIONS = ("`--lookback 12w --season week`", "the same with `--volume`")


class Year(NamedTuple):
    """Sequence ``day * ids + id`` has ``sizes[day, id]`` samples."""

    samples: Arrays
    sizes: IntArray
    is_holiday: NDArray[np.bool_]


def simulated_year(rng: np.random.Generator, ids: int, samples: int, days: int) -> Year:
    """Traffic grows by half in a year, and values by half their spread. A holiday is a working day that behaves
    as a Sunday. Each id has its own size, and each of its days has some noise in traffic and in level.
    """
    day = np.arange(days)
    is_holiday = np.isin(day, rng.choice(day[(day % 7 < 5) & (day >= 35)], days // 45, replace=False))
    kind = np.where(is_holiday, _SUNDAY, day % 7)
    means = samples * (_TRAFFIC[kind] * 1.5 ** (day / 364))[:, None] * rng.lognormal(0, 0.3, ids)
    sizes = rng.poisson(means * rng.lognormal(0, 0.05, means.shape))
    levels = (_LEVELS[kind] + 0.5 * day / 364)[:, None] + rng.normal(0, 0.03, sizes.shape)
    sequences = np.repeat(np.arange(sizes.size), sizes.ravel())
    return Year(Arrays(sequences, [np.exp(0.5 * rng.normal(levels.ravel()[sequences]))]), sizes, is_holiday)


def measured(grid: Grid, counts: IntArray, ordinals: IntArray, settings: Settings) -> tuple[NDArray, NDArray, NDArray]:
    """Return the score, the p-value and the cut of each histogram under a lookback; NaN where it has none."""
    calendar, has_samples = Calendar.of(settings), counts.any(axis=1)
    ready = window.first_ready(ordinals[has_samples], None, settings)
    assert ready is not None
    shuffled = np.random.default_rng(0).permutation(np.flatnonzero(has_samples))
    drawn = np.concatenate(
        [shuffled[ordinals[shuffled] == one][: window.sequences_a_period(settings)] for one in np.unique(ordinals)]
    )
    ends = np.where(has_samples & (ordinals >= ready), window.window_ends(ordinals, ready, settings), -1)
    scores, p_values, cuts = np.full((3, len(counts)), np.nan)
    for end, rows in window.windows(ordinals[drawn], ends, settings).items():
        now = ends == end
        fitted, cuts[now] = window.fit_window(grid, settings, ordinals[drawn[rows]], counts[drawn[rows]])
        strata = calendar.slots(calendar.starts(ordinals[now]), settings.season) if settings.season else None
        _, scores[now], p_values[now] = fitted.measure(counts[now], strata)
    return scores, p_values, cuts


def volume_scores(sizes: IntArray, settings: Settings) -> NDArray:
    """Return the volume score of each day and id; NaN where there is none."""
    first, last, scores = FIRST_DAY, FIRST_DAY + len(sizes) - 1, np.full(sizes.shape, np.nan)
    series = [Series(first + np.flatnonzero(own), own[own > 0], None) for own in sizes.T]
    for column, judged in enumerate(Volumes(settings, first, last, first, last, learns=True).judge(series)):
        scores[judged.ordinals - first, column] = judged.scores
    return scores


def backtests(year: Year) -> dict[str, NDArray[np.bool_]]:
    """Return, for each choice of options, which sequences are flagged: a row for each day after the warm-up."""
    (days, ids), sequences = year.sizes.shape, year.samples.sequences
    settings = Settings(time_col="time", period="1d", lookback="12w", season="week", volume=True)
    warm_up = spans.warm_up_periods(settings)
    early = sequences < warm_up * ids
    grid = grid_for(Arrays(sequences[early], [year.samples.columns[0][early]]), settings)
    counts = histograms_on(grid, year.samples)
    counts = np.pad(counts, ((0, days * ids - len(counts)), (0, 0)))
    found = measured(grid, counts, FIRST_DAY + np.arange(days * ids) // ids, settings)
    scores, p_values, cuts = (part.reshape(days, ids)[warm_up:] for part in found)
    volumes = volume_scores(year.sizes, settings)[warm_up:]
    both, both_p = combined(scores, np.nan_to_num(volumes))

    def flags(p: NDArray, is_upper: NDArray[np.bool_]) -> NDArray[np.bool_]:
        return is_upper & (np.apply_along_axis(q_values, 1, p) <= settings.fdr)

    with_volume = flags(np.where(np.isnan(volumes), p_values, both_p), (both > cuts) | (volumes >= both))
    return dict(zip(_OPTIONS, (flags(p_values, scores > cuts), with_volume), strict=True))


def study(seed: int = 0, quick: bool = False) -> str:
    """Return, as Markdown, how many clean days get any flag, and how many holidays do."""
    rows: dict[str, dict[str, str]] = {}
    for name, (ids, samples, days, years) in _FLEETS.items():
        clean: dict[str, list[bool]] = {options: [] for options in _OPTIONS}
        found: dict[str, list[bool]] = {options: [] for options in _OPTIONS}
        for number in range(1 if quick else years):
            year = simulated_year(np.random.default_rng([seed, ids, number]), ids, samples, days)
            for options, flagged in backtests(year).items():
                is_holiday = year.is_holiday[-len(flagged) :]
                clean[options] += flagged[~is_holiday].any(axis=1).tolist()
                found[options] += flagged[is_holiday].any(axis=1).tolist()
        for options in _OPTIONS:
            rows[f"{name}, {options}"] = {
                "Clean days with a flag": f"{np.mean(clean[options]):.1%} of {len(clean[options]):,}",
                "Holidays with a flag": f"{sum(found[options])} of {len(found[options])}",
            }
    return f"### A daily monitor\n\n{__doc__.splitlines()[0]}\n\n{table('Fleet and options', rows)}"


if __name__ == "__main__":
    print(study())
