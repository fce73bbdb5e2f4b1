"""The shape in which histograms pass between stages."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from itertools import islice

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from spark_midiv.engines.base import Dataset, Engine
from spark_midiv.engines.batches import Rows, is_known
from spark_midiv.engines.reducing import reduce_to_driver, totals
from spark_midiv.readers.columns import GROUP, PERIOD
from spark_midiv.stats.cells import Grid, IntArray
from spark_midiv.stats.coverage import Coverage

FLEET = "fleet"
N_SAMPLES = "n_samples"
COUNTS = "counts"
STRAYS = "strays"
"""Values that the histogram cannot name, packed for `strays.particulars`; null where there are none."""
SEGMENTS = "segments"
"""Under --segment-col, the packed `Segments`; null where a sequence has no samples, or no grid."""

EVERY_GROUP = "*"
"""The fleet of an input with no group column. A grid or a fit under this name serves any group."""


_GRIDS_SAMPLED = 16
_KEY = re.compile(rf"{GROUP}|id_\d+|{PERIOD}")
_CENSUS = pa.schema({FLEET: pa.string(), "sequences": pa.int64(), "samples": pa.int64(), "unnamed": pa.int64()})


def fleet_name(group: str | None) -> str:
    """Return the name of a group's fleet, given the group as text. Saved models are keyed by it."""
    return "null" if group is None else f"={group}"


def group_text(fleet: str) -> str | None:
    """Return the group that `fleet_name` was given."""
    return fleet[1:] if fleet.startswith("=") else None


@dataclass(frozen=True)
class Histograms:
    """A row per sequence: its keys, ``FLEET``, ``N_SAMPLES``, ``COUNTS`` (null if its group has no grid), ``STRAYS``.

    ``grids`` parses a grid when it is asked for one, and is cheap to send to tasks. ``sequences`` counts, by fleet,
    those that have a sample, and ``unnamed`` the samples with a null key. ``coverage`` comes with --volume.
    """

    rows: Dataset
    grids: Mapping[str, Grid]
    sequences: Mapping[str, int]
    samples: int
    unnamed: int = 0
    feed: str = "none"
    feed_reason: str = "the input is empty"
    scans: int = 0
    warnings: tuple[str, ...] = ()
    coverage: Coverage | None = None

    @classmethod
    def of(cls, rows: Dataset, grids: Mapping[str, Grid]) -> "Histograms":
        """Return the histograms with their totals, which takes a pass over the rows."""
        keys = keys_in(rows.names)

        def census(table: pa.Table) -> Rows:
            samples, is_named = table[N_SAMPLES].to_numpy(), np.all([is_known(table[key]) for key in keys], axis=0)
            figures = (samples > 0).astype(np.int64), samples, samples * ~is_named
            return dict(zip(_CENSUS.names, (table[FLEET], *figures), strict=True))

        each = rows.select(*keys, FLEET, N_SAMPLES).map_tables(census, _CENSUS)
        fleets, sequences, samples, unnamed = reduce_to_driver(each, totals([FLEET]), len(grids)).to_pydict().values()
        return cls(rows, grids, dict(sorted(zip(fleets, sequences, strict=True))), sum(samples), sum(unnamed))

    @property
    def engine(self) -> Engine:
        return self.rows.engine

    @property
    def keys(self) -> list[str]:
        return keys_in(self.rows.names)

    @property
    def total(self) -> int:
        """How many sequences have a sample."""
        return sum(self.sequences.values())


def schema_of(keys: pa.Schema) -> pa.Schema:
    return pa.schema(
        [*keys, (FLEET, pa.string()), (N_SAMPLES, pa.int64()), (COUNTS, pa.binary()), (STRAYS, pa.binary())]
    )


def keys_in(names: Iterable[str]) -> list[str]:
    return list(filter(_KEY.fullmatch, names))


def grid_of(grids: Mapping[str, Grid], fleet: str) -> Grid:
    return grids[fleet] if fleet in grids else grids[EVERY_GROUP]


def most_cells(grids: Mapping[str, Grid]) -> int:
    """Return the size of the largest grid, as far as the first few tell."""
    return max((grid.size for grid in islice(grids.values(), _GRIDS_SAMPLED)), default=1)


def segments_in(rows: pa.Table) -> list[bytes | None]:
    return rows[SEGMENTS].to_pylist() if SEGMENTS in rows.column_names else [None] * len(rows)


def has_counts(rows: pa.Table) -> NDArray[np.bool_]:
    """Say which sequences have a histogram with samples in it."""
    return is_known(rows[COUNTS]) & (rows[N_SAMPLES].to_numpy() > 0)


def pack(counts: IntArray) -> list[bytes]:
    """Return each row as little-endian unsigned integers, as narrow as the batch allows."""
    narrow = counts.astype(np.dtype(np.min_scalar_type(int(counts.max(initial=0)))).newbyteorder("<"))
    return [row.tobytes() for row in narrow]


def unpack(packed: Iterable[bytes], cells: int) -> IntArray:
    """Return the matrix whose rows were packed, in any mix of widths."""
    rows = np.fromiter(packed, dtype=object)
    widths = np.fromiter(map(len, rows), np.int64, len(rows)) // cells
    counts = np.empty((len(rows), cells), np.int64)
    for width in np.unique(widths):
        alike = widths == width
        counts[alike] = np.frombuffer(b"".join(rows[alike]), f"<u{width}").reshape(-1, cells)
    return counts
