"""The rows of JSON Lines, which Arrow reads where it can, and of JSON documents."""

import io
import json
import re
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import IO, Any

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.json

from spark_midiv.errors import InputError
from spark_midiv.readers.arrow_types import FieldPath
from spark_midiv.readers.compression import unpacked
from spark_midiv.readers.text.bad_rows import BadRows
from spark_midiv.readers.text.delimited import ColumnsByKey
from spark_midiv.readers.text.excerpt import not_decodable
from spark_midiv.readers.text.line_blocks import blocks_of
from spark_midiv.readers.text.records import Nesting, Record, texts_of

_PIECE = 2**20
_CELLS_AT_ONCE = 2**17
_BETWEEN = re.compile(r"[\s,\ufeff]*")
_TYPES = {
    (str,): pa.string(),
    (bool,): pa.bool_(),
    (int,): pa.int64(),
    (float,): pa.float64(),
    (float, int): pa.float64(),
}


@dataclass(frozen=True)
class JsonTable:
    """What the files share. ``fields`` and ``types`` go by the column's key; ``types`` has those that Arrow can read.

    If it ``is_closed``, as a wide table is, a field that the sample did not show is refused.
    """

    nesting: Nesting
    fields: Mapping[str, Sequence[FieldPath]]
    types: Mapping[str, pa.DataType]
    is_closed: bool


@dataclass(frozen=True)
class Json:
    """How a file is read: as a value on each line, or if it ``is_sequential`` as documents."""

    path: str
    encoding: str
    table: JsonTable
    is_sequential: bool

    def read(
        self, raw: IO[bytes], start: int, end: int, keys: Sequence[str], bad_rows: BadRows, as_numbers: Collection[str]
    ) -> Iterator[ColumnsByKey]:
        if not self.is_sequential:
            for block in blocks_of(raw, self.path, self.encoding, start, end):
                yield self.read_block(block, keys, bad_rows, as_numbers)
            return
        records = self._records(documents(raw, self.path, self.encoding))
        size = 16
        while chunk := list(islice(records, size)):
            yield (columns := self._columns(chunk, keys))
            size = min(16 * size, _CELLS_AT_ONCE * size * 8 // sum(column.nbytes for column in columns.values()) + 1)

    def read_block(
        self, block: bytes, keys: Sequence[str], bad_rows: BadRows, as_numbers: Collection[str]
    ) -> ColumnsByKey:
        if columns := self._by_arrow(block, keys, as_numbers):
            return columns
        lines = ((None, line) for line in block.decode().split("\n"))
        return self._columns(list(self._records(objects_on(lines, self.path, bad_rows))), keys)

    def _records(self, values: Iterable[Any]) -> Iterator[Record]:
        return (record for value in values for record in self.table.nesting.records(value))

    def _own(self, keys: Sequence[str]) -> list[str]:
        return [key for key in keys if key in self.table.fields] or list(islice(self.table.fields, 1))

    def _columns(self, records: Sequence[Record], keys: Sequence[str]) -> ColumnsByKey:
        fields = self.table.fields
        if self.table.is_closed:
            known = {path for paths in fields.values() for path in paths}
            for path in (path for record in records for path in record.keys() - known if record[path] is not None):
                raise InputError(
                    f"the key {'.'.join(path)} appears only late in {self.path}; put every key in its first row"
                )
        try:
            return {key: pa.array(texts_of(records, fields[key]), pa.string()) for key in self._own(keys)}
        except UnicodeError:
            raise not_decodable(self.path, self.encoding, " (it has half of a surrogate pair)") from None

    def _by_arrow(self, block: bytes, keys: Sequence[str], as_numbers: Collection[str]) -> ColumnsByKey | None:
        """Return the columns, or None unless each line is an object whose fields have the sample's types."""
        table, wanted = self.table, self._own(keys)
        needed = table.fields if table.is_closed else wanted
        if not all(key in table.types for key in needed):
            return None
        types = {key: table.types[key] for key in needed}
        types |= {key: pa.float64() for key in as_numbers if types.get(key) == pa.int64()}
        schema = pa.schema(_struct({table.fields[key][0]: stored for key, stored in types.items()}))
        try:
            found = pyarrow.json.read_json(
                pa.BufferReader(block),
                pyarrow.json.ReadOptions(use_threads=False, block_size=len(block) + 1),
                pyarrow.json.ParseOptions(schema, False, "error" if table.is_closed else "ignore"),
            )
        except pa.ArrowInvalid:
            return None
        # Arrow also takes an object over two lines, two on one, and a bare null.
        if not len(found) == block.count(b"\n") == block.count(b"\n{") + block.startswith(b"{"):
            return None
        columns = {}
        for key in wanted:
            first, *rest = table.fields[key][0]
            column = found[first].combine_chunks()
            column = pc.struct_field(column, rest) if rest else column
            columns[key] = column if key in as_numbers and column.type == pa.float64() else column.cast(pa.string())
        return columns


def _struct(types: Mapping[FieldPath, pa.DataType]) -> list[pa.Field]:
    fields = []
    for key in dict.fromkeys(path[0] for path in types):
        inner = {path[1:]: stored for path, stored in types.items() if path[0] == key}
        fields.append(pa.field(key, inner[()] if () in inner else pa.struct(_struct(inner))))
    return fields


def arrow_type(
    records: Sequence[Record], paths: Sequence[FieldPath], others: Collection[FieldPath]
) -> pa.DataType | None:
    """Return the one type in which Arrow can read a field of these records. ``others`` holds the paths to objects."""
    held = {type(record[paths[0]]) for record in records if record.get(paths[0]) is not None}
    return None if len(paths) > 1 or paths[0] in others else _TYPES.get(tuple(sorted(held, key=str)))


def is_object(line: str) -> bool:
    return _object(line) is not None


def _object(line: str) -> dict[str, Any] | None:
    try:
        value = json.loads(line)
    except (ValueError, RecursionError):
        return None
    return value if isinstance(value, dict) else None


def objects_on(lines: Iterable[tuple[int | None, str]], path: str, bad_rows: BadRows) -> Iterator[dict[str, Any]]:
    for number, line in lines:
        if (value := _object(line)) is not None:
            yield value
        elif line.strip():
            bad_rows.add(path, number, line, "something other than one JSON object")


def documents(raw: IO[bytes], path: str, encoding: str) -> Iterator[Any]:
    """Yield a file's JSON values, and for an array each of its items, so that only one is held at a time."""
    decoder, text, at, in_array, is_all = json.JSONDecoder(), "", 0, False, False
    with unpacked(raw, path) as stream, io.TextIOWrapper(stream, encoding) as decoded:
        while (at := _BETWEEN.match(text, at).end()) < len(text) or not is_all:  # type: ignore[union-attr]
            if text.startswith("]" if in_array else "[", at):
                in_array, at = not in_array, at + 1
                continue
            try:
                value, end = decoder.raw_decode(text, at)
                if is_all or end < len(text) - 32:  # A number might go on.
                    yield value
                    at = end
                    continue
            except (ValueError, RecursionError) as error:
                place = getattr(error, "pos", at)
                if is_all:
                    raise _not_json(
                        path, f"{getattr(error, 'msg', 'too deep')} at {text[place : place + 60]!r}"
                    ) from None
            try:
                more = decoded.read(max(_PIECE, 4 * (len(text) - at)))
            except UnicodeError:
                raise not_decodable(path, encoding) from None
            text, at, is_all = text[at:] + more, 0, not more
    if in_array:
        raise _not_json(path, "it ends inside an array")


def _not_json(path: str, fault: str) -> InputError:
    return InputError(
        f"{path} is neither a JSON document nor an object on each line ({fault}); correct it or leave it out"
    )
