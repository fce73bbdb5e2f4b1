"""From the user's paths, DataFrame or RDD to a table."""

import os
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

from spark_midiv.engines.base import Engine
from spark_midiv.errors import Cause, InputError, Obstacle, Unreadable
from spark_midiv.parsing.spelling import Spelling
from spark_midiv.readers.columnar import columnar_table, scanned_table
from spark_midiv.readers.file_source import in_natural_order
from spark_midiv.readers.footers import FOOTERS_ON_THE_DRIVER
from spark_midiv.readers.formats import FORMATS, TEXT_FORMATS, choose_format
from spark_midiv.readers.in_memory import arrow_table, pandas_table, read_stream
from spark_midiv.readers.lakes import read_lake
from spark_midiv.readers.names import roles_of
from spark_midiv.readers.settings import DECIMAL_MARKS, ReadSettings
from spark_midiv.readers.shares import get_ready_for
from spark_midiv.readers.source import Table
from spark_midiv.readers.text_source import text_table
from spark_midiv.settings import Settings
from spark_midiv.shaping.fields import Fields
from spark_midiv.storage import local_path
from spark_midiv.storage.listing import Listing, list_files

CATALOG = "table:"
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
        if not self._listing.table and sum(file.size for file in self._listing.files) < _FEW_BYTES:
            return True
        return (
            self._settings.fast_path and not _CALL.search(where) and not (self._table and self._table.source.obstacle)
        )

    def listing(self, engine: Engine) -> Listing | None:
        """Return the files; None for a catalog table, or a source of Spark's that need not have any."""
        if uses_catalog(self._paths) or self._is_other_source:
            return None
        with _refusals_of_the_disk():
            return self._listing or list_files(self._paths, engine.locate)

    def only(self, listing: Listing) -> "Input":
        """Return the input that some of these files make."""
        other = Input(self._paths, self._told)
        other._listing = listing
        return other

    def table(self, engine: Engine, settings: Settings) -> Table:
        """Return the rows of files, folders, globs or catalog tables, lazily."""
        told = self._told
        with _refusals_of_the_disk():
            if listing := self.listing(engine):
                table = self._table or self._listed(engine, listing, settings)
            elif uses_catalog(self._paths):
                table = _spark_for(engine, "a catalog table").read_catalog(self._paths, settings, self._name)
            else:
                table = self._by_spark(engine, self._paths, str(told.format))
        get_ready_for(table.reading.get("bytes", 0), engine)
        return replace(as_told(table, told, settings), name=self._name, engine=engine)

    def _listed(self, engine: Engine, listing: Listing, settings: Settings) -> Table:
        told = self._told
        if listing.table:
            form, path = listing.table
            lake = None if told.read_options else read_lake(engine, form, path)
            if lake is None:
                return self._by_spark(engine, [path], form)
            sizes = {"files": len(lake.files), "bytes": sum(file.size for file in lake.files)}
            return replace(scanned_table(engine, lake, self._name), reading={"format": form, **sizes})
        if table := files_table(engine, listing, told, settings, self._name):
            return table
        form, files, warnings = choose_format(listing.files, told.format)
        paths, layout = listing.for_spark(files)
        return _described(self._by_spark(engine, paths, form, **layout), listing, files, warnings)

    def _by_spark(self, engine: Engine, paths: Sequence[str], form: str, **layout: str) -> Table:
        spark = _spark_for(engine, f"this {form} input" + " with --read-option" * bool(self._told.read_options))
        return spark.read_source(paths, form, layout | self._told.spark_options)


def uses_catalog(paths: Sequence[str]) -> bool:
    return any(path.startswith(CATALOG) for path in paths)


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


def read_table(engine: Engine, paths: Sequence[str], read_settings: ReadSettings, settings: Settings) -> Table:
    return Input(paths, read_settings).table(engine, settings)


def files_table(
    engine: Engine | None, listing: Listing, told: ReadSettings, settings: Settings, name: str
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
    if engine is None and len(files) > FOOTERS_ON_THE_DRIVER:
        return None
    try:
        return _described(columnar_table(engine, listing, files, form, settings, name), listing, files, warnings)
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


def paths_in(data: Any) -> list[str]:
    """Return the paths, if the data is a path or a list of them."""
    paths = data if isinstance(data, list | tuple) else [data]
    return list(map(os.fspath, paths)) if all(isinstance(path, str | os.PathLike) for path in paths) else []


def each_table(given: Any) -> list[Any]:
    """Return as a list what may be None, one path or DataFrame, or several."""
    return [] if given is None else list(given) if isinstance(given, list | tuple) else [given]


def is_sparks(data: Any) -> bool:
    """Say whether the data is a DataFrame of Spark's or of its pandas API, or an RDD, without importing PySpark."""
    return any(hasattr(type(data), method) for method in ("to_spark", "selectExpr", "mapPartitions"))


def _is_arrows(data: Any) -> bool:
    """The DataFrames of Spark and pandas offer a stream too, and have routes of their own."""
    return hasattr(data, "__arrow_c_stream__") and not (is_sparks(data) or hasattr(type(data), "iloc"))


def rereadable(data: Any, name: str) -> Any:
    """Return the data so that a run can start again: an Arrow stream, which may give its rows once, as a table."""
    return read_stream(data, name) if _is_arrows(data) else data


def table_of(engine: Engine, data: Any, settings: Settings, name: str, told: ReadSettings | None = None) -> Table:
    """Return the table of a DataFrame of Spark's or of pandas', an Arrow stream, an RDD, or a path or several."""
    told = told or ReadSettings()
    if paths := paths_in(data):
        # Which columns it needs is for shaping to say.
        return check_inputs(paths, told, settings, is_reference=True).table(engine, settings)
    if is_sparks(data):
        table = _spark_for(engine, f"its {type(data).__name__}").table_of(data, settings, name)
    elif hasattr(type(data), "iloc"):
        table = pandas_table(engine, data, name)
    elif _is_arrows(data):
        table = arrow_table(engine, data, name)
    else:
        raise InputError(
            f"{name} must be a DataFrame of Spark or pandas, an RDD or a path, not {type(data).__name__}; "
            "or any table with __arrow_c_stream__, such as the result of a query or of collect()"
        )
    return as_told(table, told, settings)


def _spark_for(engine: Engine, what: str) -> Any:
    return engine.require_jvm(Obstacle(Cause.SOURCE, f"only Spark reads {what}"))


def _described(table: Table, listing: Listing, files: Sequence[Any], warnings: Sequence[str]) -> Table:
    reading = {**table.reading, "files": len(files), "bytes": sum(file.size for file in files)}
    return replace(table, reading=reading, warnings=(*listing.warnings, *warnings, *table.warnings))


@contextmanager
def _refusals_of_the_disk() -> Iterator[None]:
    try:
        yield
    except (PermissionError, FileNotFoundError) as error:
        raise InputError(f"cannot read {error.filename}: {error.strerror}. Check its permissions and links") from None
