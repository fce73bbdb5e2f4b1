"""Small totals by period, from which a run's warnings are worded."""

import math
from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from spark_midiv.chain.advice import SHORT, STRANGE, PeriodTotals
from spark_midiv.counting.histograms import COUNTS, FLEET, N_SAMPLES, has_counts
from spark_midiv.engines.base import Dataset
from spark_midiv.engines.batches import Rows, is_known, records, with_columns
from spark_midiv.engines.hashing import key_hashes
from spark_midiv.engines.reducing import Reducer, first_rows, reduce_by_key, reduce_to_driver, totals
from spark_midiv.parsing.keys import key_texts
from spark_midiv.readers.columns import PERIOD
from spark_midiv.verdicts.calendar import Calendar
from spark_midiv.verdicts.placing import ORDINAL

_MOST_PERIODS = 50_000
_DRAWN_PERIODS, _DRAWN_SEQUENCES = 40, 2000
_SEQUENCES_A_TASK = 200_000
_REGULAR = 0.8
"""A series with samples in this share of its periods is expected in all."""
_TALLY = pa.schema(dict.fromkeys(["start", "samples", "scored", "flagged", "strange", "above_median"], pa.int64()))


def tally(rows: Dataset, calendar: Calendar | None) -> PeriodTotals:
    """Return the totals of the latest periods; without a calendar, of all rows as if they were one period."""

    def each(table: pa.Table) -> Rows:
        table = table.filter(is_known(table[PERIOD])) if calendar else table
        starts = table[PERIOD] if calendar else np.zeros(len(table), np.int64)
        p_values = table["p_value"].to_numpy()
        counted = is_known(table["score"]), table["is_outlier"].to_numpy(), p_values <= STRANGE, p_values <= 0.5
        return dict(zip(_TALLY.names, (starts, table[N_SAMPLES], *np.array(counted, np.int64)), strict=True))

    needed = rows.select(N_SAMPLES, "score", "p_value", "is_outlier", *([PERIOD] if calendar else []))
    latest = reduce_to_driver(
        needed.map_tables(each, _TALLY), _first_totals("-start", _MOST_PERIODS), _MOST_PERIODS // 10
    )
    starts, *others = (column.to_numpy()[::-1] for column in latest.columns)
    return PeriodTotals(calendar.ordinals(starts) if calendar else starts, *others)


def samples_by_period(placed: Dataset, most: int) -> dict[int, int]:
    """Return the number of samples in at most so many periods, by ordinal."""
    timed = placed.select(ORDINAL, N_SAMPLES).map_tables(lambda table: table.drop_null())
    return dict(records(reduce_to_driver(timed, _first_totals(ORDINAL, most), _MOST_PERIODS // 10).to_batches()))


def first_keys(placed: Dataset, ordinal: int, keys: list[str]) -> list[str | None]:
    """Return, as text, the keys of the first sequence in a period."""
    if not keys:
        return []
    first = reduce_to_driver(placed.where(ORDINAL, ordinal).select(*keys), first_rows(keys, 1))
    return [key_texts(first[key].combine_chunks())[0] for key in keys]


def some_series(placed: Dataset, keys: list[str], ordinals: Sequence[int]) -> pa.Table:
    """Return the histograms of a few ids, as ``series``, in periods that are spread over the given ones."""

    def hashed(table: pa.Table) -> Rows:
        table = table.filter(has_counts(table))
        hashes = {"of_fleet": key_hashes(table, [FLEET]), "series": key_hashes(table, keys)}
        return with_columns(table, {name: numbers.view(np.int64) for name, numbers in hashes.items()})

    drawn = placed.where(ORDINAL, *ordinals[:: math.ceil(len(ordinals) / _DRAWN_PERIODS)])
    order = ["of_fleet", "series", ORDINAL]
    schema = pa.schema({FLEET: pa.string(), COUNTS: pa.binary()} | dict.fromkeys(order, pa.int64()))
    rows = drawn.select(*keys, FLEET, ORDINAL, N_SAMPLES, COUNTS).map_tables(hashed, schema)
    return reduce_to_driver(rows, first_rows(order, _DRAWN_SEQUENCES), 10 * _DRAWN_SEQUENCES)


def series_with_gaps(rows: Dataset, keys: list[str], calendar: Calendar, periods: PeriodTotals) -> tuple[int, int]:
    """Return how many regular series lack a period that others have, and how many have a very short one."""
    last_start, length = int(calendar.starts(periods.ordinals[-1:])[0]), calendar.length
    seen, span = len(periods.ordinals), int(np.ptp(periods.ordinals)) + 1
    figures = ["present", "first", "least", "total", "squares"]

    def each(table: pa.Table) -> Rows:
        table = table.filter(is_known(table[PERIOD]))
        samples, starts = (table[name].cast(pa.int64()).to_numpy().astype(np.float64) for name in (N_SAMPLES, PERIOD))
        return with_columns(
            table, dict(zip(figures, (np.ones(len(table)), starts, samples, samples, samples**2), strict=True))
        )

    def with_gaps(series: pa.Table) -> Rows:
        present, first, least, total, squares = (series[name].to_numpy() for name in figures)
        age, usual = np.floor((last_start - first) / length + 1.5), total / present
        spread = np.sqrt(np.maximum(squares - total * usual, 0) / np.maximum(present - 1, 1))
        # Where the whole input has gaps, only a series that was there from its start is sure to have missed a period.
        due = age if seen == span else np.where(age >= span, seen, np.nan)
        is_regular = (present >= 5) & (present >= _REGULAR * due) & (usual >= 10)
        is_short = (least < SHORT * usual) & (least < usual - 4 * np.sqrt(usual)) & (spread < usual / 3)
        return {"absent": [np.sum(is_regular & (present < due))], "short": [np.sum(is_regular & is_short)]}

    named = rows.select(*keys).schema_with(dict.fromkeys(figures, pa.float64()))
    tasks = rows.engine.tasks_for(periods.scored.sum() / _SEQUENCES_A_TASK)
    periods_of = rows.select(*keys, PERIOD, N_SAMPLES).map_tables(each, named)
    series = reduce_by_key(periods_of, totals(keys, first="min", least="min"), keys, tasks)
    found = series.map_tables(with_gaps, pa.schema({"absent": pa.int64(), "short": pa.int64()})).to_table()
    return sum(found["absent"].to_pylist()), sum(found["short"].to_pylist())


def _first_totals(term: str, most: int) -> Reducer:
    add_up, first = totals([term.removeprefix("-")]), first_rows([term], most)
    return lambda table: first(add_up(table))
