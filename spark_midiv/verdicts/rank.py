"""Put each family's sequences in the order in which to look at them, and shortlist the first few."""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial

import numpy as np
import pyarrow as pa

from spark_midiv.counting.histograms import keys_in
from spark_midiv.engines.base import Dataset
from spark_midiv.engines.batches import Batches, Rows, is_known, whole_keys, with_columns
from spark_midiv.engines.sorting import in_order
from spark_midiv.readers.columns import IS_SHORTLISTED, RANK
from spark_midiv.stats.cells import IntArray
from spark_midiv.tuning import Tuning
from spark_midiv.verdicts.measure import PRIORITY
from spark_midiv.verdicts.slices import SLICE_KEYS, Families, Slice, each_part

FIRST_TO_LOOK_AT = ["-is_outlier", f"-{PRIORITY}", "-score"]
"""Ties then go by the keys."""
_BEYOND_ALL_PRIORITIES = 1000
"""The inverse hyperbolic sine of any double is less."""


def rank(flagged: Dataset, families: Families, tuning: Tuning) -> Dataset:
    """Add `RANK` and `IS_SHORTLISTED` to rows as `calibrate` left them, whose `PRIORITY` is null without a score."""
    schema = flagged.schema_with({RANK: pa.int64(), IS_SHORTLISTED: pa.bool_()})
    if not families.large:
        return flagged.map(partial(_ranked, families.columns, {}, tuning), schema)
    sliced = families.sliced(flagged, _slices).cached()
    sizes = families.sizes(sliced.select(*SLICE_KEYS, PRIORITY), PRIORITY)
    together = sliced.by_key(SLICE_KEYS, families.tasks)
    return together.map(partial(_ranked, SLICE_KEYS, sizes, tuning), schema)


def _slices(table: pa.Table, wanted: int) -> IntArray:
    priorities = np.fmax(table[PRIORITY].to_numpy(), np.finfo(float).min)
    places = np.arcsinh(priorities) + 2 * _BEYOND_ALL_PRIORITIES * table["is_outlier"].to_numpy()
    return np.asarray(np.floor(-places * wanted).astype(np.int64))


def _ranked(
    keys: Sequence[str], sizes: Mapping[Slice, tuple[int, int]], tuning: Tuning, batches: Batches
) -> Iterator[Rows]:
    least, most = tuning.shortlist_sizes
    for table in whole_keys(batches, keys):
        is_scored, (parts, totals, before) = is_known(table[PRIORITY]), np.zeros((3, len(table)), np.int64)
        for part, (rows, size) in enumerate(each_part(table, keys, sizes)):
            total, below = size or (np.count_nonzero(is_scored[rows]), 0)
            parts[rows], totals[rows], before[rows] = part, total, below - rows.start
        order = [*FIRST_TO_LOOK_AT, *keys_in(table.column_names)]
        numbered = {name: table[name] for name in (term.removeprefix("-") for term in order)}
        rows_in_order = in_order(pa.table(numbered | {"part": parts, "row": np.arange(len(table))}), ["part", *order])
        ranks = np.empty(len(table), np.int64)
        ranks[rows_in_order["row"].to_numpy()] = before + np.arange(1, len(table) + 1)
        has_room = ranks <= np.clip(tuning.shortlist_share * totals, least, most)
        is_shortlisted = table["is_outlier"].to_numpy() | (has_room & (table[PRIORITY].to_numpy() > 0))
        yield with_columns(table, {RANK: pa.array(ranks, mask=~is_scored), IS_SHORTLISTED: is_shortlisted})
