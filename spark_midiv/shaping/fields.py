"""The user's columns as shaping sees them: where each is stored, and a sample of it."""

import json
from collections.abc import Callable, Mapping, Sequence
from copy import copy
from dataclasses import dataclass
from functools import partial
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from spark_midiv.errors import InputError
from spark_midiv.parsing.spelling import BadValue
from spark_midiv.readers.arrow_types import is_list, plain
from spark_midiv.readers.file_source import SplitSource
from spark_midiv.readers.names import matches, mentioned, wanted_names
from spark_midiv.readers.source import Stored, Table
from spark_midiv.settings import Settings


@dataclass(frozen=True)
class Field:
    """A column under the user's ``name``. It is the column ``stored``, or what ``extract`` takes out of that."""

    name: str
    stored: str
    type: pa.DataType
    is_untyped: bool = False
    extract: Callable[[pa.Array], pa.Array] | None = None

    def of(self, columns: Mapping[str, pa.Array]) -> pa.Array:
        return self.extract(columns[self.stored]) if self.extract else columns[self.stored]


@dataclass(frozen=True)
class Reading:
    """How a column of samples is made: ``read`` takes the fields' arrays, and ``then`` what that returns.

    Without ``read``, the one field is taken as it is. ``advice`` ends the refusal of a value.
    """

    fields: tuple[Field, ...]
    type: pa.DataType
    read: Callable[..., pa.Array] | None = None
    then: Callable[[pa.Array], pa.Array] | None = None
    advice: str = ""

    @property
    def inputs(self) -> list[str]:
        return [field.stored for field in self.fields]

    def of(self, columns: Mapping[str, pa.Array], origin: str) -> pa.Array:
        """Return what ``read`` gives, or refuse a value by its column and its ``origin``."""
        try:
            arrays = [field.of(columns) for field in self.fields]
            return self.read(*arrays) if self.read else arrays[0]
        except BadValue as error:
            raise InputError(
                f"{error.at(' '.join(field.name for field in self.fields), origin)}{self.advice}"
            ) from None


class Fields:
    """A table's fields, with those that the settings name inside a map or inside text that is JSON."""

    def __init__(self, table: Table, settings: Settings, *, is_scoring: bool = False) -> None:
        self.table, self.spelling, self.zone = table, table.spelling, settings.time_zone
        self.is_scoring = is_scoring
        self.names: list[str] = table.schema.names
        self.warnings: list[str] = []
        self._fields = {
            one.name: Field(one.name, one.name, one.type, one.name in table.untyped) for one in table.schema
        }
        self._samples: Stored = {}
        self._texts: dict[Field, list[str]] = {}
        for name in wanted_names(settings) + mentioned(settings.where):
            if "." in name and not matches(name, self.names) and (inner := self._inner(name)):
                self._fields[name] = inner
                self.names.append(name)

    def __getitem__(self, name: str) -> Field:
        return self._fields[name]

    def samples(self, fields: Sequence[Field]) -> list[pa.Array]:
        """Return the same rows of each field."""
        stored = list(dict.fromkeys(field.stored for field in fields))
        columns = self._samples
        if len(stored) > 1 and set(stored) <= set(self.names):
            columns = self.table.source.sample(stored)
        elif absent := [name for name in stored if name not in columns]:
            # Where each sample takes a job of Spark's, one job serves all the columns that will need one.
            is_costly = absent[0] in self.table.untyped and not isinstance(self.table.source, SplitSource)
            columns = self._samples = (
                self.table.source.sample(list(self.table.untyped) if is_costly else absent) | columns
            )
        try:
            return [plain(field.of(columns)) for field in fields]
        except BadValue as error:
            raise error.at(" ".join(stored), self.table.name) from None

    def texts(self, field: Field) -> list[str]:
        """Return a sample of a column of text, or of the items of its lists."""
        if field not in self._texts:
            (sample,) = self.samples([field])
            self._texts[field] = texts_of(sample.flatten() if is_list(sample.type) else sample)
        return self._texts[field]

    def take_as_sample(self, stored: str, sample: pa.Array) -> None:
        self._samples[stored], self._texts = sample, {}

    def with_samples(self, samples: Stored) -> "Fields":
        other = copy(self)
        other._samples, other._texts = dict(samples), {}
        return other

    def _inner(self, name: str) -> Field | None:
        parts = name.split(".")
        for depth in range(len(parts) - 1, 0, -1):
            for outer in map(self.__getitem__, matches(".".join(parts[:depth]), self.names)[:1]):
                if pa.types.is_map(outer.type) and outer.type.key_type == pa.string():
                    lookup = partial(_in_map, ".".join(parts[depth:]))
                    return Field(name, outer.stored, outer.type.item_type, outer.type.item_type == pa.string(), lookup)
                if outer.type == pa.string() and not outer.extract:
                    objects = [text for text in self.texts(outer) if text]
                    inner = Field(name, outer.stored, pa.string(), True, partial(_in_json, parts[depth:]))
                    if all(text.startswith("{") for text in objects) and (not objects or any(self.texts(inner))):
                        return inner
        return None


def texts_of(sample: pa.Array) -> list[str]:
    return [(text or "").strip() for text in sample.cast(pa.string()).to_pylist()]


def _in_map(key: str, maps: pa.Array) -> pa.Array:
    return pc.map_lookup(maps, pa.scalar(key), "last")


def _in_json(path: Sequence[str], objects: pa.Array) -> pa.Array:
    """Return a field of each JSON object as text."""
    texts = []
    for row, text in enumerate(plain(objects).to_pylist()):
        try:
            value: Any = json.loads(text) if text else None
        except (ValueError, RecursionError):
            raise BadValue(text, row, "is not JSON; correct it, or leave its row out with --where") from None
        for key in path:
            value = value.get(key) if isinstance(value, dict) else None
        texts.append(value if value is None or isinstance(value, str) else json.dumps(value))
    return pa.array(texts, pa.string())
