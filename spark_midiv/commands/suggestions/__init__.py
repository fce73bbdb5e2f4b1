"""Whole commands for a `detect` that lacks options. Each is rehearsed on the rows that were read before it is shown."""

import os
import shlex
import tempfile
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import count
from pathlib import Path
from typing import Any, NoReturn

import pyarrow as pa

from spark_midiv.chain.checks import check_settings
from spark_midiv.commands.flags import Declared
from spark_midiv.commands.suggestions.glance import Glance, glance_at
from spark_midiv.commands.suggestions.questions import Ideas, Options, Question, question_of
from spark_midiv.engines.base import Engine
from spark_midiv.engines.choice import run_on
from spark_midiv.errors import InputError, Unreadable
from spark_midiv.options import build, flag_of
from spark_midiv.output import OutputFolder
from spark_midiv.parsing.spelling import ANY_WORD
from spark_midiv.readers.arrow_types import plain
from spark_midiv.readers.columns import GROUP
from spark_midiv.readers.read import Input, check_inputs, name_of
from spark_midiv.readers.settings import ReadSettings
from spark_midiv.readers.source import Table
from spark_midiv.readers.text.bad_rows import BadRows
from spark_midiv.readers.text_source import TextSource
from spark_midiv.settings import EVERY_COLUMN, EngineSettings, LabelSettings, Settings
from spark_midiv.shaping import shape
from spark_midiv.shaping.fields import Fields
from spark_midiv.shaping.labels import read_answers
from spark_midiv.shaping.route import Samples
from spark_midiv.storage import local_path

MOST_COMMANDS = 3
_MOST_FILES = 512
_GOOD_FIT, _LEAST_FIT = 0.85, 0.33
"""Ideas that fit well keep their order. One that fits less than the least is shown only for want of any other."""
_OF_PERIODS = ("time_col", "period", "per_period", "season", "ordered")
"""Settings that are refused without one another, and so until an idea has completed them."""


def suggestions(inputs: Sequence[str], flags: Mapping[str, Any], chosen: Mapping[str, Any], declared: Declared) -> str:
    """Return questions, each with its command below it; or nothing, where no command can be vouched for.

    ``flags`` are the options that were typed, and ``chosen`` has those of the config file too.
    """
    # An address that holds a password is never printed.
    if chosen.get("lookback") or any(name_of([path]) != path for path in inputs):
        return ""
    # Whatever is wrong with the files, the refusal that led here is the one to be reported.
    with suppress(ValueError, Unreadable, OSError, pa.ArrowException):
        choice = "local" if all(map(local_path, inputs)) else build(EngineSettings, chosen).engine
        found = run_on(choice, lambda engine: _answerable(engine, inputs, chosen), inputs, _no_spark)
        text, taken = "", set[str]()
        for (question, subject), options in found:
            taken.add(output := next(name for name in _outputs(subject, inputs, chosen) if name not in taken))
            command = _command(inputs, _joined(flags, options, chosen) | {"output": output}, declared)
            text += f"{question}\n  {command}\n\n" * command.isprintable()
        return text
    return ""


def _no_spark() -> NoReturn:
    raise InputError("suggestions are not worth starting Spark")


def _joined(given: Mapping[str, Any], options: Options, chosen: Mapping[str, Any]) -> Options:
    """Return the options together. Lists add to those that were chosen."""
    lists = {name: [*getattr(_partial(chosen), name), *options[name]] for name in options.keys() & chosen.keys()}
    return {**given, **options, **lists}


def _partial(chosen: Mapping[str, Any]) -> Settings:
    return build(Settings, {name: value for name, value in chosen.items() if name not in _OF_PERIODS})


def _answerable(engine: Engine, inputs: Sequence[str], chosen: Mapping[str, Any]) -> list[tuple[Question, Options]]:
    partial, told = _partial(chosen), build(ReadSettings, chosen)
    if build(EngineSettings, chosen).engine == "local" and (partial.where or not partial.fast_path):
        return []
    every = replace(partial, value_cols=(*dict.fromkeys((*partial.value_cols, EVERY_COLUMN)),))
    table, share = _table(engine, check_inputs(inputs, told), every)
    paths = chosen.get("reference", ())
    paths = [paths] if isinstance(paths, str) else paths
    reference = _table(engine, check_inputs(paths, told), every)[0] if paths else None
    with suppress(InputError):
        if chosen.get("output") and _shaped(table, build(Settings, chosen)):
            return []  # It lacks nothing, and was refused for another cause.
    if not (glance := glance_at(table)).chunks:
        return []
    glance = replace(glance, share=glance.share * share)
    found: dict[Question, Options] = {}
    ideas = list(Ideas(Fields(table, partial), glance, chosen, partial))
    for options, fit in sorted(ideas, key=lambda idea: -min(idea.fit, _GOOD_FIT)):
        if len(found) == MOST_COMMANDS or (found and fit < _LEAST_FIT):
            break
        for attempt in (options, options | {"missing": [ANY_WORD]}):
            with suppress(InputError):
                settings = build(Settings, _joined(chosen, attempt, chosen))
                _rehearse(table, glance, settings, reference, build(LabelSettings, chosen).labels)
                found.setdefault(question_of(settings, table.schema.names), attempt)
                break
    return list(found.items())


def _table(engine: Engine, data: Input, settings: Settings) -> tuple[Table, float]:
    """Return the table of the files, or of some from all along very many, and the share of them that it has."""
    listing, share = data.listing(engine), 1.0
    if listing and not listing.table and len(listing.files) > _MOST_FILES:
        files = listing.files[:: len(listing.files) // _MOST_FILES + 1]
        data, share = data.only(replace(listing, files=files)), len(files) / len(listing.files)
    return data.table(engine, settings), share


def _shaped(table: Table, settings: Settings, **details: Any) -> Samples:
    """Shape the table, without the filter, which needs Spark, or the passes that count malformed rows and lines."""
    if isinstance(table.source, TextSource):
        table = replace(table, source=replace(table.source, bad_rows=BadRows(0)), reading={})
    return shape(table, replace(settings, where=None, fast_path=True), **details)


def _rehearse(table: Table, glance: Glance, settings: Settings, reference: Table | None, labels: Sequence[str]) -> None:
    """Raise the `InputError` that a run would meet in these rows."""
    check_settings(settings)
    samples = _shaped(table, settings)
    if reference:
        _shaped(reference, settings, is_reference=True, like=samples.columns)
    read_answers(samples.route.engine, labels, samples.columns, samples.keys, settings, table.spelling.dates)
    keys = list(samples.columns.keys)
    batches = samples.route.converter(glance.chunks, samples.names.copy)
    seen = [pa.table({key: plain(batch[key]) for key in keys}).group_by(keys).aggregate([]) for batch in batches]
    sequences = pa.concat_tables(seen or [samples.keys.empty_table()]).drop_null().group_by(keys).aggregate([])
    fleets = Counter(sequences[GROUP].to_pylist()).values() if GROUP in keys else [len(sequences)]
    if max(fleets, default=0) < settings.tuning.least_sequences:
        raise InputError("too few sequences")


def _outputs(subject: str, inputs: Sequence[str], chosen: Mapping[str, Any]) -> Iterator[str]:
    """Yield folders that a run may write: the user's, and then free ones that are named after the subject."""
    if given := chosen.get("output"):
        with suppress(InputError):
            OutputFolder(given, bool(chosen.get("overwrite")), inputs).check()
            yield given
    # An output inside an input folder would be read by the next command.
    folders = [path.resolve() for path in map(local_path, inputs) if path]
    here = Path.cwd()
    outside = next((one for one in (here, *here.parents) if not any(map(one.is_relative_to, folders))), None)
    place = os.path.relpath(outside) if outside and os.access(outside, os.W_OK) else tempfile.gettempdir()
    stem = str(Path(place, "odd-" + subject.replace(" ", "-")))
    for name in (stem + f"-{number}" * (number > 1) for number in count(1)):
        if not os.path.lexists(name):
            yield name


def _command(inputs: Sequence[str], options: Mapping[str, Any], declared: Declared) -> str:
    names = {setting.name: flag_of(setting) for group in declared.values() for setting in group}
    words = ["spark-midiv", "detect", *("./" * path.startswith("-") + path for path in inputs)]
    for name, value in options.items():
        flag = "-o" if name == "output" else names.get(name, f"--{name}")
        if isinstance(value, bool):
            words.append(flag if value else f"--no-{flag[2:]}")
            continue
        for one in value if isinstance(value, list) else [value]:
            # Columns are matched whatever their white space, so a line break in a name need not be typed.
            one = " ".join(one.split()) if "_col" in name and not one.isprintable() else one
            words += [f"{flag}={one}"] if one.startswith("-") else [flag, one]
    return shlex.join(words)
