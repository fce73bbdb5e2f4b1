"""From the user's paths to a table."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import TYPE_CHECKING

from spark_midiv.errors import InputError
from spark_midiv.settings import Settings
from spark_midiv.sources.columnar import footer, read_columnar
from spark_midiv.sources.failures import explained
from spark_midiv.sources.formats import FORMATS, choose_format, unpacked
from spark_midiv.sources.frames import table_of
from spark_midiv.sources.listing import File, Listing, list_files
from spark_midiv.sources.samples import Table
from spark_midiv.sources.settings import ReadSettings
from spark_midiv.sources.shaping.names import roles_of
from spark_midiv.sources.shaping.source import FileTable, Spelling
from spark_midiv.sources.spark_sources import CATALOG, read_catalog, read_source
from spark_midiv.sources.storage import local_path
from spark_midiv.sources.text.survey import survey_of
from spark_midiv.sources.text.table import text_files, text_frame

if TYPE_CHECKING:
    from pyspark.sql import SparkSession

__all__ = ["check_inputs", "read_table", "table_of"]

_CHECKED_EARLY = 50


def check_inputs(paths: Sequence[str], read_settings: ReadSettings, settings: Settings | None = None) -> None:
    """Refuse what is wrong with local files, as far as shows without Spark; with ``settings``, columns too."""
    paths = list(map(str, paths))
    local = [path for path in paths if local_path(path) and not path.startswith(CATALOG)]
    if not local or _is_other_source(read_settings):
        return
    with _refusals_of_the_disk():
        listing = list_files(local)
        if listing.table:
            return
        form, files, _ = choose_format(listing.files, read_settings.format)
        if _options_for_spark(form, files, read_settings) is not None or len(local) < len(paths):
            return
        names = _early_names(files, form, read_settings, settings, _name(paths))
    if settings and names:
        roles_of(names, settings, _name(paths))


def _early_names(
    files: Sequence[File], form: str, told: ReadSettings, settings: Settings | None, name: str
) -> list[str]:
    """Return the columns, or nothing where there are too many files to look at twice."""
    if len(files) > _CHECKED_EARLY:
        return []
    if form in ("csv", "json"):
        return list(survey_of(files, form, told, settings).columns.values()) if settings else []
    schemas, counts = zip(*(footer(file, form) for file in files), strict=True)
    if not any(counts):
        raise InputError(f"{name} has no rows; check the export")
    columns = [column for schema in schemas for column in schema.names] + [key for file in files for key in file.keys]
    return list({column.lower(): column for column in columns}.values()) if len(files) > 1 else columns


def read_table(spark: "SparkSession", paths: Sequence[str], read_settings: ReadSettings, settings: Settings) -> Table:
    """Return the rows of files, folders, globs or catalog tables, lazily."""
    paths = list(map(str, paths))
    with explained(), _refusals_of_the_disk():
        if any(path.startswith(CATALOG) for path in paths):
            table = read_catalog(spark, paths)
        elif _is_other_source(read_settings):
            table = read_source(spark, paths, str(read_settings.format), read_settings.spark_options)
        else:
            table = _read_files(spark, list_files(paths, spark), read_settings, settings, _name(paths))
    decimal = {"point": ".", "comma": ","}.get(read_settings.decimal or "")
    spelling = Spelling(decimal, read_settings.dates, settings.missing, table.spelling.usual_decimal)
    reading = dict(table.reading)
    if read_settings.read_options:  # Their values may be passwords.
        reading["read_options"] = sorted(read_settings.spark_options)
    if mark := table.sample and (decimal or spelling.usual_decimal):
        reading["decimal"] = "point" if mark == "." else "comma"
    reading |= {
        name: value for name, value in (("dates", spelling.dates), ("missing", list(spelling.missing))) if value
    }
    return replace(table, name=_name(paths), spelling=spelling, reading=reading)


def _read_files(
    spark: "SparkSession", listing: Listing, told: ReadSettings, settings: Settings, name: str
) -> FileTable:
    if listing.table:
        form, path = listing.table
        return read_source(spark, [path], form, told.spark_options)
    form, files, warnings = choose_format(listing.files, told.format)
    if (options := _options_for_spark(form, files, told)) is not None:
        paths, layout = listing.for_spark(files)
        table = read_source(spark, paths, form, layout | options)
    elif form in ("csv", "json"):
        survey = survey_of(files, form, told, settings)
        table = FileTable(
            text_frame(spark, listing, survey, settings.layout),
            text=text_files(survey),
            reading={"format": form, **survey.reading},
            warnings=tuple(survey.warnings),
            sample=dict(survey.sample),
            spelling=Spelling(usual_decimal=survey.usual_decimal),
        )
    else:
        table = read_columnar(spark, listing, files, form, settings, name)
    return replace(
        table,
        reading={**table.reading, "files": len(files), "bytes": sum(file.size for file in files)},
        warnings=(*warnings, *table.warnings),
        files=tuple(file.path for file in files),
        partitions=tuple({key for file in files for key in file.keys}),
    )


def _is_other_source(told: ReadSettings) -> bool:
    """Its "path" may be anything, such as a database's table."""
    return told.format is not None and told.format not in FORMATS


def _options_for_spark(form: str, files: Sequence[File], told: ReadSettings) -> dict[str, str] | None:
    """Return the options for Spark's own reader, if the files are to be left to it."""
    if told.read_options or form not in FORMATS:
        return told.spark_options
    if form == "json":
        with files[0].open() as raw, unpacked(raw, files[0].path) as stream:
            if re.match(rb"(\xef\xbb\xbf)?\s*\[", stream.read(64)):
                return {"multiLine": "true"}
    return None


def _name(paths: Sequence[str]) -> str:
    """A URI's password stays out of messages and the summary."""
    first = re.sub(r"(?<=://)([^/:@]*):[^/@]*@", r"\1@", paths[0])
    return first if len(paths) == 1 else f"{first} and {len(paths) - 1:,} more"


@contextmanager
def _refusals_of_the_disk() -> Iterator[None]:
    try:
        yield
    except (PermissionError, FileNotFoundError) as error:
        raise InputError(f"cannot read {error.filename}: {error.strerror}. Check its permissions and links") from None
