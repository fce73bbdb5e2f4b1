"""Run one scan, and find out what its tasks handed back."""

import pickle
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from functools import partial, reduce
from typing import Any

import pyarrow as pa

from spark_midiv.counting.batches import rebatched
from spark_midiv.counting.plans import ScanInput
from spark_midiv.counting.results import Counter, Kind, Result, Unordered, results_of
from spark_midiv.engines.base import Dataset
from spark_midiv.engines.batches import Batches, Rows, records
from spark_midiv.errors import Unreadable
from spark_midiv.readers.source import Needs

BLOCKS = pa.schema(
    {"kind": pa.int64(), "items": pa.int64(), "size": pa.int64(), "small": pa.binary(), "large": pa.binary()}
)
"""A row for each result, of so many sequences or profiles. It is pickled in ``small`` if the driver gets it unasked."""
MAX_DRIVER_BYTES = 2**24
"""Results up to this size are merged on the driver, which saves a shuffle. Larger ones never reach it."""


@dataclass
class Share:
    """The results of one kind. ``small`` holds those that came to the driver with the totals."""

    blocks: int = 0
    size: int = 0
    items: int = 0
    small: list[bytes] = field(default_factory=list)


class Scan:
    """A finished scan, whose results stay cached until they are released."""

    def __init__(self, rows: ScanInput, make_counter: Callable[[], Counter]) -> None:
        self._cached: list[Dataset] = []
        self.shares = {kind: Share() for kind in Kind}
        task = partial(_count, make_counter, rows.roles.batch_rows, small_bytes(rows.feed.tasks))
        blocks = rows.feed.scan(task, make_counter().needs(), BLOCKS, few_rows=True)
        self.engine = blocks.engine
        with rows.feed.reading():
            self.extend(blocks)

    def extend(self, blocks: Dataset) -> None:
        """Run some tasks, and add their results; or raise what any of them met."""
        self._cached.append(blocks.cached())
        for kind, items, size, small in records(self._cached[-1].select("kind", "items", "size", "small").collect()):
            share = self.shares[kind]
            share.blocks, share.size, share.items = share.blocks + 1, share.size + size, share.items + items
            share.small += filter(None, [small])
        reasons = list(self.results(Kind.REFUSED))
        if reasons or self.shares[Kind.UNORDERED].blocks:
            self.release()
            raise Unreadable(min(reasons)) if reasons else Unordered

    def release(self) -> None:
        for blocks in reversed(self._cached):
            blocks.release()

    def blocks(self, kind: Kind) -> Dataset:
        return reduce(lambda one, other: one.union(other), self._cached).where("kind", int(kind))

    def on_driver(self, kind: Kind) -> list[Any] | None:
        """Return the results of one kind, or None if they are too large for the driver."""
        return None if self.shares[kind].size > MAX_DRIVER_BYTES else list(self.results(kind))

    def results(self, kind: Kind) -> Iterator[Any]:
        """Yield the results of one kind, without the driver holding all of them if they are large."""
        share = self.shares[kind]
        if len(share.small) == share.blocks:
            return map(pickle.loads, share.small)
        return results_in(self.blocks(kind).collect(share.blocks if share.size > MAX_DRIVER_BYTES else 1))


def small_bytes(tasks: int | None) -> int:
    """Return how much of its results each of so many tasks may send the driver unasked."""
    return MAX_DRIVER_BYTES // tasks if tasks else 0


def as_blocks(results: Iterable[Result], room: int) -> Iterator[Rows]:
    """Yield rows of `BLOCKS`, which are small while they fit in so many bytes."""
    for kind, result in results:
        content = pickle.dumps(result, pickle.HIGHEST_PROTOCOL)
        items = len(result.partial.keys) if kind == Kind.COUNTS else len(result) if kind == Kind.PROFILES else 0
        is_small = kind != Kind.ENDS and len(content) <= room
        room -= len(content) * is_small
        yield {
            "kind": [int(kind)],
            "items": [items],
            "size": [len(content)],
            "small" if is_small else "large": [content],
        }


def results_in(blocks: Batches) -> Iterator[Any]:
    for batch in blocks:
        for small, large in zip(batch["small"], batch["large"], strict=True):
            yield pickle.loads((small if small.is_valid else large).as_buffer())


def _count(
    make_counter: Callable[[], Counter], batch_rows: int, room: int, read: Callable[[Needs], Batches]
) -> Iterator[Rows]:
    counter = make_counter()
    return as_blocks(results_of(counter, rebatched(read(counter.needs), batch_rows)), room)
