"""Find the sequences that differ from the rest, or from a reference."""

import argparse
from dataclasses import dataclass, fields

from spark_midiv.commands.flags import OutputSettings, add_flags, build, chosen_values
from spark_midiv.options import Options, option, text
from spark_midiv.readers.settings import ReadSettings
from spark_midiv.settings import Settings


@dataclass(frozen=True, kw_only=True)
class ReferenceSettings(Options):
    reference: tuple[str, ...] = option(
        (), "known-good data with the same columns (default: learn from the input)", text, "PATH", repeatable=True
    )


DECLARED = {
    "output": fields(OutputSettings),
    "what to compare, and how": (*fields(ReferenceSettings), *fields(Settings)),
    "reading (detected unless given)": fields(ReadSettings),
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s INPUT... -o DIR [options]"
    add_flags(parser, DECLARED)


def run(args: argparse.Namespace) -> int:
    chosen = chosen_values(args, DECLARED)
    settings, reading = build(Settings, chosen), build(ReadSettings, chosen)
    known_good = list(build(ReferenceSettings, chosen).reference)

    from spark_midiv.commands.job import Job
    from spark_midiv.readers.read import check_inputs

    job = Job(build(OutputSettings, chosen), [*args.inputs, *known_good])
    data = check_inputs(args.inputs, reading, settings)
    known = check_inputs(known_good, reading, settings, is_reference=True) if known_good else None
    quick_start = data.allows_quick_start and (known is None or known.allows_quick_start)
    with job.running(quick_start=quick_start, clusters=True) as (spark, stage):
        from spark_midiv.pipeline import run_detect

        with job.watch.stage("read"):
            table = data.table(spark, settings)
            reference = known.table(spark, settings) if known else None
        with run_detect(table, reference, settings, job.watch) as (outcome, model):
            job.write(stage, outcome, model)
    return job.finish()
