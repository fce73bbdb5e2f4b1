"""Give each sequence its q-value within its family of tests. A slice of p needs three numbers from the others."""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from spark_midiv.engines.base import Dataset
from spark_midiv.engines.batches import Batches, Rows, is_known, records, whole_keys, with_columns
from spark_midiv.engines.reducing import reduce_to_driver, totals
from spark_midiv.stats.cells import IntArray
from spark_midiv.stats.fdr import q_values
from spark_midiv.verdicts.slices import SLICE, SLICE_KEYS, SLICES_A_TASK, Families, Slice, each_part


class _Place(NamedTuple):
    """Of a slice: its family's number of ``tests``, how many lie ``below``, and the least q-value above."""

    tests: int | None = None
    below: int = 0
    least_above: float = np.inf


def calibrate(measured: Dataset, families: Families) -> Dataset:
    """Add ``q_value``, which is null where ``p_value`` is. Unless a family is large, each one's rows stay together."""
    schema, tasks = measured.schema_with({"q_value": pa.float64()}), families.tasks
    if not families.large:
        return measured.by_key(families.columns, tasks).map(partial(_adjusted, families.columns, {}), schema)
    places = _places(families.sliced(measured.select(*families.columns, "p_value"), _slices), families)
    together = families.sliced(measured, _slices).by_key(SLICE_KEYS, tasks)
    return together.map(partial(_adjusted, SLICE_KEYS, places), schema)


def _adjusted(keys: Sequence[str], places: Mapping[Slice, _Place], batches: Batches) -> Iterator[Rows]:
    for table in whole_keys(batches, keys):
        p_values, found = table["p_value"].to_numpy(), np.empty(len(table))
        for rows, place in each_part(table, keys, places):
            tests, below, least_above = place or _Place()
            found[rows] = np.minimum(q_values(p_values[rows], tests, below), least_above)
        yield with_columns(table, {"q_value": found})


def _slices(table: pa.Table, wanted: int) -> IntArray:
    """The slice never falls as p rises, and spreads out uniform and tiny p-values alike."""
    p_values = table["p_value"].fill_null(1.0).to_numpy()
    return np.asarray(np.floor(p_values * wanted + np.log(p_values + 1e-320)).astype(np.int64))


def _places(sliced: Dataset, families: Families) -> dict[Slice, _Place]:
    places = {name: _Place(*sizes) for name, sizes in families.sizes(sliced, "p_value").items()}
    tests = sliced.map_tables(
        lambda table: table.filter(is_known(table["slice"]) & is_known(table["p_value"])),
        pa.schema(SLICE | {"p_value": pa.float64()}),
    )
    adjusted = tests.by_key(SLICE_KEYS, families.tasks).map(
        partial(_adjusted, SLICE_KEYS, dict(places)), pa.schema(SLICE | {"q_value": pa.float64()})
    )
    least = reduce_to_driver(adjusted, totals(SLICE_KEYS, q_value="min"), SLICES_A_TASK)
    above: dict[str, float] = {}
    for family, number, q_value in sorted(records(least.to_batches()), reverse=True):
        places[family, number] = places[family, number]._replace(least_above=above.get(family, np.inf))
        above[family] = min(q_value, above.get(family, np.inf))
    return places
