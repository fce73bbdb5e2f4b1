"""Surveyed text files as one table of untyped text."""

from collections import defaultdict
from collections.abc import Sequence
from functools import reduce
from typing import TYPE_CHECKING, Any

from spark_midiv.sources.listing import Listing
from spark_midiv.sources.samples import TextFile
from spark_midiv.sources.shaping.sql import FILE, identifier, literal
from spark_midiv.sources.text.lines import FIELDS, parse_json, read_lines, split_lines
from spark_midiv.sources.text.streams import read_streams
from spark_midiv.sources.text.survey import Plan, Survey, keys_of

if TYPE_CHECKING:
    from pyspark.sql import DataFrame, SparkSession


def text_frame(spark: "SparkSession", listing: Listing, survey: Survey, layout: str) -> "DataFrame":
    """Return the survey's columns, and `FILE`. Files that are written alike are read together."""
    alike: dict[Any, list[Plan]] = defaultdict(list)
    for plan in survey.plans:
        form = plan.dialect and (plan.dialect.grammar, plan.dialect.names)
        alike[form, plan.is_plain, plan.file.is_local, plan.file.base, plan.file.keys].append(plan)
    frames = (_read(spark, listing, survey, plans, layout) for plans in alike.values())
    return reduce(lambda first, second: first.union(second), frames).toDF(*survey.columns.values(), FILE)


def text_files(survey: Survey) -> dict[str, TextFile]:
    """Return the files for tasks to read themselves, or none unless all are local and delimited."""
    from spark_midiv.sources.text.blocks import DelimitedFile

    keys = {name: key for key, name in survey.columns.items()}
    files: dict[str, TextFile] = {
        plan.file.path: DelimitedFile(plan, plan.dialect, keys)
        for plan in survey.plans
        if plan.dialect and plan.file.is_local
    }
    return files if len(files) == len(survey.plans) else {}


def _read(spark: "SparkSession", listing: Listing, survey: Survey, plans: Sequence[Plan], layout: str) -> "DataFrame":
    first = plans[0]
    if first.is_plain:
        frame = read_lines(spark, *listing.for_spark([plan.file for plan in plans]), first.file.keys)
    else:
        frame = read_streams(spark, plans)
    if first.dialect is None:
        known = [name for names in survey.spellings.values() for name in names]
        frame = parse_json(frame, known if layout == "wide" else None)
        lookups = {key: [f"{FIELDS}[{literal(name)}]" for name in names] for key, names in survey.spellings.items()}
        columns = {key: f"coalesce({', '.join(found)})" for key, found in lookups.items()}
    else:
        if first.is_plain:
            skipped = {line for plan in plans if plan.dialect for line in (*plan.dialect.above, plan.total) if line}
            frame = split_lines(frame, first.dialect, sorted(skipped))
        columns = {key: f"trim({FIELDS}[{index}])" for index, key in enumerate(keys_of(first.dialect.names))}
    columns = dict(zip(keys_of(first.file.keys), map(identifier, first.file.keys), strict=True)) | columns
    cells = (f"{columns.get(key, 'CAST(NULL AS STRING)')} AS c{index}" for index, key in enumerate(survey.columns))
    return frame.selectExpr(*cells, FILE)
