"""The recent past of some series, as figures to draw."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from spark_midiv.counting.arrays import offsets
from spark_midiv.monitor.history import History
from spark_midiv.monitor.plan import Plan
from spark_midiv.monitor.recount import read_summaries, runs_of
from spark_midiv.monitor.schema import holdings_of
from spark_midiv.monitor.shelf import Share
from spark_midiv.monitor.status import Status
from spark_midiv.monitor.summaries import ROWS, hashes_of
from spark_midiv.parsing.spans import DAY
from spark_midiv.stats.cells import IntArray
from spark_midiv.stats.fitted import FloatArray
from spark_midiv.stats.gaps import known_quantile, places_by_slot
from spark_midiv.stats.labels import quoted

DAYS = 90
_LEAST_PERIODS, _MOST_STEPS = 26, 180
_MOST_SERIES, _MOST_TRENDS, _MOST_SUMMARIES = 60, 400, 200_000
_LARGEST = 1e300
_BAND = (0.1, 0.5, 0.9)


class Trend(NamedTuple):
    """A figure for each step, NaN where there is none, and perhaps a band around it, or its slot's median."""

    column: str
    title: str
    values: FloatArray
    band: tuple[FloatArray, FloatArray] | None = None
    is_share: bool = False
    usual: FloatArray | None = None


class Recent(NamedTuple):
    """``periods`` has a row for each step of a chart. ``trends`` go by series; ``others`` counts those left out."""

    periods: IntArray
    trends: dict[str, list[Trend]]
    spelled: dict[str, str]
    others: int


def recent(status: Status, first_choice: Sequence[str]) -> Recent:
    """Return the trends of as many series as a page can hold: these first, and then any others."""
    state, holdings, last = status.state, holdings_of(status.state), status.last
    wanted = max(math.ceil(DAYS * DAY / status.plan.calendar.length), _LEAST_PERIODS)
    number = max(min(wanted, last + 1 - min(state.periods, default=last)), 1)
    width = math.ceil(number / _MOST_STEPS)
    periods = np.arange(last + 1 - math.ceil(number / width) * width, last + 1).reshape(-1, width)
    each = len(holdings.names) + 1
    most = max(min(_MOST_SERIES, _MOST_TRENDS // each, _MOST_SUMMARIES // (each * periods.size)), 1)
    chosen = hashes_of(list(dict.fromkeys(first_choice))[:most])

    def read(share: Share) -> list[pa.Table]:
        return read_summaries(status.shelf, state.summaries, runs_of(state), share, int(periods.min()), last)

    # Hashes are spread evenly, so the lowest few lie in a small share.
    tables = read(Share.of(chosen)) if len(chosen) else []
    tables += read(Share.each_of(max(status.series // (2 * most), 1))[0]) if len(chosen) < most else []
    found = np.unique(np.concatenate([chosen, *(table["hash"].to_numpy() for table in tables)]))
    hashes = np.union1d(chosen, np.setdiff1d(found, chosen)[: most - len(chosen)])
    history, trends, spelled = History(tables, hashes, holdings.silent), {}, {}
    for series in range(len(hashes)):
        rows = history.find(ROWS, np.array(series), periods)
        if len(known := rows[rows != history.nothing]):
            (name,), (spelled[name],) = history.names(known[:1])
            counts = np.where(
                np.cumsum(rows != history.nothing).reshape(rows.shape), history.totals["numbers"][rows], np.nan
            )
            trends[name] = [Trend(ROWS, "rows", _mean(counts), usual=_usual(counts, periods, status.plan))]
            for column in holdings.names:
                trends[name] += _of_column(history, column, history.find(column, np.array(series), periods))
    return Recent(periods, trends, spelled, max(status.series - len(trends), 0))


def _of_column(history: History, name: str, rows: IntArray) -> Iterator[Trend]:
    numbers, words, missing = (totals[rows].sum(axis=1) for totals in history.totals.values())
    with np.errstate(invalid="ignore"):
        if numbers.any():
            low, median, high = (known_quantile(_quantiles(history, rows, share))[:, 0] for share in _BAND)
            yield Trend(name, f"{name}: median and middle 80%", median, (low, high))
        codes, weights, lengths = history.words(rows)
        if len(codes):
            # Of the common texts, that whose share has moved most.
            distinct, places = np.unique(codes, return_inverse=True)
            steps = (np.arange(rows.size) // rows.shape[1]).repeat(lengths)
            common = np.argsort(-np.bincount(places, weights), kind="stable")[:_MOST_SERIES]
            shares = np.array([np.bincount(steps, weights * (places == one), len(rows)) for one in common]) / (
                numbers + words
            )
            best = int(np.nanmax(np.abs(shares - known_quantile(shares)), axis=1).argmax())
            text = quoted(history.vocabulary[distinct[common[best]]].as_py())
            yield Trend(name, f"{name}: share of {text}", shares[best], is_share=True)
        if missing.any():
            yield Trend(name, f"{name}: share missing", missing / (numbers + words + missing), is_share=True)


def _quantiles(history: History, rows: IntArray, share: float) -> FloatArray:
    points, weights, lengths = history.points(rows)
    below, bounds = np.append(0, np.cumsum(weights, dtype=np.float64)), offsets(lengths)
    places = np.searchsorted(below, below[bounds[:-1]] + share * np.diff(below[bounds])) - 1
    found = points[places.clip(0)]
    return np.where((lengths > 0) & (np.abs(found) < _LARGEST), found, np.nan).reshape(rows.shape)


def _usual(counts: FloatArray, periods: IntArray, plan: Plan) -> FloatArray:
    slots = plan.slots(periods.ravel(), plan.season)
    medians = known_quantile(np.append(counts, np.nan)[places_by_slot(slots)])[:, 0]
    return _mean(medians[slots].reshape(counts.shape) + 0 * counts)


def _mean(values: FloatArray) -> FloatArray:
    with np.errstate(invalid="ignore"):
        return np.asarray(np.nansum(values, axis=1) / np.isfinite(values).sum(axis=1))
