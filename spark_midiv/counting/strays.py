"""The values that a sequence's histogram cannot name: those in the wide outer cells, and those without a cell.

Of a column's numbers the least and the greatest are kept, and of its texts the first few in byte order, with their
counts. Unlike the commonest texts, those are the same however the rows are split.
"""

from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from spark_midiv.counting.arrays import Codes, changes, encode, pair_codes, tally
from spark_midiv.counting.batches import as_numbers, as_texts
from spark_midiv.reasons.departure import Particulars
from spark_midiv.stats.cells import Bins, Grid
from spark_midiv.stats.quantiles import outer_cells

Strays = NDArray[np.void]

_TEXT_BYTES = 74
STRAY = np.dtype([("row", "<u4"), ("column", "<u2"), ("count", "<i8"), ("number", "<f8"), ("text", f"S{_TEXT_BYTES}")])
"""``row`` is the sequence's place among some keys. A number has no count."""
NO_STRAYS = np.zeros(0, STRAY)
_TEXTS_KEPT = 8


def are_strays(bins: Bins, cells: Codes) -> NDArray[np.bool_]:
    if bins.kind == "ranges":
        low, high = outer_cells(bins)
        return (cells < low) | ((cells >= bins.regular - high) & (cells < bins.regular))
    return (cells >= bins.regular) & (cells != bins.extra("missing"))


def strays_of(column: int, rows: Codes, values: pa.Array, weights: Codes | None, *, is_text: bool) -> Strays:
    """Return what is kept of some of a column's samples, given each one's sequence."""
    if weights is not None:
        rows, values, weights = rows[weights > 0], values.filter(pa.array(weights > 0)), weights[weights > 0]
    if not len(rows):
        return NO_STRAYS
    strays = _texts(rows, as_texts(values), weights) if is_text else _ends(rows, as_numbers(values))
    strays["column"] = column
    return strays


def reduced(strays: Strays) -> Strays:
    """Return, by row, what is kept of strays from several parts."""
    if not len(strays):
        return strays
    strays = strays[np.lexsort([strays[name] for name in ("text", "number", "column", "row")])]
    starts = changes(strays["row"]) | changes(strays["column"])
    firsts = np.flatnonzero(starts | changes(strays["number"]) | changes(strays["text"]))
    counts, strays, starts = np.add.reduceat(strays["count"], firsts), strays[firsts], starts[firsts]
    strays["count"] = counts
    return strays[np.where(counts > 0, _ranks(starts) < _TEXTS_KEPT, starts | np.append(starts[1:], True))]


def particulars(packed: bytes | None, grid: Grid) -> dict[int, Particulars]:
    """Return by column what a sequence's ``STRAYS`` hold."""
    strays, found = np.frombuffer(packed or b"", STRAY), {}
    for column in np.unique(strays["column"]).tolist():
        own, bins = strays[strays["column"] == column], grid.bins[column]
        if bins.kind == "categories":
            texts = own["text"][np.argsort(-own["count"], kind="stable")].tolist()
            found[column] = Particulars(tuple(t.decode(errors="ignore") + "…" * (len(t) == _TEXT_BYTES) for t in texts))
        else:
            found[column] = Particulars((), float(own["number"].min()), float(own["number"].max()))
    return found


def _ends(rows: Codes, numbers: NDArray[np.float64]) -> Strays:
    lowest, highest = np.full(int(rows.max()) + 1, np.inf), np.full(int(rows.max()) + 1, -np.inf)
    np.minimum.at(lowest, rows, numbers)
    np.maximum.at(highest, rows, numbers)
    own = np.flatnonzero(lowest <= highest)
    strays = np.zeros(2 * len(own), STRAY)
    strays["row"], strays["number"] = np.tile(own, 2), np.concatenate([lowest[own], highest[own]]) + 0.0
    return strays


def _texts(rows: Codes, texts: pa.Array, weights: Codes | None) -> Strays:
    codes, distinct = encode(texts.cast(pa.binary()), 0)
    words, ranks = np.unique(np.array(distinct.to_pylist(), STRAY["text"]), return_inverse=True)
    found, counts = tally(pair_codes(rows, ranks[codes], len(words)), (int(rows.max()) + 1) * len(words), weights)
    kept = _ranks(changes(found // len(words))) < _TEXTS_KEPT
    own, word = np.divmod(found[kept], len(words))
    strays = np.zeros(len(own), STRAY)
    strays["row"], strays["text"], strays["count"] = own, words[word], counts[kept]
    return strays


def _ranks(starts: NDArray[np.bool_]) -> Any:
    """Return how far each item is from the last start."""
    places = np.arange(len(starts))
    return places - np.maximum.accumulate(places * starts)
