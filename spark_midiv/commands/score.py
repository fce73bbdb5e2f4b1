"""Score new data with a model that detect saved."""

import argparse
from contextlib import suppress
from dataclasses import dataclass, fields
from typing import TYPE_CHECKING

from spark_midiv.commands import detect
from spark_midiv.commands.flags import OutputSettings, add_flags, chosen_values
from spark_midiv.errors import EmptyInput, InputError
from spark_midiv.options import Options, build, option, switch, text
from spark_midiv.readers.settings import ReadSettings
from spark_midiv.settings import SCORING_SETTINGS, EngineSettings, LabelSettings, Settings

if TYPE_CHECKING:
    from spark_midiv.engines.base import Engine
    from spark_midiv.output.outcome import Outcome


@dataclass(frozen=True, kw_only=True)
class ModelSettings(Options):
    model: str | None = option(None, "an output of detect or score, or the model/ folder in it", text, "DIR")
    follow: bool = option(False, "keep scoring as data arrives, until Ctrl-C; the same command goes on", switch)


DECLARED = {
    "model, answers, output and engine": (
        *fields(ModelSettings),
        *fields(LabelSettings),
        *fields(OutputSettings),
        *fields(EngineSettings),
    ),
    "as in the model unless given": [setting for setting in fields(Settings) if setting.name in SCORING_SETTINGS],
    "reading (detected unless given)": fields(ReadSettings),
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s INPUT... --model DIR/model -o DIR2 [options]"
    add_flags(parser, DECLARED, show_defaults=False)


def run(args: argparse.Namespace) -> int:
    # One config file serves both commands; what it says of fitting is already in the model.
    chosen = chosen_values(args, DECLARED, ignored=[one for group in detect.DECLARED.values() for one in group])
    reading, told, choice = (
        build(ReadSettings, chosen),
        build(ModelSettings, chosen),
        build(EngineSettings, chosen).engine,
    )
    changes = {name: value for name, value in chosen.items() if name in SCORING_SETTINGS}
    if (path := told.model) is None:
        raise InputError("score needs --model DIR/model, where DIR is an output of detect")
    if told.follow and choice == "local":
        raise InputError("--follow needs Spark's streaming; leave out --engine local")
    labels = build(LabelSettings, chosen).labels
    if told.follow and args.labels:
        raise InputError("a stream takes no --labels; give them to detect or score, and follow with that run's model")
    if told.follow:
        from spark_midiv.commands.follow import run_follow

        return run_follow(args.inputs, path, changes, reading, build(OutputSettings, chosen))

    from spark_midiv.chain.checks import absent_if_empty, advice_for, takes_empty_input
    from spark_midiv.commands.job import Job
    from spark_midiv.model import load_model
    from spark_midiv.readers.read import check_inputs
    from spark_midiv.storage import local_path

    job = Job(build(OutputSettings, chosen), [*args.inputs, path, *labels])
    known = load_model(path) if local_path(path) else None
    early = known.scoring_settings(changes) if known else None
    data = None
    # An empty input may stand for an absent period. Whether it does is the model's to say, once that is loaded.
    with absent_if_empty(known), advice_for(known):
        data = check_inputs(args.inputs, reading, early)

    def score(engine: "Engine") -> "Outcome":
        from spark_midiv.pipeline import run_score

        def has_rows(one: str) -> bool:
            with suppress(EmptyInput):
                return check_inputs([one], reading, settings).table(engine, settings) is not None
            return False

        with job.watch.stage("read"):
            model = known or load_model(path, engine.locate)
            settings, table = model.scoring_settings(changes), None
            try:
                with advice_for(model):
                    table = (data or check_inputs(args.inputs, reading, settings)).table(engine, settings)
            except EmptyInput:
                # One empty folder is enough for the error, and must not take the rows of the other inputs with it.
                if not takes_empty_input(model) or any(has_rows(one) for one in args.inputs):
                    raise
        return run_score(engine, table, model, settings, job.watch, labels)

    return job.run(choice, score, quick_start=data is None or data.allows_quick_start)
