"""The feed for ordered samples whose stored runs overlap."""

from contextlib import AbstractContextManager

import pyarrow as pa

from spark_midiv.engines.base import Dataset
from spark_midiv.readers.columns import POSITION
from spark_midiv.shaping.feed import Feed, Task
from spark_midiv.shaping.route import Route


class SortedFeed(Feed):
    """Each sequence reaches one task, in the order of its positions."""

    name = "sorted"

    def __init__(self, route: Route, keys: tuple[str, ...]) -> None:
        self._route, self._keys = route, keys
        self.tasks = route.feed.tasks if keys else 1

    def scan(self, task: Task, names: list[str], schema: pa.Schema, *, few_rows: bool = False) -> Dataset:
        together = self._route.rows(names).by_key(self._keys, self.tasks, [*self._keys, POSITION])
        return together.map(lambda batches: task(lambda _: batches), schema)

    def reading(self) -> AbstractContextManager[None]:
        return self._route.feed.reading()
