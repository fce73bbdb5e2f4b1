"""Read a split of a Parquet or ORC file with pyarrow, inside a task."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from itertools import accumulate
from typing import TYPE_CHECKING, NamedTuple

import pyarrow as pa
import pyarrow.parquet as pq
from pyarrow.orc import ORCFile

from spark_midiv.errors import InputError, Unreadable, raise_if_unreachable
from spark_midiv.readers.arrow_types import (
    FieldPath,
    as_stored,
    field_of,
    find_field,
    is_list,
    is_numeric,
    repeated,
    stored_type,
)
from spark_midiv.readers.filters.casts import partition_value
from spark_midiv.readers.footers import orc_schema, parquet_schema
from spark_midiv.readers.old_calendar import OldCalendar
from spark_midiv.readers.shares import Split
from spark_midiv.readers.snapshot import Snapshot
from spark_midiv.readers.source import Needs, Stored
from spark_midiv.storage.listing import File

if TYPE_CHECKING:
    from spark_midiv.readers.filters.predicate import Predicate

_BUFFER_BYTES = 2**20
_BATCH_VALUES = 2**23
_SCANNED = "\0scanned "


class StoredField(NamedTuple):
    """Where a column lies in the table's files, and its type in the table."""

    path: FieldPath
    type: pa.DataType


class Located(NamedTuple):
    """A field as one file has it. ``prefix`` is as much of ``path`` as can be read by itself."""

    path: FieldPath
    prefix: FieldPath
    type: pa.DataType


@dataclass(frozen=True)
class ColumnarReader:
    """A `SplitReader`. It keeps only the rows that pass ``condition``, and may skip those that fail ``pruning``.

    With ``as_spark``, the types are those of a DataFrame's scan, and a file that Spark might read otherwise is
    `Unreadable`. With a ``snapshot``, the files are a lake table's.
    """

    form: str
    fields: Mapping[str, StoredField]
    condition: "Predicate | None" = None
    condition_types: Mapping[str, pa.DataType] | None = None
    pruning: "Predicate | None" = None
    as_spark: bool = False
    batch_rows: int = 2**20
    snapshot: Snapshot | None = None

    def __call__(self, split: Split, needs: Needs) -> Iterator[Stored]:
        file: File = split.part.content
        try:
            with file.open_arrow() as stream:
                if self.snapshot and file.path in self.snapshot.orc_files:
                    yield from self._orc_of_a_lake(stream, file, split, needs)
                else:
                    yield from (self._orc if self.form == "orc" else self._parquet)(stream, file, split, needs)
        except MemoryError:
            raise
        except (OSError, pa.ArrowException) as error:
            raise_if_unreachable(file.path, error)
            cause = str(error).partition("\n")[0].rstrip(". ")[:200]
            # Where the fault may be pyarrow's, or lie in credentials that only Spark has, Spark gets its turn.
            is_in_doubt = isinstance(error, NotImplementedError) or "crypt" in cause.lower() or not file.is_local
            if is_in_doubt and file.in_spark:
                raise Unreadable(f"pyarrow cannot read {file.path}: {cause}") from None
            raise InputError(
                f"{file.path} cannot be read: it is truncated, corrupt or gone ({cause}). Replace it or leave it out"
            ) from None

    def _parquet(self, stream: pa.NativeFile, file: File, split: Split, needs: Needs) -> Iterator[Stored]:
        footer = pq.read_metadata(stream)
        stored = footer.schema.to_arrow_schema()
        schema, old, snapshot = parquet_schema(footer, stored), OldCalendar.of(footer), self.snapshot
        located = self._locate(self._wanted(needs()), schema, file)
        if self.as_spark and old and any(has_dates(found.type) for found in located.values()):
            raise Unreadable(f"{file.path} has dates in the calendar of Spark 2")
        texts = [found.path[0] for found in located.values() if len(found.path) == 1 and _is_text(found.type)]
        if snapshot:
            own_names = snapshot.stored_names(stored, self._tops(needs(), file))
            texts = [name for name in own_names if _is_text(stored.field(name).type)]
        reader = pq.ParquetFile(
            stream,
            metadata=footer,
            read_dictionary=texts,
            coerce_int96_timestamp_unit="us",
            buffer_size=_BUFFER_BYTES,
            pre_buffer=False,
            page_checksum_verification=True,
        )
        sizes = [footer.row_group(group).num_rows for group in range(footer.num_row_groups)]
        starts = list(accumulate(sizes, initial=0))

        def batches(group: int, wanted: Mapping[str, StoredField], columns: list[str]) -> Iterator[pa.RecordBatch]:
            size, rows = self._batch_rows(footer.row_group(group), wanted), 0
            for batch in reader.iter_batches(size, [group], columns, use_threads=False):
                rows += len(batch)
                yield old.rebased(batch) if old else batch
            if rows != sizes[group]:
                raise pa.ArrowInvalid("a row group does not hold the rows that the footer lists")

        # Statistics go by the names in the file, and know nothing of rebasing.
        may_prune = not old and (
            not (snapshot and self.pruning) or snapshot.is_plain(file.path, stored, self._tops(needs(), file))
        )
        groups = _within(split, sizes)
        for group in self._unpruned(groups, footer, file) if may_prune else groups:
            wanted = self._wanted(needs())
            if snapshot and not snapshot.is_plain(file.path, stored, tops := self._tops(needs(), file)):
                found = batches(group, wanted, snapshot.stored_names(stored, tops) or stored.names[:1])
                yield from self._live(found, starts[group], stored, needs(), file)
                continue
            if not wanted.keys() <= located.keys():
                located = self._locate(wanted, schema, file)
            prefixes = list(dict.fromkeys(".".join(located[name].prefix) for name in wanted if name in located))
            for batch in batches(group, wanted, prefixes):
                yield self._columns(batch, wanted, located, file)

    def _orc_of_a_lake(self, stream: pa.NativeFile, file: File, split: Split, needs: Needs) -> Iterator[Stored]:
        """One task reads the whole file, since only reading a stripe shows the number of the next one's first row."""
        assert self.snapshot
        reader, start = ORCFile(stream), 0
        for stripe in range(reader.nstripes if split.start == 0 else 0):
            names = needs()
            columns = self.snapshot.stored_names(reader.schema, self._tops(names, file)) or reader.schema.names[:1]
            rows = reader.read_stripe(stripe, None if any("." in name for name in columns) else columns)
            yield from self._live([rows], start, reader.schema, names, file)
            start += len(rows)

    def _tops(self, names: list[str], file: File) -> list[str]:
        """Return the table's columns that these lie in, less those that the file's partition gives."""
        return list(dict.fromkeys(path[0] for path, _ in self._wanted(names).values() if path[0] not in file.keys))

    def _live(
        self, batches: Iterable[pa.RecordBatch], start: int, stored: pa.Schema, names: list[str], file: File
    ) -> Iterator[Stored]:
        """Yield a lake's rows as the table has them, given a file's from the row ``start`` on."""
        assert self.snapshot
        # With no column, a batch would not show how many rows it has.
        wanted, tops = self._wanted(names), self._tops(names, file) or self.snapshot.schema.names[:1]
        for batch in self.snapshot.live_rows(file.path, start, batches, stored, tops):
            yield self._columns(batch, wanted, self._locate(wanted, batch.schema, file), file)

    def _orc(self, stream: pa.NativeFile, file: File, split: Split, needs: Needs) -> Iterator[Stored]:
        reader = ORCFile(stream)
        schema = orc_schema(reader)
        for stripe in _within(split, [1] * reader.nstripes):
            wanted = self._wanted(needs())
            located = self._locate(wanted, schema, file)
            names = list({found.path[0] for found in located.values()}) or schema.names[:1]
            # ORC takes a dot in a name for a step into a struct.
            rows = reader.read_stripe(stripe, None if any("." in name for name in names) else names)
            size = min(self.batch_rows, _BATCH_VALUES // max(len(wanted), 1))
            for start in range(0, len(rows), size):
                yield self._columns(rows.slice(start, size), wanted, located, file)

    def _wanted(self, names: list[str]) -> dict[str, StoredField]:
        tested = {_SCANNED + name: StoredField((name,), kind) for name, kind in (self.condition_types or {}).items()}
        return {name: self.fields[name] for name in names} | tested

    def _locate(self, wanted: Mapping[str, StoredField], schema: pa.Schema, file: File) -> dict[str, Located]:
        """Return the fields that the file holds. Its folders' names come before its own columns."""
        keys, columns = set(map(str.lower, file.keys)), {field.name: field for field in schema}
        located = {}
        for name, (path, kind) in wanted.items():
            top = None if path[0].lower() in keys else columns.get(path[0]) or find_field(schema, path[0])
            if top and (found := locate(top, path[1:])):
                if self.as_spark and not _widens(stored_type(found.type), kind):
                    raise Unreadable(f"column {path[0]!r} is {found.type} in {file.path}, and {kind} in the table")
                located[name] = found
        return located

    def _unpruned(self, groups: list[int], footer: pq.FileMetaData, file: File) -> list[int]:
        for predicate in filter(None, (self.condition, self.pruning)):
            possible = set(predicate.row_groups(footer, dict(file.partition)))
            groups = [group for group in groups if group in possible]
        return groups

    def _batch_rows(self, group: pq.RowGroupMetaData, wanted: Mapping[str, StoredField]) -> int:
        values = len(wanted) * group.num_rows
        if any(is_list(field.type) for field in wanted.values()):
            values = sum(group.column(index).num_values for index in range(group.num_columns))
        return max(1, min(self.batch_rows, _BATCH_VALUES * group.num_rows // max(values, 1)))

    def _columns(
        self, batch: pa.RecordBatch, wanted: Mapping[str, StoredField], located: Mapping[str, Located], file: File
    ) -> Stored:
        folders = {key.lower(): text for key, text in file.partition}
        columns = {}
        for name, (path, kind) in wanted.items():
            if found := located.get(name):
                columns[name] = as_stored(field_of(batch[found.path[0]], found.path[1:]), kind)
            else:
                text = folders.get(path[0].lower())
                columns[name] = repeated(
                    pa.scalar(None, kind) if text is None else partition_value(text, kind), len(batch)
                )
        if self.condition is None:
            return columns
        passes = self.condition.mask({name: columns.pop(_SCANNED + name) for name in self.condition.columns})
        return {name: column.filter(passes) for name, column in columns.items()} if passes.false_count else columns


def locate(column: pa.Field, names: FieldPath) -> Located | None:
    """Return the field of a file's column that the names lead to, if it has one."""
    path, prefix, kind, lists = [column.name], [column.name], column.type, 0
    for name in names:
        if is_list(kind):
            kind, lists = kind.value_type, lists + 1
        if not (field := find_field(list(kind), name) if pa.types.is_struct(kind) else None):
            return None
        path.append(field.name)
        prefix += [] if lists else [field.name]
        kind = field.type
    for _ in range(lists):
        kind = pa.list_(kind)
    return Located(tuple(path), tuple(prefix), kind)


def _within(split: Split, sizes: list[int]) -> list[int]:
    """Return the groups of rows that would fall in the split, were the file's rows spread evenly over its bytes."""
    total = sum(sizes)
    return [
        group
        for group, (rows, end) in enumerate(zip(sizes, accumulate(sizes), strict=True))
        if rows and split.start <= (2 * end - rows) * split.part.size // (2 * total) < split.end
    ]


def _widens(stored: pa.DataType, wanted: pa.DataType) -> bool:
    """Say whether Spark reads a file's type as the table's by the same cast as Arrow."""
    if is_list(stored) and is_list(wanted):
        return _widens(stored.value_type, wanted.value_type)
    if pa.types.is_integer(stored) and pa.types.is_integer(wanted):
        return bool(stored.bit_width <= wanted.bit_width)
    if wanted == pa.float64():
        return is_numeric(stored) and not pa.types.is_decimal(stored)
    return bool(stored in (wanted, pa.null()) or (pa.types.is_timestamp(stored) and pa.types.is_timestamp(wanted)))


def _is_text(kind: pa.DataType) -> bool:
    return bool(pa.types.is_string(kind) or pa.types.is_large_string(kind))


def has_dates(kind: pa.DataType) -> bool:
    return any(word in str(kind) for word in ("date32", "timestamp["))
