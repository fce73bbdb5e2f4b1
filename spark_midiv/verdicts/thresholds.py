"""Split the scores in two with k-means, and find the threshold between the clusters."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pyarrow as pa

from spark_midiv.counting.histograms import FLEET
from spark_midiv.engines.base import Dataset, Engine
from spark_midiv.engines.batches import Rows, is_known
from spark_midiv.engines.reducing import reduce_to_driver, reduced, totals
from spark_midiv.settings import Settings
from spark_midiv.stats.thresholds import points_of, threshold_of
from spark_midiv.storage.lookup_table import LookupTable
from spark_midiv.verdicts.by_fleet import each_fleet, fetched

Thresholds = float | LookupTable
"""One for all, or each fit's as text."""

_POINTS = pa.schema({FLEET: pa.string(), "step": pa.float64(), "point": pa.float64(), "weight": pa.int64()})
_BY_STEP = totals([FLEET, "step"], point="max")
_FLEETS_A_TASK = 1000
_MOST_POINTS = 10_000
_DIGITS = 12
"""Beyond these, a centre shows the order in which an engine added its points up."""


def threshold_for(thresholds: Thresholds, fit: str) -> float:
    """Return a fit's threshold. Nothing lies above that of a fit which the table lacks."""
    return float(thresholds.get(fit, "inf")) if isinstance(thresholds, LookupTable) else thresholds


def weighted_points(measured: Dataset, settings: Settings) -> pa.Table:
    """Return what k-means is to cluster: the scores rounded to fine steps, in order, each with its number."""
    return reduce_to_driver(_points(measured, settings), _BY_STEP, _MOST_POINTS).sort_by("step")


def one_threshold(engine: Engine, points: pa.Table, settings: Settings) -> float:
    """Return the threshold by the engine's k-means, which on Spark is MLlib's."""
    centres = engine.two_means(
        points["point"].to_numpy(), points["weight"].to_numpy().astype(np.float64), settings.seed
    )
    return _threshold(points, settings, tuple(float(f"{centre:.{_DIGITS}g}") for centre in centres))


def thresholds_by_fleet(measured: Dataset, fleets: int, settings: Settings) -> LookupTable:
    """Return each fleet's threshold, by exact k-means, so that its flags do not depend on the other fleets."""

    def threshold(_: str, points: pa.Table) -> Iterator[dict[str, str]]:
        yield {"threshold": repr(_threshold(points, settings))}

    points = _points(measured, settings).map(partial(reduced, _BY_STEP))
    found = each_fleet(
        points, threshold, {"threshold": pa.string()}, measured.engine.tasks_for(fleets / _FLEETS_A_TASK)
    )
    return measured.engine.share(LookupTable(fetched(found, fleets)))


def _points(measured: Dataset, settings: Settings) -> Dataset:
    def points(table: pa.Table) -> Rows:
        table = table.filter(is_known(table["score"]))
        steps, values = points_of(table["score"].to_numpy(), settings.tuning, paper=settings.preset == "paper")
        return {FLEET: table[FLEET], "step": steps, "point": values, "weight": np.ones(len(table), np.int64)}

    return measured.select(FLEET, "score").map_tables(points, _POINTS)


def _threshold(points: pa.Table, settings: Settings, centres: tuple[float, ...] = ()) -> float:
    """A step may have a row from each task."""
    if not len(points):
        return 0.0
    _, step = np.unique(points["step"].to_numpy(), return_inverse=True)
    values = np.full(step.max() + 1, -np.inf)
    np.maximum.at(values, step, points["point"].to_numpy())
    weights = np.bincount(step, points["weight"].to_numpy())
    return threshold_of(values, weights, settings.tuning, centres, paper=settings.preset == "paper")
