"""What the peers count, and how their counts are compared."""

from typing import NamedTuple


class Fingerprint(NamedTuple):
    """Of all the counts of a sequence and a value: how many there are, their sum, and the sum of their squares."""

    counts: int
    total: int
    squares: int


_FLOAT_CELL = "CAST(floor({} * 4) AS BIGINT)"
"""The peers are given their bins, and the cheapest kind; the product has to find its own."""


def cell_sql(column: str, is_float: bool) -> str:
    return _FLOAT_CELL.format(column) if is_float else column
