"""Give each sequence its q-value within its family of tests: its fleet or, per period, its fleet in its period.

A large family is cut into slices of p, so that no task holds all of it. A slice needs three numbers from the others.
"""

from collections.abc import Collection, Iterator, Mapping, Sequence
from functools import partial
from itertools import groupby, pairwise
from operator import itemgetter
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from spark_midiv.counting.histograms import FLEET, Histograms
from spark_midiv.engines.base import Dataset
from spark_midiv.engines.batches import Batches, Rows, is_among, is_known, key_bounds, records, whole_keys, with_columns
from spark_midiv.engines.reducing import reduce_by_key, reduce_to_driver, totals
from spark_midiv.readers.columns import PERIOD
from spark_midiv.settings import Settings
from spark_midiv.stats.fdr import q_values

SEQUENCES_A_TASK = 50_000
_MOST_SEQUENCES_A_TASK = 1_000_000
_SLICES_A_TASK = 32
_SLICE = {"family": pa.string(), "slice": pa.int64()}
_KEYS = list(_SLICE)


class _Place(NamedTuple):
    """Of a slice: its family's number of ``tests``, how many lie ``below``, and the least q-value above."""

    tests: int | None = None
    below: int = 0
    least_above: float = np.inf


_Places = Mapping[tuple[str, int], _Place]


def calibrate(measured: Dataset, histograms: Histograms, settings: Settings) -> Dataset:
    """Add ``q_value``, which is null where ``p_value`` is."""
    schema = measured.schema_with({"q_value": pa.float64()})
    if settings.preset == "paper":  # It has no p-values.
        return measured.map(iter, schema)
    family, total = [FLEET, PERIOD] if settings.per_period else [FLEET], histograms.total
    tasks = measured.engine.tasks_for(total / SEQUENCES_A_TASK, at_least=total / _MOST_SEQUENCES_A_TASK)
    tests = measured.select(*family, "p_value")
    large = [fleet for fleet, size in histograms.sequences.items() if size > SEQUENCES_A_TASK and tasks > 1]
    if large and settings.per_period:
        large = _large_families(tests, tasks)
    if not large:
        return measured.by_key(family, tasks).map(partial(_adjusted, family, {}), schema)
    sliced = partial(_sliced, family, large, tasks * _SLICES_A_TASK)
    places = _places(tests.map_tables(sliced, pa.schema(_SLICE | {"p_value": pa.float64()})), tasks)
    together = measured.map_tables(sliced, measured.schema_with(_SLICE)).by_key(_KEYS, tasks)
    return together.map(partial(_adjusted, _KEYS, places), schema)


def _adjusted(keys: Sequence[str], places: _Places, batches: Batches) -> Iterator[Rows]:
    for table in whole_keys(batches, keys):
        p_values, found, bounds = table["p_value"].to_numpy(), np.empty(len(table)), key_bounds(table, keys)
        names = records(table.select(keys).take(bounds[:-1]).to_batches()) if places else None
        for start, end in pairwise(bounds):
            tests, below, least_above = places.get(next(names), _Place()) if names else _Place()
            found[start:end] = np.minimum(q_values(p_values[start:end], tests, below), least_above)
        yield with_columns(table, {"q_value": found})


def _names(table: pa.Table, family: Sequence[str]) -> pa.ChunkedArray:
    if PERIOD not in family:
        return table[FLEET]
    return pc.binary_join_element_wise(
        table[FLEET], table[PERIOD].cast(pa.int64()).cast(pa.string()).fill_null(""), "@"
    )


def _large_families(tests: Dataset, tasks: int) -> list[str]:
    ones = tests.map_tables(
        lambda table: {"family": _names(table, [FLEET, PERIOD]), "size": np.ones(len(table), np.int64)},
        pa.schema({"family": pa.string(), "size": pa.int64()}),
    )
    sizes, most = reduce_by_key(ones, totals(["family"]), ["family"], tasks), SEQUENCES_A_TASK
    return (
        sizes.map_tables(lambda table: table.filter(pc.greater(table["size"], most))).to_table()["family"].to_pylist()
    )


def _sliced(family: Sequence[str], large: Collection[str], slices: int, table: pa.Table) -> Rows:
    """The slice never falls as p rises, and spreads out uniform and tiny p-values alike."""
    names, p_values = _names(table, family), table["p_value"].fill_null(1.0).to_numpy()
    numbers = np.floor(p_values * slices + np.log(p_values + 1e-320)).astype(np.int64)
    return with_columns(table, {"family": names, "slice": pa.array(numbers, mask=~is_among(names, large))})


def _places(sliced: Dataset, tasks: int) -> _Places:
    tests = sliced.map_tables(lambda table: table.filter(is_known(table["slice"]) & is_known(table["p_value"])))
    ones = tests.map_tables(
        lambda table: with_columns(table, {"size": np.ones(len(table), np.int64)}),
        pa.schema(_SLICE | {"size": pa.int64()}),
    )
    places: dict[tuple[str, int], _Place] = {}
    sizes = sorted(records(reduce_to_driver(ones, totals(_KEYS), tasks * _SLICES_A_TASK).to_batches()))
    for family, rows in groupby(sizes, itemgetter(0)):
        _, numbers, counts = zip(*rows, strict=True)
        *below, total = np.cumsum([0, *counts]).tolist()
        places |= {(family, number): _Place(total, fewer) for number, fewer in zip(numbers, below, strict=True)}
    adjusted = tests.by_key(_KEYS, tasks).map(
        partial(_adjusted, _KEYS, dict(places)), pa.schema(_SLICE | {"q_value": pa.float64()})
    )
    least = reduce_to_driver(adjusted, totals(_KEYS, q_value="min"), _SLICES_A_TASK)
    above: dict[str, float] = {}
    for family, number, q_value in sorted(records(least.to_batches()), reverse=True):
        places[family, number] = places[family, number]._replace(least_above=above.get(family, np.inf))
        above[family] = min(q_value, above.get(family, np.inf))
    return places
