"""Find the sequences that differ from the rest, or from a reference."""

import argparse
from dataclasses import dataclass, fields

from spark_midiv.commands.flags import OutputSettings, add_flags, build, chosen_values
from spark_midiv.options import Options, option, text
from spark_midiv.settings import Settings
from spark_midiv.sources.settings import ReadSettings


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

    from spark_midiv.commands.job import Job, spares_the_jvm
    from spark_midiv.sources.read import check_inputs, read_table

    job = Job(build(OutputSettings, chosen), [*args.inputs, *known_good])
    check_inputs(args.inputs, reading, settings)
    if known_good:
        check_inputs(known_good, reading)
    quick_start = all(spares_the_jvm(paths, reading, settings) for paths in (args.inputs, known_good) if paths)
    with job.running(quick_start=quick_start, clusters=True) as (spark, stage):
        from spark_midiv.detector import run_detect

        with job.watch.stage("read"):
            table = read_table(spark, args.inputs, reading, settings)
            reference = read_table(spark, known_good, reading, settings) if known_good else None
        with run_detect(table, reference, settings, job.watch) as (outcome, model):
            job.write(stage, outcome, model)
    return job.finish()
