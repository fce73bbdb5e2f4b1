"""False alarms and recall as one trait of the fleet changes, where a cliff would show."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.random import Generator

from benchmarks.quality.runs import Runner, Tables
from spark_midiv.experiments.in_memory import CountedFleet
from spark_midiv.experiments.markdown import table

_FLEETS, _WITH_OUTLIERS = 40, 10


def fleet(
    rng: Generator,
    departure: float,
    samples: int = 200,
    sequences: int = 100,
    share: float = 0.1,
    burst: int = 1,
    errors: float = 0.0,
    wander: float = 0.0,
    extremes: int = 0,
) -> tuple[np.ndarray, np.ndarray]:
    """Return normal samples, or rare ``errors``, and the outliers: their mean is so many of its deviations away."""
    draws, truth = samples // burst, np.arange(sequences) < (max(round(share * sequences), 1) if departure else 0)
    if errors:
        # The root of a Poisson count has a deviation of a half.
        chances = (np.sqrt(errors * draws) + departure / 2 * truth) ** 2 / draws
        values = 1.0 * (rng.random((sequences, draws)) < chances[:, None])
    else:
        levels = wander * rng.normal(size=sequences) + departure * np.hypot(wander, draws**-0.5) * truth
        values = rng.normal(levels[:, None], 1, (sequences, draws))
    values[sequences - extremes :] += 20
    return np.repeat(values, burst, axis=1), truth


_SWEEPS: dict[str, tuple[str, tuple[Any, ...]]] = {
    "Samples in a sequence": ("samples", (5, 10, 30, 100, 300, 1000)),
    "Sequences": ("sequences", (5, 10, 20, 50, 200, 1000)),
    "Share of outliers": ("share", (0.01, 0.05, 0.1, 0.2, 0.3, 0.4)),
    "Extreme sequences beside them": ("extremes", (1, 2, 5, 10, 20, 30)),
    "Samples in a burst": ("burst", (1, 2, 5, 10, 20, 40)),
    "Share of samples that are errors": ("errors", (0.0005, 0.002, 0.005, 0.02, 0.05, 0.2)),
    "Deviation of a sequence's level": ("wander", (0.02, 0.05, 0.1, 0.2, 0.5, 1.0)),
}


def study(runner: Runner) -> Tables:
    def mean_of(departure: float, fleets: int, trait: dict[str, Any], rate: Callable[..., float]) -> float:
        drawn = (fleet(np.random.default_rng([runner.seed, n]), departure, **trait) for n in range(fleets))
        return float(np.mean([rate(CountedFleet.of_rows(rows).detect().is_outlier, truth) for rows, truth in drawn]))

    def cells(name: str, value: Any) -> dict[str, str]:
        typical = slice(-value if name == "extremes" else None)
        false = mean_of(0, runner.fleets(_FLEETS), {name: value}, lambda flagged, _: flagged[typical].any())
        recall = mean_of(6, runner.fleets(_WITH_OUTLIERS), {name: value}, lambda flagged, truth: flagged[truth].mean())
        return {"Fleets with a false flag": f"{false:.0%}", "Recall": f"{recall:.2f}"}

    rows = {f"{title}: {value:g}": cells(name, value) for title, (name, values) in _SWEEPS.items() for value in values}
    return {
        "sweeps": f"False flags are counted in {runner.fleets(_FLEETS)} fleets, and recall in "
        f"{runner.fleets(_WITH_OUTLIERS)} others, whose outliers' mean is 6 of its deviations away. Unless it is the "
        f"trait, a fleet has 100 sequences of 200 normal samples, and a tenth are outliers.\n\n{table('Trait', rows)}"
    }
