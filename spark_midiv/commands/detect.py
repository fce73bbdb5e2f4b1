"""Find the sequences that differ from the rest, or from a reference."""

import argparse
from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, Any

from spark_midiv.commands.flags import OutputSettings, add_flags, chosen_values
from spark_midiv.errors import InputError
from spark_midiv.options import Options, build, option, options_of, text
from spark_midiv.readers.settings import ReadSettings
from spark_midiv.settings import EngineSettings, LabelSettings, Settings

if TYPE_CHECKING:
    from spark_midiv.engines.base import Engine
    from spark_midiv.output.outcome import Outcome


@dataclass(frozen=True, kw_only=True)
class ReferenceSettings(Options):
    reference: tuple[str, ...] = option(
        (),
        "known-good data with the same columns; ids are optional (default: learn from the input)",
        text,
        "PATH",
        repeatable=True,
    )


DECLARED = {
    "output and engine": (*fields(OutputSettings), *fields(EngineSettings)),
    "what to compare, and how": (*fields(ReferenceSettings), *fields(LabelSettings), *options_of(Settings)),
    "reading (detected unless given)": fields(ReadSettings),
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s INPUT... -o DIR [options]"
    add_flags(parser, DECLARED)


def run(args: argparse.Namespace) -> int:
    chosen = chosen_values(args, DECLARED)
    try:
        return _detect(args.inputs, chosen)
    except InputError:
        if not {"output", "id_cols", "value_cols"} <= chosen.keys():
            from spark_midiv.commands.suggestions import suggestions

            typed = {name: value for name, value in vars(args).items() if value is not None}
            flags = {name: typed[name] for name in ("config", *chosen) if name in typed}
            print(suggestions(args.inputs, flags, chosen, DECLARED), end="", flush=True)
        raise


def _detect(inputs: list[str], chosen: dict[str, Any]) -> int:
    settings, reading = build(Settings, chosen), build(ReadSettings, chosen)
    known_good, choice = list(build(ReferenceSettings, chosen).reference), build(EngineSettings, chosen).engine
    labels = build(LabelSettings, chosen).labels

    from spark_midiv.commands.job import Job
    from spark_midiv.readers.read import check_inputs

    job = Job(build(OutputSettings, chosen), [*inputs, *known_good, *labels])
    data = check_inputs(inputs, reading, settings)
    known = check_inputs(known_good, reading, settings, is_reference=True) if known_good else None

    def detect(engine: "Engine") -> "Outcome":
        with job.watch.stage("read"):
            table, reference = data.table(engine, settings), known.table(engine, settings) if known else None
        from spark_midiv.pipeline import run_detect

        return run_detect(table, reference, settings, job.watch, labels)

    quick_start = data.allows_quick_start and (known is None or known.allows_quick_start)
    return job.run(choice, detect, quick_start=quick_start, clusters=not (settings.group_col or settings.lookback))
