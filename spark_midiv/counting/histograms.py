"""The shape in which histograms pass between stages."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from spark_midiv.stats.cells import Grid, IntArray
from spark_midiv.stats.coverage import Coverage

if TYPE_CHECKING:
    from pyspark.sql import DataFrame

FLEET = "fleet"
N_SAMPLES = "n_samples"
COUNTS = "counts"
STRAYS = "strays"
"""Values that the histogram cannot name, packed for `strays.particulars`; null where there are none."""

EVERY_GROUP = "*"
"""The fleet of an input with no group column. A grid or a fit under this name serves any group."""


def fleet_name(group: str | None) -> str:
    """Return the name of a group's fleet, given the group as text. Saved models are keyed by it."""
    return "null" if group is None else f"={group}"


def group_text(fleet: str) -> str | None:
    """Return the group that `fleet_name` was given."""
    return fleet[1:] if fleet.startswith("=") else None


@dataclass(frozen=True)
class Histograms:
    """A row per sequence: its keys, ``FLEET``, ``N_SAMPLES``, ``COUNTS`` (null if its group has no grid), ``STRAYS``.

    ``grids`` parses a grid when it is asked for one, and is cheap to send to tasks. ``coverage`` comes with --volume.
    """

    frame: "DataFrame"
    grids: Mapping[str, Grid]
    feed: str
    scans: int
    warnings: tuple[str, ...] = ()
    coverage: Coverage | None = None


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
