"""From the user's paths, DataFrame or RDD to a table."""

import os
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from spark_midiv.engines.spark.failures import explained
from spark_midiv.engines.spark.frames import FrameSource, frame_table
from spark_midiv.engines.spark.internals.scans import scan_of
from spark_midiv.engines.spark.rdds import rdd_table
from spark_midiv.engines.spark.session import lasting_session
from spark_midiv.engines.spark.sources import CATALOG, read_catalog, read_source
from spark_midiv.errors import InputError, Unreadable
from spark_midiv.parsing.spelling import Spelling
from spark_midiv.readers.columnar import columnar_table, scanned_table
from spark_midiv.readers.file_source import in_natural_order
from spark_midiv.readers.footers import FOOTERS_ON_THE_DRIVER
from spark_midiv.readers.formats import FORMATS, TEXT_FORMATS, choose_format
from spark_midiv.readers.in_memory import pandas_table
from spark_midiv.readers.lakes import read_lake
from spark_midiv.readers.names import may_be_used, roles_of
from spark_midiv.readers.settings import DECIMAL_MARKS, ReadSettings
from spark_midiv.readers.source import Table
from spark_midiv.readers.text_source import text_table
from spark_midiv.settings import Settings
from spark_midiv.shaping.fields import Fields
from spark_midiv.shaping.route import why_through_the_jvm
from spark_midiv.storage import local_path
from spark_midiv.storage.listing import Listing, list_files

if TYPE_CHECKING:
    from pyspark.sql import DataFrame, SparkSession

_FEW_BYTES = 2**25
_CALL = re.compile(r"(?i)\b(?!(and|or|not|in|like|between)\b)\w+\s*\(")


class Input:
    """The user's paths. Local files are listed and looked at once, before Spark starts, so that faults show early."""

    def __init__(self, paths: Sequence[str], told: ReadSettings) -> None:
        self._paths, self._told = list(map(str, paths)), told
        self._name = name_of(self._paths)
        # The "path" of any other source may be anything, such as a database's table.
        self._is_other_source = told.format is not None and told.format not in FORMATS
        self._listing: Listing | None = None
        self._table: Table | None = None
        self._settings: Settings | None = None

    def checked(self, settings: Settings | None, is_reference: bool) -> "Input":
        local = [path for path in self._paths if local_path(path) and not path.startswith(CATALOG)]
        listing = list_files(local) if local and not self._is_other_source else None
        if listing and len(local) == len(self._paths):
            self._listing, self._settings = listing, settings
            self._table = files_table(None, listing, self._told, settings, self._name) if settings else None
        if self._table and settings:
            roles_of(Fields(self._table, settings).names, settings, self._name, is_reference=is_reference)
        return self

    @property
    def allows_quick_start(self) -> bool:
        """Whether the JVM will see few rows. Only Spark can tell an unusual filter, so one that calls a function is."""
        if self._listing is None or self._settings is None or self._told.read_options:
            return False
        where = self._settings.where or ""
        unusual = where if _CALL.search(where) else None
        if not self._listing.table and sum(file.size for file in self._listing.files) < _FEW_BYTES:
            return True
        if self._table is None:
            return self._settings.fast_path and not unusual
        return not why_through_the_jvm(self._table.source, self._settings, None, unusual)

    def table(self, spark: "SparkSession", settings: Settings) -> Table:
        """Return the rows of files, folders, globs or catalog tables, lazily."""
        told = self._told
        with explained(), _refusals_of_the_disk():
            if any(path.startswith(CATALOG) for path in self._paths):
                table = _frame_or_scan(read_catalog(spark, self._paths), settings, self._name, "table")
            elif self._is_other_source:
                table = read_source(spark, self._paths, str(told.format), told.spark_options)
            else:
                table = self._table or self._listed(spark, self._listing or list_files(self._paths, spark), settings)
        return replace(as_told(table, told, settings), name=self._name, spark=spark)

    def _listed(self, spark: "SparkSession", listing: Listing, settings: Settings) -> Table:
        told = self._told
        if listing.table:
            form, path = listing.table
            lake = None if told.read_options else read_lake(spark, form, path)
            if lake is None:
                return read_source(spark, [path], form, told.spark_options)
            sizes = {"files": len(lake.files), "bytes": sum(file.size for file in lake.files)}
            return replace(scanned_table(spark, lake, self._name), reading={"format": form, **sizes})
        if own := files_table(spark, listing, told, settings, self._name):
            return own
        form, files, warnings = choose_format(listing.files, told.format)
        paths, layout = listing.for_spark(files)
        return _described(read_source(spark, paths, form, layout | told.spark_options), listing, files, warnings)


def name_of(paths: Sequence[str]) -> str:
    """Return what messages and the summary call these paths, without a URI's password."""
    first = re.sub(r"(?<=://)([^/:@]*):[^/@]*@", r"\1@", paths[0])
    return first if len(paths) == 1 else f"{first} and {len(paths) - 1:,} more"


def check_inputs(
    paths: Sequence[str], told: ReadSettings, settings: Settings | None = None, *, is_reference: bool = False
) -> Input:
    """Return the input, or refuse what is wrong with local files as far as shows without Spark."""
    with _refusals_of_the_disk():
        return Input(paths, told).checked(settings, is_reference)


def read_table(spark: "SparkSession", paths: Sequence[str], read_settings: ReadSettings, settings: Settings) -> Table:
    return Input(paths, read_settings).table(spark, settings)


def files_table(
    spark: "SparkSession | None", listing: Listing, told: ReadSettings, settings: Settings, name: str
) -> Table | None:
    """Return the table of listed files; or None if Spark's own reader is to have them, or its tasks their footers."""
    if listing.table:
        return None
    form, files, warnings = choose_format(listing.files, told.format)
    files = in_natural_order(files) if settings.has_order else files
    if (told.read_options and form != "xlsx") or form not in FORMATS:
        return None
    if form in TEXT_FORMATS:
        return _described(text_table(listing, files, form, told, settings, name), listing, files, warnings)
    if spark is None and len(files) > FOOTERS_ON_THE_DRIVER:
        return None
    try:
        return _described(columnar_table(spark, listing, files, form, settings, name), listing, files, warnings)
    except Unreadable:
        return None


def as_told(table: Table, told: ReadSettings, settings: Settings) -> Table:
    """Return the table with the user's word on how its values are written."""
    decimal = DECIMAL_MARKS.get(told.decimal or "")
    spelling = Spelling(decimal, told.dates, settings.missing, table.spelling.usual_decimal)
    mark = (decimal or spelling.usual_decimal) if table.untyped else None
    facts = {
        "read_options": sorted(told.spark_options),  # Their values may be passwords.
        "decimal": mark and ("point" if mark == "." else "comma"),
        "dates": told.dates,
        "missing": list(settings.missing),
    }
    return replace(table, spelling=spelling, reading={**table.reading, **{k: v for k, v in facts.items() if v}})


def table_of(data: Any, settings: Settings, name: str, told: ReadSettings | None = None) -> Table:
    """Return the table of a DataFrame of Spark's or of pandas', of an RDD, or of a path or a list of paths."""
    told = told or ReadSettings()
    paths = data if isinstance(data, list | tuple) else [data]
    if paths and all(isinstance(path, str | os.PathLike) for path in paths):
        return _table_at(list(map(os.fspath, paths)), told, settings)
    kind = type(data)
    if hasattr(kind, "to_spark"):
        return table_of(data.to_spark(), settings, name, told)
    if hasattr(kind, "selectExpr"):
        if data.isStreaming:
            raise InputError(f"{name} is a stream; fit on stored data, and give the stream to the model's transform")
        table = _frame_or_scan(data, settings, name, "DataFrame")
    elif hasattr(kind, "mapPartitions"):
        table = rdd_table(data, settings, name)
    elif hasattr(kind, "iloc"):
        table = pandas_table(lasting_session(), data, name)
    else:
        raise InputError(f"{name} must be a DataFrame of Spark or pandas, an RDD or a path, not {kind.__name__}")
    return as_told(table, told, settings)


def _table_at(paths: list[str], told: ReadSettings, settings: Settings) -> Table:
    data = check_inputs(paths, told, settings, is_reference=True)  # Which columns it needs is for shaping to say.
    return data.table(lasting_session(catalog=any(path.startswith(CATALOG) for path in paths)), settings)


def _frame_or_scan(frame: "DataFrame", settings: Settings, name: str, form: str) -> Table:
    """Return a DataFrame's table, whose files tasks read themselves if it is only a scan of them."""
    table = frame_table(frame, name)
    source = table.source
    assert isinstance(source, FrameSource)
    used = {index: column for index, column in enumerate(frame.columns) if may_be_used(column, settings)}
    try:
        own = source.frame.columns
        if not used:
            raise Unreadable("it has none of the columns")
        scan = scan_of(source.frame.select(*(own[index] for index in used)).toDF(*used.values()))
        scanned = scanned_table(frame.sparkSession, scan, name, source)
        table = replace(table, source=scanned.source)
    except Unreadable as reason:
        table = replace(table, source=replace(source, why_not_a_scan=f"the DataFrame is left to Spark: {reason}"))
    return replace(table, reading={"format": form})


def _described(table: Table, listing: Listing, files: Sequence[Any], warnings: Sequence[str]) -> Table:
    reading = {**table.reading, "files": len(files), "bytes": sum(file.size for file in files)}
    return replace(table, reading=reading, warnings=(*listing.warnings, *warnings, *table.warnings))


@contextmanager
def _refusals_of_the_disk() -> Iterator[None]:
    try:
        yield
    except (PermissionError, FileNotFoundError) as error:
        raise InputError(f"cannot read {error.filename}: {error.strerror}. Check its permissions and links") from None
