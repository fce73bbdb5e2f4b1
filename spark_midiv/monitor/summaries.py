"""What is stored of one column in one period of one series. It depends on no other rows, so any cells can be cut later.

Numbers are weighted points, and texts have their counts. Partial summaries merge in any order to the same result, which
`condensed` then cuts down to what is stored.
"""

import json
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from spark_midiv.counting.arrays import changes, encode_keys, offsets, without_unused
from spark_midiv.counting.buckets import MAX_BUCKETS, Buckets
from spark_midiv.engines.hashing import key_hashes
from spark_midiv.parsing.keys import key_texts
from spark_midiv.shaping.keys import WHOLE_NUMBER
from spark_midiv.shaping.values import number_text
from spark_midiv.stats.cells import IntArray
from spark_midiv.stats.fitted import FloatArray
from spark_midiv.stats.segments import name_of
from spark_midiv.tuning import cells
from spark_midiv.tuning import monitor as chosen

ROWS = ""
"""The name under which rows themselves are counted, as ``numbers``. Only these summaries have a series' names."""
WHOLE = ""
"""The segment of a summary of all of a period's rows."""
KEYS = ("hash", "ordinal", "column", "segment")
TOTALS = ("numbers", "words", "missing")
SUMMARY = pa.schema(
    {
        "hash": pa.int64(),
        "ordinal": pa.int64(),
        "column": pa.string(),
        "segment": pa.string(),
        "series": pa.string(),
        "spelled": pa.string(),
        **dict.fromkeys(TOTALS, pa.int64()),
        "points": pa.binary(),
        "weights": pa.binary(),
        "texts": pa.list_(pa.string()),
        "text_weights": pa.binary(),
        "parts": pa.binary(),
    }
)
"""Points are doubles. ``parts`` has, for each part of the day, how many numbers came, and then the sums of their roots.

Those and the weights are `STORED`. ``texts`` is null where they were too many to tell apart.
"""
PARTIAL = SUMMARY.append(pa.field("shift", pa.int64()))
"""All numbers are doubles. ``shift`` is that of the `Buckets` which stand in for very many points."""
STORED = "<f4"
_LARGEST = 1e30


class Weighted(NamedTuple):
    """Values, each in one of some groups."""

    groups: IntArray
    values: NDArray[Any]
    weights: FloatArray

    def where(self, kept: NDArray[Any] | slice) -> "Weighted":
        return Weighted(self.groups[kept], self.values[kept], self.weights[kept])

    def pooled(self) -> "Weighted":
        """Return each group's distinct values, in order."""
        by_value = np.argsort(self.values)
        # Sorting these keys is several times faster than a second, stable sort of indexes.
        keys = np.sort(self.groups[by_value] << 32 | np.arange(len(by_value)))
        groups, values, weights = self.where(by_value[keys & 0xFFFFFFFF])
        firsts = np.flatnonzero(changes(groups) | changes(values))
        return Weighted(groups[firsts], values[firsts], np.add.reduceat(weights, firsts) if len(firsts) else weights)

    def lengths(self, size: int) -> IntArray:
        return np.bincount(self.groups, minlength=size)


def series_of(texts: Sequence[str | None]) -> str:
    """Return the name of the series with these keys. It is the same for 7 and 7.0."""
    return json.dumps([text and WHOLE_NUMBER.sub(r"\1", text) for text in texts])


def hashes_of(series: Sequence[str]) -> IntArray:
    """Return a number from 0 to 2**63 for each series, by which summaries are sorted and shared out."""
    return (key_hashes(pa.table({"series": pa.array(series, pa.string())}), ["series"]) >> np.uint64(1)).view(np.int64)


def as_blobs(values: NDArray[Any], lengths: IntArray, kind: str = "<f8") -> pa.Array:
    data = np.ascontiguousarray(values, kind)
    ends = (offsets(lengths) * data.itemsize).astype(np.int32)
    return pa.Array.from_buffers(pa.binary(), len(lengths), [None, pa.py_buffer(ends), pa.py_buffer(data)])


def from_blobs(blobs: pa.Array, kind: str = "<f8") -> tuple[NDArray[Any], IntArray]:
    """Return the numbers end to end, and how many each blob has."""
    _, bounds, data = blobs.buffers()
    width = np.dtype(np.int64 if blobs.type == pa.large_binary() else np.int32)
    ends = np.frombuffer(bounds, width, len(blobs) + 1, blobs.offset * width.itemsize).astype(np.int64)
    size = np.dtype(kind).itemsize
    return np.frombuffer(data or b"", kind, (ends[-1] - ends[0]) // size, ends[0]), np.diff(ends) // size


def summarised(
    keys: dict[str, pa.Array],
    ordinals: IntArray,
    parts: IntArray,
    weights: FloatArray,
    columns: Mapping[str, tuple[FloatArray, pa.Array]],
    segments: Mapping[int, pa.Array],
) -> pa.Table:
    """Return the partial summaries of rows, by the values of any ``segments``, which go by their columns' numbers.

    A column has a number or NaN for each row, and a text or null.
    """
    ids, names = without_unused(encode_keys(keys, len(ordinals)))
    spelled = list(zip(*(_key_texts(names[key].combine_chunks()) for key in keys), strict=True)) or [()]
    series = list(map(series_of, spelled))
    by = {"id": pa.array(ids), "ordinal": pa.array(ordinals)} | {str(at): one for at, one in segments.items()}
    codes, found = without_unused(encode_keys(by, len(ordinals)))
    values = zip(*(found[str(at)].to_pylist() for at in segments), strict=True)
    segment = [name_of(list(segments), one) for one in values] or [WHOLE] * len(found)
    groups, size, id_of = codes.astype(np.int64), len(found), found["id"].to_numpy()

    def summary(name: str, numbers: FloatArray, texts: pa.Array, more: Mapping[str, Any]) -> pa.Table:
        is_number, is_word = ~np.isnan(numbers), texts.is_valid().to_numpy(zero_copy_only=False)
        kinds = (is_number, is_word, ~(is_number | is_word))
        totals = {total: np.bincount(groups, weights * kind, size) for total, kind in zip(TOTALS, kinds, strict=True)}
        points = Weighted(groups, numbers + 0.0, weights).where(is_number)
        # Single precision makes their sums exact, and so the same in any order.
        roots = np.sqrt(np.minimum(np.abs(points.values), _LARGEST)).astype(np.float32)
        places = points.groups * chosen.PARTS + parts[is_number]
        sums = [
            np.bincount(places, points.weights * each, size * chosen.PARTS).reshape(size, -1) for each in (1, roots)
        ]
        return _table(
            {"hash": hashes_of(series)[id_of], "ordinal": found["ordinal"], "column": [name] * size}
            | {"segment": segment, **more, **totals},
            points if name != ROWS else points.where(slice(0)),
            np.zeros(size, np.int64),
            Weighted(groups[is_word], np.zeros(0), weights[is_word]),
            texts.drop_null(),
            np.zeros(size, bool),
            np.hstack(sums),
        )

    named = {"series": pa.array(series).take(id_of), "spelled": pa.array(map(json.dumps, spelled)).take(id_of)}
    rows = summary(ROWS, np.zeros(len(groups)), pa.nulls(len(groups), pa.string()), named)
    return pa.concat_tables([rows, *(summary(name, *values, {}) for name, values in columns.items())])


def merged(partials: pa.Table) -> pa.Table:
    """Return one partial summary for each series, period, column and segment."""
    column = {name: partials[name].combine_chunks() for name in PARTIAL.names}
    codes, keys = without_unused(encode_keys({name: column[name] for name in KEYS}, len(partials)))
    groups, size = codes.astype(np.int64), len(keys)
    if size == len(partials):
        return partials
    order = pc.sort_indices(pa.table({"group": groups, "spelled": column["spelled"]}), _BY_SPELLING).to_numpy()
    firsts = np.flatnonzero(changes(groups[order]))

    def reduced(how: np.ufunc, values: NDArray[Any]) -> NDArray[Any]:
        return np.asarray(how.reduceat(values[order], firsts))

    (points, lengths), (text_weights, text_lengths) = from_blobs(column["points"]), from_blobs(column["text_weights"])
    return _table(
        {name: column[name].take(order[firsts]) for name in (*KEYS, "series", "spelled")}
        | {name: reduced(np.add, column[name].to_numpy()) for name in TOTALS},
        Weighted(groups.repeat(lengths), points, from_blobs(column["weights"])[0]),
        reduced(np.maximum, column["shift"].to_numpy()),
        Weighted(groups.repeat(text_lengths), np.zeros(0), text_weights),
        column["texts"].flatten(),
        reduced(np.maximum, column["texts"].is_null().to_numpy(zero_copy_only=False)),
        reduced(np.add, from_blobs(column["parts"])[0].reshape(len(partials), -1)),
    )


def condensed(whole: pa.Table, edges: Sequence[float] = ()) -> pa.Table:
    """Return the summaries to store, given whole ones. No point stands for numbers on both sides of an edge."""
    column, size = {name: whole[name].combine_chunks() for name in SUMMARY.names}, len(whole)
    values, lengths = from_blobs(column["points"])
    points = _thinned(
        Weighted(np.arange(size).repeat(lengths), values, from_blobs(column["weights"])[0]), lengths, edges
    )
    weights, text_lengths = from_blobs(column["text_weights"])
    groups = np.arange(size).repeat(text_lengths)
    commonest = np.lexsort((-weights, groups))
    kept = commonest[np.arange(len(groups)) - offsets(text_lengths)[groups] < chosen.KEPT_TEXTS]
    text_lengths = np.minimum(text_lengths, chosen.KEPT_TEXTS)
    column |= {
        "points": as_blobs(points.values, points.lengths(size)),
        "weights": as_blobs(points.weights, points.lengths(size), STORED),
        "texts": _lists(column["texts"].flatten().take(kept), text_lengths, column["texts"].is_null()),
        "text_weights": as_blobs(weights[kept], text_lengths, STORED),
        "parts": as_blobs(*from_blobs(column["parts"]), STORED),
    }
    return pa.table(column, SUMMARY)


def text_codes(texts: pa.Array) -> tuple[IntArray, pa.Array]:
    """Return each text's place among the distinct ones, which are in order; and those."""
    coded = texts.dictionary_encode()
    order = pc.sort_indices(coded.dictionary).to_numpy()
    return np.argsort(order)[coded.indices.to_numpy()], coded.dictionary.take(order)


_BY_SPELLING = [("group", "ascending"), ("spelled", "ascending")]


def _key_texts(keys: pa.Array) -> list[str | None]:
    """A whole float is written in digits however long, as it is in a file whose ids are integers."""
    if pa.types.is_float64(keys.type):
        return [None if key is None else number_text(key) for key in keys.to_pylist()]
    return key_texts(keys)


def _table(
    plain: Mapping[str, Any],
    points: Weighted,
    shifts: IntArray,
    words: Weighted,
    texts: pa.Array,
    has_too_many: NDArray[np.bool_],
    parts: FloatArray,
) -> pa.Table:
    """``texts`` are the values of the ``words``."""
    size, (codes, distinct) = len(shifts), text_codes(texts)
    points, shifts = _bounded(points.pooled(), shifts)
    words = words._replace(values=codes).pooled()
    has_too_many = has_too_many | (words.lengths(size) > chosen.MOST_TEXTS)
    words = words.where(~has_too_many[words.groups])
    columns = {
        **dict.fromkeys(("series", "spelled"), pa.nulls(size, pa.string())),
        **plain,
        **{total: plain[total].astype(np.int64) for total in TOTALS},
        "points": as_blobs(points.values, points.lengths(size)),
        "weights": as_blobs(points.weights, points.lengths(size)),
        "texts": _lists(distinct.take(words.values), words.lengths(size), pa.array(has_too_many)),
        "text_weights": as_blobs(words.weights, words.lengths(size)),
        "parts": as_blobs(parts, np.full(size, parts.shape[1])),
        "shift": shifts,
    }
    return pa.table(columns, PARTIAL)


def _lists(texts: pa.Array, lengths: IntArray, is_null: pa.Array) -> pa.Array:
    return pa.ListArray.from_arrays(offsets(lengths).astype(np.int32), texts, mask=is_null)


def _bounded(points: Weighted, shifts: IntArray) -> tuple[Weighted, IntArray]:
    """Return the points with those of a group that has very many in buckets, each at its least number."""
    lengths, shifts = points.lengths(len(shifts)), shifts.copy()
    bounds, pieces, done = offsets(lengths), [], 0
    for group in np.flatnonzero((lengths > MAX_BUCKETS) | (shifts > 0)):
        _, values, weights = points.where(slice(bounds[group], bounds[group + 1]))
        buckets = Buckets(int(shifts[group])).with_numbers(values, weights.astype(np.int64))
        pieces += [points.where(slice(done, bounds[group]))]
        pieces += [Weighted(np.full(len(buckets.lows), group), buckets.lows, buckets.counts.astype(np.float64))]
        shifts[group], done = buckets.shift, bounds[group + 1]
    if not pieces:
        return points, shifts
    pieces.append(points.where(slice(done, None)))
    return Weighted(*map(np.concatenate, zip(*pieces, strict=True))), shifts


def _thinned(points: Weighted, lengths: IntArray, edges: Sequence[float]) -> Weighted:
    """Let the median of each of some ranges stand for it. They narrow towards the ends, which are kept as they are."""
    if not len(points.groups):
        return points
    below, starts, groups = np.append(0, np.cumsum(points.weights)), offsets(lengths), points.groups
    totals = np.diff(below[starts])
    shares = (below[:-1] - below[starts][groups] + points.weights / 2) / totals[groups]
    wanted = np.minimum(chosen.POINTS_PER_ROOT * np.sqrt(totals), chosen.MOST_POINTS)
    ranges = np.floor(np.arcsin(np.sqrt(shares)) * (wanted * 2 / np.pi)[groups])
    is_first = changes(groups)
    is_end = is_first | np.roll(is_first, 1) | np.roll(is_first, -1)
    is_start = is_end | changes(ranges) | (lengths <= cells.EXACT_VALUES)[groups]
    firsts = np.flatnonzero(is_start | changes(np.searchsorted(edges, points.values, "right")))
    bounds = below[np.append(firsts, len(groups))]
    medians = np.searchsorted(below, (bounds[:-1] + bounds[1:]) / 2) - 1
    return Weighted(groups[firsts], points.values[medians], np.diff(bounds))
