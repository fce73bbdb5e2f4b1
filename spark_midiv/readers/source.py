"""What every source offers: chunks of stored columns, which tasks read themselves or the JVM hands over."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol

import pyarrow as pa

from spark_midiv.engines.base import Engine
from spark_midiv.errors import Obstacle
from spark_midiv.parsing.spelling import Spelling
from spark_midiv.storage.listing import File

FILE = "\0file"
"""A column that every source of files has: each row's path."""
PLACE = "\0place"
"""A column that every source has: it numbers the runs of rows in stored order, and stays below 2**23."""
COPIES = "\0copies"
"""A column of rows that were grouped in the JVM: how many each stands for."""
VIEW = "\0view "
"""Starts the name of a column that is made for a filter to see, and that no source has."""
HIDDEN_TYPES = {FILE: pa.string(), PLACE: pa.int64()}
SAMPLED_ROWS = 2000

Stored = dict[str, pa.Array]
"""Columns under the user's names."""
Needs = Callable[[], list[str]]
"""Says which columns the next batch must have."""


class Chunk(NamedTuple):
    """Rows that follow one another as stored. ``origin`` is their file, where that is known."""

    columns: Stored
    origin: str | None = None


class Source(Protocol):
    """Where a table's rows come from."""

    @property
    def feed(self) -> str:
        """The summary's name for the feed on which tasks read this source themselves."""

    @property
    def files(self) -> Sequence[File]: ...

    @property
    def obstacle(self) -> Obstacle | None:
        """Why tasks cannot read the source themselves, if they cannot."""

    def sample(self, names: Sequence[str]) -> Stored:
        """Return some rows, the same ones for all the columns."""


@dataclass(frozen=True)
class Table:
    """Input as it is stored, under the user's column names. A field of a struct is a column too, as ``payload.temp``.

    The ``untyped`` columns hold text as it was written. ``engine`` is None while local files are looked at before
    it has started.
    """

    source: Source
    schema: pa.Schema
    name: str = "the input"
    engine: Engine | None = None
    untyped: frozenset[str] = frozenset()
    spelling: Spelling = field(default_factory=Spelling)
    reading: Mapping[str, Any] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()

    def sample(self, names: Sequence[str]) -> pa.Table:
        return pa.table(self.source.sample(names))
