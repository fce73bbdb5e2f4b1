"""Read a part of a Parquet file with pyarrow, giving the rows that Spark's reader would or none at all."""

import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cache
from itertools import accumulate
from urllib.parse import unquote

import pyarrow as pa
import pyarrow.fs
import pyarrow.parquet as pq

from spark_midiv.counting.shares import Split
from spark_midiv.errors import InputError, Unreadable
from spark_midiv.sources.samples import Reader

_URI = re.compile(r"([a-zA-Z][\w+.-]*):(?://([^/]*))?(/.*)", re.DOTALL)
_REMOTE_SCHEMES = {"hdfs": "hdfs", "s3": "s3", "s3a": "s3", "gs": "gs"}
_NULL_PARTITION = "__HIVE_DEFAULT_PARTITION__"
_BUFFER_BYTES = 2**20
_CODED_TEXT = pa.dictionary(pa.int32(), pa.string())


def locate(uri: str) -> tuple[pa.fs.FileSystem, str]:
    """Return the file system and path of one of ``inputFiles()``."""
    parts = _URI.fullmatch(uri)
    scheme, authority, path = parts.groups("") if parts else ("", "", "")
    if scheme == "file":
        return pa.fs.LocalFileSystem(), unquote(path)
    if scheme not in _REMOTE_SCHEMES:
        raise Unreadable(f"pyarrow does not read {scheme}: paths")
    system, root = _remote(f"{_REMOTE_SCHEMES[scheme]}://{authority}")
    return system, root.rstrip("/") + unquote(path)


@dataclass(frozen=True)
class ParquetReader:
    """``fields`` gives each of the pipeline's columns its name and type in Spark's schema of the table.

    A column that is in ``readers`` then passes through its own.
    """

    fields: Mapping[str, pa.Field]
    readers: Mapping[str, Reader]
    partitions: frozenset[str]
    batch_rows: int

    def read(self, split: Split, needs: Callable[[], list[str]]) -> Iterator[pa.RecordBatch]:
        """Yield the row groups that would fall in the split, were the file's rows spread evenly over its bytes."""
        system, path = locate(split.uri)
        try:
            with system.open_input_file(path) as source:
                yield from self._read(source, path, split, needs)
        except MemoryError:
            raise
        except (OSError, pa.ArrowException) as error:
            cause = str(error).partition("\n")[0].rstrip(". ")[:200]
            # Where the fault may be pyarrow's, or lie in credentials that only Spark has, Spark gets its turn.
            if isinstance(error, NotImplementedError) or "encrypt" in cause.lower() or system.type_name != "local":
                raise Unreadable(f"pyarrow cannot read {path}: {cause}") from None
            raise InputError(
                f"{path} cannot be read: it is truncated, corrupt or gone ({cause}). Replace it or leave it out"
            ) from None

    def _read(
        self, source: pa.NativeFile, path: str, split: Split, needs: Callable[[], list[str]]
    ) -> Iterator[pa.RecordBatch]:
        footer = pq.read_metadata(source)
        stored = self._stored(footer, path)
        constants = {name: self._constant(name, path) for name in self.fields if name not in stored}
        file = pq.ParquetFile(
            source,
            metadata=footer,
            read_dictionary=[stored[name] for name in stored if pa.types.is_string(self.fields[name].type)],
            coerce_int96_timestamp_unit="us",
            buffer_size=_BUFFER_BYTES,
            pre_buffer=False,
            page_checksum_verification=True,
        )
        for group in _row_groups(footer, split):
            names = needs()
            wanted = list(dict.fromkeys(stored[name] for name in names if name in stored))
            rows = 0
            for piece in file.iter_batches(self.batch_rows, [group], wanted, use_threads=False):
                rows += len(piece)
                yield pa.record_batch([self._column(name, piece, stored, constants) for name in names], names)
            if rows != footer.row_group(group).num_rows:
                raise pa.ArrowInvalid("a row group does not hold the rows that the footer lists")

    def _stored(self, footer: pq.FileMetaData, path: str) -> dict[str, str]:
        """Return the file's name for each column that it has. As in Spark, letter case does not matter."""
        schema = footer.schema.to_arrow_schema()
        stored = {}
        for name, field in self.fields.items():
            found = [own for own in schema.names if own.lower() == field.name.lower()]
            if field.name in self.partitions or not found:
                continue
            if len(found) > 1:
                raise Unreadable(f"{path} has several columns named {field.name!r}")
            own = schema.field(found[0]).type
            if not _reads_as(own, field.type):
                raise Unreadable(f"column {field.name!r} is {own} in {path}, and {field.type} in the table")
            if pa.types.is_temporal(own) and _has_legacy_calendar(footer):
                raise Unreadable(f"{path} has dates in the calendar of Spark 2")
            stored[name] = found[0]
        return stored

    def _constant(self, name: str, path: str) -> pa.Array:
        """Return the one value of a column that the file lacks: its folder's, or else null."""
        field = self.fields[name]
        folders = [folder.partition("=") for folder in path.split("/")[:-1]]
        texts = {unquote(key).lower(): unquote(text) for key, equals, text in folders if equals}
        text = texts.get(field.name.lower(), None if field.name in self.partitions else _NULL_PARTITION)
        if text == _NULL_PARTITION:
            return pa.nulls(1, field.type)
        if field.name in self.partitions and text is not None and not pa.types.is_timestamp(field.type):
            try:
                return pa.array([text]).cast(field.type)
            except (pa.ArrowInvalid, pa.ArrowNotImplementedError):
                pass
        raise Unreadable(f"the {field.name!r} in the folder names of {path} is not plain")

    def _column(
        self, name: str, piece: pa.RecordBatch, stored: Mapping[str, str], constants: Mapping[str, pa.Array]
    ) -> pa.Array:
        column = self._typed(name, piece[stored[name]]) if name in stored else _repeated(constants[name], len(piece))
        return self.readers[name](column) if name in self.readers else column

    def _typed(self, name: str, column: pa.Array) -> pa.Array:
        kind = self.fields[name].type
        kind = _CODED_TEXT if pa.types.is_string(kind) and pa.types.is_dictionary(column.type) else kind
        return column if column.type == kind else column.cast(kind, safe=False)


@cache
def _remote(root: str) -> tuple[pa.fs.FileSystem, str]:
    try:
        return pa.fs.FileSystem.from_uri(root)
    except (OSError, pa.ArrowException) as error:
        raise Unreadable(f"pyarrow cannot open {root}: {str(error).partition(chr(10))[0]}") from None


def _row_groups(footer: pq.FileMetaData, split: Split) -> list[int]:
    sizes = [footer.row_group(group).num_rows for group in range(footer.num_row_groups)]
    total = sum(sizes)
    return [
        group
        for group, (rows, end) in enumerate(zip(sizes, accumulate(sizes), strict=True))
        if rows and split.start <= (2 * end - rows) * split.size // (2 * total) < split.end
    ]


def _repeated(value: pa.Array, rows: int) -> pa.Array:
    if not pa.types.is_string(value.type):
        return pa.repeat(value[0], rows)
    coded = value.dictionary_encode()
    return pa.DictionaryArray.from_arrays(pa.repeat(coded.indices[0], rows), coded.dictionary)


def _reads_as(own: pa.DataType, wanted: pa.DataType) -> bool:
    """Say whether Spark reads a file's type as the table's by the same cast as Arrow."""
    if pa.types.is_dictionary(own):
        own = own.value_type
    if pa.types.is_integer(own) and pa.types.is_integer(wanted):
        return own.bit_width + pa.types.is_unsigned_integer(own) <= wanted.bit_width
    if wanted == pa.float64():
        return pa.types.is_integer(own) or own in (pa.float32(), wanted)
    if pa.types.is_timestamp(own) and pa.types.is_timestamp(wanted):
        # INT96, which is an instant, shows as nanoseconds with no zone.
        return (own.tz is None) == (wanted.tz is None) or (own.tz, own.unit) == (None, "ns")
    widened = {("large_string", "string"), ("string_view", "string"), ("large_binary", "binary")}
    return own == wanted or (str(own), str(wanted)) in widened or (own == pa.uint64() and wanted == pa.decimal128(20))


def _has_legacy_calendar(footer: pq.FileMetaData) -> bool:
    notes = footer.metadata or {}
    is_old = notes.get(b"org.apache.spark.version", b"").startswith((b"1.", b"2.", b"3.0."))
    return is_old or b"org.apache.spark.legacyDateTime" in notes or b"org.apache.spark.legacyINT96" in notes
