"""Spark SQL for the keys by which the JVM may pool rows, without changing a profile or a count.

No key of a pooled row is null, since a null key bypasses Spark's fast hash map.
"""

import math
from collections.abc import Iterable, Sequence
from contextlib import suppress

import numpy as np

from spark_midiv.parsing.periods import LENGTHS, count_and_unit
from spark_midiv.parsing.zones import DAY, HOUR, SECOND, Micros, offsets_around
from spark_midiv.stats.cells import Bins
from spark_midiv.stats.quantiles import outer_cells

_POOLED_TIMES = (10 * 365 * DAY, 90 * 365 * DAY)
"""Before about 1980, some zones were an odd number of seconds from UTC."""
_MAX_EDGES = 256
"""More would make an expression too large for the JVM to compile."""
_MAX_SHIFT = 48
_CODE_TOLERANCE = 1e-6


def time_keys(column: str, period: str, zone: str, *, is_naive: bool) -> list[str]:
    """Return keys that only times of one period share: the period's number under each offset that the zone has had."""
    changes, offsets = offsets_around(np.arange(_POOLED_TIMES[0], _POOLED_TIMES[1] + 100 * DAY, 100 * DAY), zone)
    count, unit = count_and_unit(period)
    length = math.gcd(count * LENGTHS.get(unit, DAY), DAY)
    shifts = [0] if is_naive else np.unique(offsets % length).tolist()
    if length <= HOUR or not _changes_are_harmless(changes, offsets, length, is_naive=is_naive):
        length, shifts = math.gcd(length, *changes.tolist(), *offsets.tolist()), [0]
    epoch = f"TIMESTAMP_{'NTZ' if is_naive else 'LTZ'} '1970-01-01 00:00:00'"
    seconds = f"CAST({column} - {epoch} AS BIGINT)" if is_naive else f"(unix_micros({column}) DIV {SECOND})"
    is_pooled = f"{seconds} BETWEEN {_POOLED_TIMES[0] // SECOND} AND {_POOLED_TIMES[1] // SECOND}"
    numbers = (f"({seconds} + {shift // SECOND}) DIV {length // SECOND}" for shift in shifts)
    return [*(f"IF({is_pooled}, {number}, -1)" for number in numbers), f"IF({is_pooled}, {epoch}, {column})"]


def bucket_keys(column: str, shift: int, codes: Sequence[float]) -> list[str]:
    """Return keys that only numbers of one bucket share, at this shift or any greater.

    SQL cannot see a double's bits. Veltkamp's splitting rounds the last ones away, and a flag says in which direction.
    """
    number = _as_double(column)
    scaled = f"{number} * {_literal(2.0 ** min(shift, _MAX_SHIFT) + 1)}"
    is_pooled = f"abs({number}) BETWEEN 1e-250D AND 1e250D{_is_no_code(number, codes)}"
    rounded = f"({scaled} - ({scaled} - {number}))"
    key = f"IF({is_pooled}, {rounded}, {number})"
    # Spark's fast hash map goes by the last bits, which are now all zero, so the key's own hash is a key too.
    return [f"hash({key})", key, f"IF({is_pooled}, IF(abs({number}) < abs({rounded}), 1, 0), -1)"]


def cell_keys(column: str, bins: Bins, codes: Sequence[float]) -> list[str] | None:
    """Return keys that only numbers of one cell share. A value in an outer cell or on an edge is kept, to be named."""
    if bins.kind != "ranges":
        return None
    low, high = outer_cells(bins)
    edges = [edge for edge in bins.points[low - 1 : bins.regular - high] if math.isfinite(edge)]
    if not 2 <= len(edges) <= _MAX_EDGES:
        return None
    number = _as_double(column)

    def search(first: int, end: int) -> str:
        if end - first == 1:
            return f"IF({number} = {_literal(edges[first])}, {2 * first}, {2 * first + 1})"
        middle = (first + end) // 2
        return f"IF({number} < {_literal(edges[middle])}, {search(first, middle)}, {search(middle, end)})"

    is_pooled = f"{number} >= {_literal(edges[0])} AND {number} < {_literal(edges[-1])}{_is_no_code(number, codes)}"
    return [f"IF({is_pooled}, {search(0, len(edges) - 1)}, -1)", f"IF({is_pooled}, 0D, {number})"]


def numeric_codes(words: Iterable[str]) -> list[float]:
    """Return the numbers that --missing may mean. One too many only keeps a few more rows apart."""
    codes = []
    for word in words:
        with suppress(ValueError):
            codes.append(float(word.replace(",", ".")))
    return [code for code in codes if math.isfinite(code)]


def are_near_codes(numbers: np.ndarray, codes: Sequence[float]) -> np.ndarray:
    return np.asarray(np.isclose(numbers[:, np.newaxis], codes, rtol=_CODE_TOLERANCE, atol=0).any(axis=1))


def _changes_are_harmless(changes: Micros, offsets: Micros, length: int, *, is_naive: bool) -> bool:
    """Say whether no change of the clock starts a period at a time where the keys stay the same."""
    before, after = changes + offsets[:-1], changes + offsets[1:]
    if is_naive:  # A time that the clock skips is moved on by the gap.
        return bool(((after < before) | (before // length == (2 * after - before - 1) // length)).all())
    return bool((((before - 1) // length == after // length) | (before % length == 0) | (after % length == 0)).all())


def _is_no_code(number: str, codes: Sequence[float]) -> str:
    return "".join(f" AND abs({number} - {_literal(code)}) > {_literal(abs(code) * _CODE_TOLERANCE)}" for code in codes)


def _as_double(column: str) -> str:
    return f"CAST({column} AS DOUBLE)"


def _literal(number: float) -> str:
    return f"CAST('{number!r}' AS DOUBLE)"
