"""Watch a table as it grows, and keep its incidents up to date."""

import argparse
import os
from dataclasses import fields
from typing import TYPE_CHECKING

from spark_midiv.commands.detect import ReferenceSettings
from spark_midiv.commands.flags import OutputSettings, add_flags, chosen_values
from spark_midiv.errors import InputError
from spark_midiv.monitor.options import WEBHOOK_VARIABLE, CallSettings, MonitorSettings
from spark_midiv.options import build, options_of
from spark_midiv.readers.settings import ReadSettings
from spark_midiv.settings import EngineSettings, LabelSettings, Settings

if TYPE_CHECKING:
    from spark_midiv.engines.base import Engine
    from spark_midiv.monitor.run import Ending

_SAVED = (*fields(MonitorSettings), *options_of(Settings), *fields(ReadSettings))
DECLARED = {
    "for this run alone": (*fields(OutputSettings), *fields(EngineSettings), *fields(CallSettings)),
    "saved for later runs (defaults: --volume --min-volume-change 0.2, and by day --lookback 12w --season week)": (
        *fields(MonitorSettings),
        *fields(LabelSettings),
        *options_of(Settings),
        *fields(ReferenceSettings),
    ),
    "reading (detected unless given; saved too)": fields(ReadSettings),
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s INPUT... -o DIR [options]"
    add_flags(parser, DECLARED, show_defaults=False)


def run(args: argparse.Namespace) -> int:
    from spark_midiv.commands.job import finish, output_path, run_with_progress
    from spark_midiv.engines.stopwatch import Stopwatch
    from spark_midiv.monitor import alerts, dates, folder
    from spark_midiv.monitor.run import Call, run_monitor
    from spark_midiv.monitor.status import as_text

    chosen = chosen_values(args, DECLARED)
    output, own = build(OutputSettings, chosen), build(CallSettings, chosen)
    place = output_path(output)
    if build(ReferenceSettings, chosen).reference:
        raise InputError(
            "monitor learns from each id's past, and takes no --reference; "
            "give known-good earlier data as one more INPUT, or use detect"
        )
    if webhook := own.webhook or os.environ.get(WEBHOOK_VARIABLE, "").strip():
        alerts.check_url(webhook)
    options = {setting.name: chosen[setting.name] for setting in _SAVED if setting.name in chosen}
    if holidays := build(MonitorSettings, chosen).holidays:
        options["holidays"] = list(map(dates.located, holidays))
    folder.check(place, args.inputs)
    labels = build(LabelSettings, chosen).labels
    call, watch = Call(args.inputs, options, own.as_of, webhook, labels, output.overwrite, output.report), Stopwatch()

    def monitor(engine: "Engine") -> "Ending":
        with folder.opened(engine, place) as opened:
            return run_monitor(engine, opened, call, watch)

    ending = run_with_progress(build(EngineSettings, chosen).engine, monitor, args.inputs, place, watch)
    text = as_text(ending.status, ending.summary["warnings"])
    return finish(text, output, has_page=output.report, has_outliers=ending.has_news)
