"""By-products of a scan: when the samples fall, and what the user should hear about a column."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa

from spark_midiv.counting.arrays import CHUNK, changes
from spark_midiv.counting.batches import Batch, Roles, as_numbers, weights_of
from spark_midiv.counting.results import Kind, Result
from spark_midiv.errors import counted
from spark_midiv.readers.columns import INSTANT, PERIOD, Columns
from spark_midiv.stats.coverage import Coverage
from spark_midiv.stats.wild import Wild

_LEAST_RISES = 30
_LEAST_SHARE_OF_RISES = 0.25
"""Fewer, and the column may just be sorted."""
_RISES_FOR_A_RESET = 200
_MOST_WILD_COLUMNS = 10
_MOST_WILD_KEPT = 16
_MOST_WILD_NAMED = 3

Directions = dict[int, tuple[int, int, int]]


class CoverageCounter:
    def __init__(self, roles: Roles, period_length: int) -> None:
        self._roles, self._coverage = roles, Coverage(period_length)

    def needs(self) -> list[str]:
        return [*self._roles.names, INSTANT]

    def add(self, batch: Batch) -> Iterator[Result]:
        weights = weights_of(batch)
        known = batch[INSTANT].is_valid().to_numpy(zero_copy_only=False)
        known = known if weights is None else known & (weights > 0)
        mask = pa.array(known)
        times = (batch[name].filter(mask).cast(batch[INSTANT].type).cast(pa.int64()) for name in (INSTANT, PERIOD))
        instants, starts = (own.to_numpy() for own in times)
        self._coverage.add(instants, starts, None if weights is None else weights[known])
        yield from ()

    def finish(self) -> Iterator[Result]:
        yield Kind.COVERAGE, self._coverage


def directions(roles: Roles, batch: Batch) -> Directions:
    """Return how often each numeric column falls, stays and rises from a sequence's row to its next, as stored."""
    codes = roles.sequences({name: column[:CHUNK] for name, column in batch.items()}).codes
    order = np.argsort(codes, kind="stable")
    goes_on, found = ~changes(codes[order])[1:], {}
    for column, name in enumerate(roles.values):
        if name not in roles.texts:
            numbers = as_numbers(batch[name][:CHUNK])[order]
            before, now = numbers[:-1][goes_on], numbers[1:][goes_on]
            found[column] = int((now < before).sum()), int((now == before).sum()), int((now > before).sum())
    return found


def rising_warnings(parts: Iterable[Directions], columns: Columns) -> Iterator[str]:
    totals = np.zeros((len(columns.values), 3), np.int64)
    for part in parts:
        for column, counts in part.items():
            totals[column] += counts
    rising = [
        repr(name)
        for name, kind, (falls, stays, rises) in zip(columns.values, columns.value_types, totals, strict=True)
        if kind == "number"
        and rises >= max(_LEAST_RISES, _RISES_FOR_A_RESET * falls, _LEAST_SHARE_OF_RISES * (rises + stays))
    ]
    if rising:
        yield (
            f"{' and '.join(rising[:3])} only ever rise{'s' * (len(rising) == 1)} within a sequence, as a running "
            "total does; to compare how fast, add --position-col with the column that orders the rows, or --ordered"
        )


@dataclass
class Remarks:
    """What was noticed in each column, by its number: how many samples were ``pooled``, and its ``wild`` values."""

    pooled: Counter[int] = field(default_factory=Counter)
    wild: dict[int, dict[float, Wild]] = field(default_factory=dict)

    def __bool__(self) -> bool:
        return bool(self.pooled or self.wild)

    def merge(self, other: "Remarks") -> None:
        self.pooled.update(other.pooled)
        for column, found in other.wild.items():
            own = self.wild.setdefault(column, {})
            for value, wild in found.items():
                own[value] = _together(own[value], wild) if value in own else wild
            self.wild[column] = {wild.value: wild for wild in sorted(own.values(), key=_rank)[:_MOST_WILD_KEPT]}

    def pooling_warnings(self, columns: Columns, may_be_numbers: Callable[[int], bool]) -> Iterator[str]:
        for column, samples in sorted(self.pooled.items()):
            advice = ". If it holds numbers as text, cast it to double" if may_be_numbers(column) else ""
            yield (
                f"column {columns.values[column]!r} has too many categories for a cell each: the rare ones "
                f"({counted(samples, 'sample')}) were pooled into one cell{advice}"
            )

    def wild_warnings(self, columns: Columns, table: str) -> Iterator[str]:
        numbers = [column for column in sorted(self.wild) if columns.value_types[column] == "number"]
        for column in numbers[:_MOST_WILD_COLUMNS]:
            named = sorted(self.wild[column].values(), key=_rank)[:_MOST_WILD_NAMED]
            yield f"column {columns.values[column]!r} of {table} has {_described(named)}"
        if others := numbers[_MOST_WILD_COLUMNS:]:
            first = columns.values[others[0]]
            yield f"wild values or likely missing codes are in {counted(len(others), 'more column')}, from {first!r} on"


def _rank(wild: Wild) -> tuple[bool, float, float]:
    return not wild.is_code, -abs(wild.value), wild.value


def _together(one: Wild, other: Wild) -> Wild:
    ends = [*(one.others or ()), *(other.others or ())]
    others = (min(ends), max(ends)) if ends else None
    return Wild(one.value, one.samples + other.samples, one.is_code or other.is_code, others)


def _described(named: list[Wild]) -> str:
    parts = [
        f"the likely missing code {_exact(wild.value)} ({counted(wild.samples, 'sample')})"
        if wild.is_code
        else f"the wild value {_exact(wild.value)}"
        if wild.samples == 1
        else f"{wild.samples:,} wild samples, as far out as {_exact(wild.value)}"
        for wild in named
    ]
    ends = [end for wild in named for end in wild.others or ()]
    rest = f", far from the rest ({min(ends):.6g} to {max(ends):.6g})" if ends else ""
    flags = " ".join(f"--missing={_exact(wild.value)}" for wild in named)
    return f"{' and '.join(parts)}{rest}; if that means no reading, add {flags}"


def _exact(value: float) -> str:
    return repr(value).removesuffix(".0")
