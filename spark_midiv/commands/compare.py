"""Say which columns differ between two tables, and how."""

import argparse
from dataclasses import fields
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
    "output and engine": (*fields(OutputSettings), *fields(EngineSettings)),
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

    from spark_midiv.commands.job import finish, output_path, run_with_progress
    from spark_midiv.comparison.folder import write
    from spark_midiv.comparison.run import Comparison, run_compare
    from spark_midiv.engines.stopwatch import Stopwatch
    from spark_midiv.output import OutputFolder
    from spark_midiv.readers.read import check_inputs

    folder, watch = OutputFolder(output_path(output), output.overwrite, args.inputs), Stopwatch()
    folder.check()
    inputs = [check_inputs([path], told) for path in args.inputs]

    def compare(engine: "Engine") -> dict[str, Any]:
        with folder.staged(engine.locate) as stage:
            with watch.stage("read"):
                before, after = (one.table(engine, settings.for_reading) for one in inputs)
            verdicts, summary = run_compare(engine, before, after, settings, watch)
            write(stage, verdicts, summary, with_page=output.report)
        return summary

    summary = run_with_progress(build(EngineSettings, chosen).engine, compare, args.inputs, folder.path, watch)
    has_changes = summary["totals"]["changed"] > 0
    return finish(repr(Comparison(summary)), output, has_page=output.report, has_outliers=has_changes)
