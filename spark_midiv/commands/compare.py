"""Say which columns differ between two tables, and how."""

import argparse
from dataclasses import fields
from functools import partial
from typing import TYPE_CHECKING, Any

from spark_midiv.commands.flags import OutputSettings, add_flags, chosen_values
from spark_midiv.comparison.options import CompareSettings
from spark_midiv.errors import InputError
from spark_midiv.options import build
from spark_midiv.readers.settings import ReadSettings
from spark_midiv.settings import EngineSettings

if TYPE_CHECKING:
    from spark_midiv.engines.base import Engine

DECLARED = {
    "output and engine (a column that has changed is an outlier)": (*fields(OutputSettings), *fields(EngineSettings)),
    "what to compare, and how": fields(CompareSettings),
    "reading (detected for each table unless given)": fields(ReadSettings),
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s BEFORE AFTER -o DIR [options]"
    add_flags(parser, DECLARED)


def run(args: argparse.Namespace) -> int:
    chosen = chosen_values(args, DECLARED)
    output, settings, told = build(OutputSettings, chosen), build(CompareSettings, chosen), build(ReadSettings, chosen)
    if len(args.inputs) != 2:
        raise InputError(
            f"compare takes two inputs, BEFORE and AFTER, and got {len(args.inputs):,}; "
            "for a table of several files, give its folder, or a glob in quotes"
        )
    if output.output is None:
        raise InputError("no output folder; give one with -o DIR")

    from spark_midiv.commands.progress import Progress
    from spark_midiv.comparison.folder import write
    from spark_midiv.comparison.run import Comparison, run_compare
    from spark_midiv.engines.choice import run_on, spark_for_a_command
    from spark_midiv.engines.stopwatch import Stopwatch
    from spark_midiv.output import OutputFolder
    from spark_midiv.readers.read import check_inputs, uses_catalog

    folder, watch = OutputFolder(output.output, output.overwrite, args.inputs), Stopwatch()
    folder.check()
    inputs = [check_inputs([path], told) for path in args.inputs]

    def compare(engine: "Engine") -> dict[str, Any]:
        with progress.following(engine), folder.staged(engine.locate) as stage:
            with watch.stage("read"):
                before, after = (one.table(engine, settings.for_reading) for one in inputs)
            verdicts, summary = run_compare(engine, before, after, settings, watch)
            write(stage, verdicts, summary, with_page=output.report)
        return summary

    spark = partial(spark_for_a_command, watch, catalog=uses_catalog(args.inputs))
    with Progress() as progress:
        summary = run_on(build(EngineSettings, chosen).engine, compare, [*args.inputs, folder.path], spark)
    place = folder.path.rstrip("/")
    print(f"{Comparison(summary)!r}\n\nOutput: {place}" + f"\nReport: {place}/report.html" * output.report)
    return 3 if summary["totals"]["changed"] and output.fail_on_outliers else 0
