"""A condition on rows, which is applied in Arrow where its meaning is certain, and by Spark otherwise."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass

import pyarrow as pa

from spark_midiv.readers.filters.predicate import Predicate
from spark_midiv.readers.source import Chunk, Needs, Source, Stored
from spark_midiv.shaping.fields import Field, Reading


@dataclass(frozen=True)
class Condition:
    """``views`` gives the column that each name in ``sql`` stands for. Instants are seen on the clock of ``zone``."""

    sql: str
    views: Mapping[str, Reading]
    zone: str
    origin: str
    predicate: Predicate | None = None

    @property
    def inputs(self) -> list[str]:
        return [stored for view in self.views.values() for stored in view.inputs]

    @property
    def types(self) -> dict[str, pa.DataType]:
        return {word: view.type for word, view in self.views.items()}

    @property
    def is_on_stored(self) -> bool:
        """Whether it sees columns just as they are stored, so that their statistics speak for it."""
        return not any(view.read or view.fields[0].extract for view in self.views.values())

    def seen(self, chunk: Chunk) -> Stored:
        read = {word: view.of(chunk.columns, chunk.origin or self.origin) for word, view in self.views.items()}
        return {word: then(read[word]) if (then := view.then) else read[word] for word, view in self.views.items()}


class RowFilter:
    """Passes every row. Spark's engine has the filter of --where, which fills these in.

    ``source`` then lacks the files whose folders fail ``on_folders``, and its rows have yet to pass ``conditions``.
    """

    def __init__(self, source: Source) -> None:
        self.source = source
        self.on_folders: list[Condition] = []
        self.conditions: list[Condition] = []
        self.pruning: Predicate | None = None

    def narrow_sample(self, field: Field) -> None:
        """Have a column of untyped text judged by the rows that pass: others may hold anything."""


def kept(conditions: Sequence[Condition], chunks: Iterable[Chunk], needs: Needs) -> Iterator[Chunk]:
    """Yield the rows that pass every predicate. A row that one drops is not read for the next."""
    for columns, origin in chunks:
        passed = columns
        for number, condition in enumerate(conditions, 1):
            assert condition.predicate
            passes = condition.predicate.mask(condition.seen(Chunk(passed, origin)) or passed)
            later = {*needs(), *(stored for other in conditions[number:] for stored in other.inputs)}
            passed = {name: passed[name].filter(passes) for name in later} if passes.false_count else passed
        yield Chunk(passed, origin)
