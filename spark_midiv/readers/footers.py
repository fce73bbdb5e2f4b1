"""The columns of Parquet and ORC files, whose schemas may differ from file to file."""

import math
import pickle
import re
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import NamedTuple

import pyarrow as pa
import pyarrow.parquet as pq
from pyarrow.orc import ORCFile

from spark_midiv.engines.base import Engine
from spark_midiv.engines.batches import records
from spark_midiv.errors import InputError, Unreadable, raise_if_unreachable
from spark_midiv.readers.arrow_types import (
    CLOCK_TYPE,
    INSTANT_TYPE,
    is_list,
    is_numeric,
    nested_fields,
    stored_type,
    type_name,
)
from spark_midiv.readers.compression import corrupt
from spark_midiv.readers.names import folded, is_wanted, reads_every_column, wanted_names
from spark_midiv.readers.snapshot import FIELD_ID, Snapshot
from spark_midiv.settings import DEFAULT_ID_COL, Settings
from spark_midiv.storage.listing import File, is_hidden

FOOTERS_ON_THE_DRIVER = 500
_FOOTERS_THROUGH_HADOOP = 32
_FOOTERS_A_TASK = 200
_FOUND = pa.schema({"found": pa.binary()})
_THREADS = 16
_WHOLE = re.compile(r"0|-?[1-9]\d{0,17}")
_FRACTION = re.compile(r"-?(0|[1-9]\d{0,6})(\.(0|\d{0,6}[1-9]))?")


class Footer(NamedTuple):
    """What a file's footer shows. ``not_for_spark`` says why Spark's reader cannot open the file.

    ``with_ids`` is the serialised schema of a file whose fields have ids, which schemas do not compare.
    """

    schema: pa.Schema
    has_rows: bool
    not_for_spark: str | None = None
    with_ids: bytes = b""
    needs_spark_4: bool = False


def parquet_schema(metadata: pq.FileMetaData, stored: pa.Schema) -> pa.Schema:
    """Return a file's ``stored`` columns as in Spark: INT96 is an instant, and a duration is the number stored."""
    leaves = map(metadata.schema.column, range(metadata.num_columns))
    instants = {leaf.path for leaf in leaves if leaf.physical_type == "INT96"}

    def typed(path: str, kind: pa.DataType) -> pa.DataType:
        if pa.types.is_struct(kind):
            return pa.struct([(field.name, typed(f"{path}.{field.name}", field.type)) for field in kind])
        if is_list(kind):
            return pa.list_(typed(f"{path}.list.element", kind.value_type))
        return INSTANT_TYPE if path in instants else pa.int64() if pa.types.is_duration(kind) else kind

    return pa.schema([(field.name, typed(field.name, field.type)) for field in stored])


def orc_schema(file: ORCFile) -> pa.Schema:
    """Return a file's columns. Spark takes ORC's timestamps for instants, and writes its clock times as numbers."""

    def typed(field: pa.Field) -> pa.DataType:
        if (field.metadata or {}).get(b"spark.sql.catalyst.type") == b"timestamp_ntz":
            return CLOCK_TYPE
        return stored_type(field.type, nanoseconds=INSTANT_TYPE)

    return pa.schema([(field.name, typed(field)) for field in file.schema])


def footer_of(form: str, file: File) -> Footer:
    odd_name = "its name has a colon or starts with . or _" if is_hidden(file.name) or ":" in file.name else None
    try:
        with file.open_arrow() as stream:
            if form == "orc":
                orc = ORCFile(stream)
                has_zones = "tz=" in "".join(map(str, orc.schema.types))
                return Footer(orc_schema(orc), orc.nrows > 0, odd_name, needs_spark_4=has_zones)
            metadata = pq.read_metadata(stream)
    except PermissionError:
        raise
    except (pa.ArrowException, OSError, UnicodeError) as error:
        raise_if_unreachable(file.path, error)
        if re.search("encrypt|decrypt", str(error).lower()):
            raise Unreadable(f"{file.path} is encrypted") from None
        raise corrupt(file.path, error) from None
    columns = range(metadata.num_columns if metadata.num_row_groups else 0)
    is_brotli = any(metadata.row_group(0).column(index).compression == "BROTLI" for index in columns)
    not_for_spark = "it is compressed with Brotli" if is_brotli else odd_name
    stored = metadata.schema.to_arrow_schema().remove_metadata()
    with_ids = stored.serialize().to_pybytes() if any(FIELD_ID in (one.metadata or {}) for one in stored) else b""
    return Footer(parquet_schema(metadata, stored), metadata.num_rows > 0, not_for_spark, with_ids)


def footers_of(engine: Engine | None, files: Sequence[File], form: str, settings: Settings) -> dict[Footer, list[File]]:
    """Return the files by their footers. Many footers are read by tasks, or sampled if only Hadoop reaches them."""
    found: Mapping[Footer, Iterable[int]]
    jvm = engine.jvm if engine else None
    if not all(file.in_tasks for file in {file.system: file for file in files}.values()):
        if len(files) > FOOTERS_ON_THE_DRIVER:
            sampled = [*files[:: len(files) // _FOOTERS_THROUGH_HADOOP + 1], files[-1]]
            footer, *others = _by_footer(form, enumerate(sampled))
            if not others and _speaks_for_all(footer, files[0], settings):
                return {_with_wide_integers(footer) if jvm and jvm.is_spark_4 else footer: list(files)}
        found = _by_footer(form, enumerate(files))
    elif engine is None or (jvm and jvm.is_connect) or len(files) <= FOOTERS_ON_THE_DRIVER:
        found = _by_footer(form, enumerate(files))
    else:
        size = math.ceil(len(files) / engine.tasks_for(len(files) / _FOOTERS_A_TASK))
        shares = [list(enumerate(files[start : start + size], start)) for start in range(0, len(files), size)]
        found = merged = defaultdict[Footer, list[int]](list)
        scanned = engine.scan(
            shares, lambda share: [{"found": [pickle.dumps(_by_footer(form, share))]}], _FOUND, few_rows=True
        )
        for (packed,) in records(scanned.collect()):
            for footer, numbers in pickle.loads(packed).items():
                merged[footer] += numbers
    return {footer: [files[number] for number in numbers] for footer, numbers in found.items()}


def plain_footers(
    engine: Engine | None, files: Sequence[File], snapshot: Snapshot, names: Collection[str]
) -> dict[Footer, list[File]] | None:
    """Return a lake's files by their footers, if Spark's reader of Parquet gives these columns of the table."""
    if any(file.path in snapshot.deleted or file.path in snapshot.orc_files for file in files):
        return None
    footers = footers_of(engine, files, "parquet", Settings())
    for footer, (file, *_) in footers.items():
        stored = pa.ipc.read_schema(pa.py_buffer(footer.with_ids)) if footer.with_ids else footer.schema
        if not snapshot.is_plain(file.path, stored, names):
            return None
    return footers


def _by_footer(form: str, numbered: Iterable[tuple[int, File]]) -> dict[Footer, list[int]]:
    files = dict(numbered)
    found: dict[Footer, list[int]] = {}
    with ThreadPoolExecutor(_THREADS) as threads:
        each = map if all(file.is_local for file in files.values()) else threads.map
        for number, footer in zip(files, each(partial(footer_of, form), files.values()), strict=True):
            found.setdefault(footer, []).append(number)
    return found


def _speaks_for_all(footer: Footer, file: File, settings: Settings) -> bool:
    """Spark refuses a file of other types, unless it is told to read nanoseconds as bare numbers."""
    paths = [path for field in footer.schema for path, _ in nested_fields((field.name,), field.type)]
    held = {folded(".".join(path)) for path in paths} | set(map(folded, file.keys))
    named = set(map(folded, wanted_names(settings))) - {folded(DEFAULT_ID_COL)}
    return named <= held and "timestamp[ns" not in "".join(map(str, footer.schema.types))


def _with_wide_integers(footer: Footer) -> Footer:
    """Spark 4 reads narrow integers as wide ones, so a file that was not sampled may have either."""
    types = (pa.int64() if pa.types.is_signed_integer(kind) else kind for kind in footer.schema.types)
    return footer._replace(schema=pa.schema(zip(footer.schema.names, types, strict=True)))


def merged_columns(footers: Mapping[Footer, Sequence[File]], settings: Settings) -> tuple[pa.Schema, tuple[str, ...]]:
    """Return the table's columns, each in a type that holds all its values, and warnings of those that files lack."""
    names: dict[str, str] = {}
    types: dict[str, dict[pa.DataType, str]] = defaultdict(dict)
    texts: dict[str, dict[str | None, str]] = defaultdict(dict)
    held: dict[frozenset[str], str] = {}
    for footer, files in footers.items():
        for keys, path in {file.keys: file.path for file in reversed(files)}.items():
            in_file = dict(zip(_keys_of(footer.schema.names), footer.schema, strict=True))
            held.setdefault(frozenset([*in_file, *map(str.lower, keys)]), path)
            for key, field in in_file.items():
                names.setdefault(key, field.name)
                if key not in map(str.lower, keys):
                    types[key].setdefault(stored_type(field.type), path)
        for file in files:
            for key, text in file.partition:
                texts[key].setdefault(text, file.path)
    for key, examples in texts.items():
        names.setdefault(key.lower(), key)
        types[key.lower()].setdefault(_partition_type(examples), next(iter(examples.values())))
    fields = [pa.field(name, _common_type(name, types[key], settings)) for key, name in names.items()]
    warnings = tuple(
        f"Some files, such as {lacking[0]}, have no column {name!r}; it is null in their rows."
        for key, name in names.items()
        if settings.layout != "wide"
        and _is_needed(name, settings)
        and (lacking := [path for in_file, path in held.items() if key not in in_file])
    )
    return pa.schema(fields), warnings


def _keys_of(names: Sequence[str]) -> list[str]:
    """Columns are matched across files in any letter case, unless that would merge two of one file."""
    alike = Counter(map(str.lower, names))
    return [name.lower() if alike[name.lower()] == 1 else name for name in names]


def _partition_type(texts: Iterable[str | None]) -> pa.DataType:
    """As Spark infers it, but only where no two folders would become one, as ``id=007`` and ``id=7`` would."""
    given = [text for text in texts if text]
    if given and all(map(_WHOLE.fullmatch, given)):
        return pa.int32() if all(abs(int(text)) < 2**31 for text in given) else pa.int64()
    if given and all(map(_FRACTION.fullmatch, given)):
        return pa.float64()
    try:
        return pa.array(given, pa.string()).cast(pa.date32()).type if given else pa.string()
    except pa.ArrowInvalid:
        return pa.string()


def _is_needed(name: str, settings: Settings) -> bool:
    is_excluded = folded(name) in map(folded, settings.exclude_cols)
    return is_wanted(name, settings) or (reads_every_column(settings) and not is_excluded)


def _common_type(name: str, examples: dict[pa.DataType, str], settings: Settings) -> pa.DataType:
    is_key = folded(name) in map(folded, (*(settings.id_cols or [DEFAULT_ID_COL]), settings.group_col or ""))
    if (kind := _widened(list(examples), is_key)) is not None:
        return kind
    if _is_needed(name, settings):
        places = " and ".join(f"{type_name(kind)} in {path}" for kind, path in examples.items())
        raise InputError(f"column {name!r} is {places}; give it one type")
    return next(iter(examples))


def _widened(kinds: Sequence[pa.DataType], is_key: bool) -> pa.DataType | None:
    """Return the type to which all widen with no change of any value, if there is one."""
    held = list(dict.fromkeys(kind for kind in kinds if kind != pa.null()))
    if len(held) <= 1:
        return held[0] if held else pa.null()
    if all(map(is_list, held)):
        items = _widened([kind.value_type for kind in held], is_key)
        return None if items is None else pa.list_(items)
    if all(map(pa.types.is_struct, held)):
        fields = defaultdict(list)
        for field in (field for kind in held for field in kind):
            fields[field.name].append(field.type)
        wider = {name: _widened(of_field, is_key) for name, of_field in fields.items()}
        return None if any(kind is None for kind in wider.values()) else pa.struct(wider.items())
    if all(map(pa.types.is_integer, held)):
        return pa.int64()
    if is_key:  # As doubles, long ids would merge.
        return pa.string() if all(pa.types.is_integer(kind) or kind == pa.string() for kind in held) else None
    return pa.float64() if all(map(is_numeric, held)) else None
