"""Parquet and ORC files, whose schemas may differ from file to file."""

import re
from collections import defaultdict
from collections.abc import Sequence
from functools import reduce
from typing import TYPE_CHECKING, Any

from spark_midiv.errors import InputError
from spark_midiv.settings import Settings
from spark_midiv.sources.formats import corrupt
from spark_midiv.sources.listing import File, Listing, is_hidden
from spark_midiv.sources.shaping.names import folded, is_wanted
from spark_midiv.sources.shaping.periods import ntz_of
from spark_midiv.sources.shaping.source import FileTable
from spark_midiv.sources.shaping.sql import identifier

if TYPE_CHECKING:
    from pyspark.sql import DataFrame, SparkSession
    from pyspark.sql.types import DataType

_PLAIN_PARTITION = re.compile(r"0|-?[1-9]\d{0,17}|-?(0|[1-9]\d{0,6})\.(0|\d{0,6}[1-9])|\d{4}-\d\d-\d\d")
_WHOLE = {"tinyint", "smallint", "int", "bigint"}


def footer(file: File, form: str) -> tuple[Any, int]:
    """Return a local file's Arrow schema and its number of rows."""
    import pyarrow as pa

    if is_hidden(file.name) or ":" in file.name:
        raise InputError(f"Spark cannot read {file.path}, whose name has a colon or starts with . or _; rename it")
    try:
        with file.open() as stream:
            if form == "orc":
                from pyarrow.orc import ORCFile

                orc = ORCFile(stream)
                return orc.schema.remove_metadata(), orc.nrows
            from pyarrow.parquet import read_metadata

            metadata = read_metadata(stream)
            return metadata.schema.to_arrow_schema().remove_metadata(), metadata.num_rows
    except PermissionError:
        raise
    except (pa.ArrowException, OSError, UnicodeError) as error:
        raise corrupt(file.path, error) from None


def read_columnar(
    spark: "SparkSession", listing: Listing, files: Sequence[File], form: str, settings: Settings, name: str
) -> FileTable:
    schemas = {file.path: footer(file, form)[0] for file in files if file.is_local}
    alike: dict[Any, list[File]] = defaultdict(list)
    for file in files:
        alike[file.base, file.keys, schemas.get(file.path)].append(file)
    warnings = _absences(schemas, settings)
    if len(alike) > 1 and _can_merge(list(alike)):
        alike = {(None, None, None): list(files)}
    frames = []
    for (_, _, schema), batch in alike.items():
        frame = _read(spark, listing, batch, form, merge=schema is None)
        frames.append(frame if schema is None else _repaired(frame, schema, settings, drop_void=len(alike) > 1))
    return FileTable(
        frames[0] if len(frames) == 1 else _united(frames, [batch[0].path for batch in alike.values()], settings),
        name,
        parquet=form == "parquet" and len(frames) == 1,
        reading={"format": form, "schemas": len(set(schemas.values()))} if schemas else {"format": form},
        warnings=warnings,
    )


def _absences(schemas: dict[str, Any], settings: Settings) -> tuple[str, ...]:
    """Warn of each column that is used, and that some file lacks."""
    examples = {schema: path for path, schema in schemas.items()}
    held = {path: set(map(folded, schema.names)) for schema, path in examples.items()}
    used = [] if settings.layout == "wide" else sorted({name for schema in examples for name in schema.names})
    return tuple(
        f"Some files, such as {lacking[0]}, have no column {name!r}; it is null in their rows."
        for name in used
        if is_wanted(name, settings)
        and (lacking := [path for path, names in held.items() if folded(name) not in names])
    )


def _can_merge(kinds: Sequence[tuple[str, tuple[str, ...], Any]]) -> bool:
    """Say whether the files differ only in which columns they have, so that Spark can read them as one."""
    if len({(base, keys) for base, keys, _ in kinds}) > 1 or any(schema is None for *_, schema in kinds):
        return False
    columns = {(field.name, str(field.type).replace("large_", "")) for *_, schema in kinds for field in schema}
    has_nanoseconds = any(kind.startswith("timestamp[ns") for _, kind in columns)
    return len(columns) == len({folded(name) for name, _ in columns}) and not has_nanoseconds


def _read(spark: "SparkSession", listing: Listing, files: Sequence[File], form: str, merge: bool) -> "DataFrame":
    from pyspark.sql.types import StringType, StructField, StructType

    paths, options = listing.for_spark(files)
    frame = spark.read.load(paths, form, mergeSchema=merge, ignoreCorruptFiles=False, **options)
    # Spark would read the folders id=007 and id=7 as one number.
    texts = {key for file in files for key, value in file.partition if value and not _PLAIN_PARTITION.fullmatch(value)}
    if not texts:
        return frame
    schema = StructType([StructField(f.name, StringType()) if f.name in texts else f for f in frame.schema])
    return spark.read.load(paths, form, schema, ignoreCorruptFiles=False, **options)


def _repaired(frame: "DataFrame", schema: Any, settings: Settings, drop_void: bool) -> "DataFrame":
    """Restore the types that Spark loses: times in nanoseconds, and columns that hold only nulls."""
    import pyarrow as pa

    types = dict(frame.dtypes)
    plain = {name: identifier(name) for name in frame.columns}
    columns = dict(plain)
    for field in schema:
        is_used = settings.layout == "wide" or is_wanted(field.name, settings)
        if pa.types.is_null(field.type) and drop_void:
            columns[field.name] = "NULL"
        elif pa.types.is_timestamp(field.type) and types.get(field.name) == "bigint" and is_used:
            micros = f"({plain[field.name]} div 1000)"
            columns[field.name] = f"timestamp_micros({micros})" if field.type.tz else ntz_of(micros)
    return frame if columns == plain else frame.selectExpr(*(f"{columns[name]} AS {plain[name]}" for name in plain))


def _united(frames: Sequence["DataFrame"], examples: Sequence[str], settings: Settings) -> "DataFrame":
    """Match columns by name, and widen their types where no value changes by it."""
    names: dict[str, str] = {}
    types: dict[str, dict[DataType, str]] = defaultdict(dict)
    for frame, example in zip(frames, examples, strict=True):
        for field in frame.schema:
            names.setdefault(folded(field.name), field.name)
            types[folded(field.name)].setdefault(field.dataType, example)
    wider = {key: _wider(name, types[key], settings) for key, name in names.items()}

    def widened(frame: "DataFrame") -> "DataFrame":
        own = {folded(name): identifier(name) for name in frame.columns}
        casts = (
            f"CAST({own.get(key, 'NULL')} AS {kind}) AS {identifier(names[key])}" for key, kind in wider.items() if kind
        )
        return frame.selectExpr(*casts)

    return reduce(lambda first, second: first.union(second), map(widened, frames))


def _wider(name: str, examples: dict["DataType", str], settings: Settings) -> str | None:
    """Return the type that holds all of a column's values; None for a column that has none and is not needed."""
    held = {kind.simpleString(): path for kind, path in examples.items() if kind.simpleString() != "void"}
    is_needed = settings.layout == "wide" or is_wanted(name, settings)
    is_key = folded(name) in map(folded, (*(settings.id_cols or ["sequence_id"]), settings.group_col or ""))
    items = {re.sub(r"^array<(.*)>$", r"\1", kind) for kind in held}
    around = "array<{}>" if all(kind.startswith("array<") for kind in held) else "{}"
    if len(held) <= 1:
        return next(iter(held), "string") if is_needed or "struct" not in "".join(held) else None
    if items <= _WHOLE:
        return around.format("bigint")
    # As doubles, long ids would merge.
    if not is_key and all(kind in (*_WHOLE, "float", "double") or kind.startswith("decimal") for kind in items):
        return around.format("double")
    if is_key and set(held) <= {*_WHOLE, "string"}:
        return "string"
    if is_needed:
        places = " and ".join(f"{kind} in {path}" for kind, path in held.items())
        raise InputError(f"column {name!r} is {places}; give it one type")
    return None
