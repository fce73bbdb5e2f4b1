"""Compare an output of detect or score with labels: AUC, precision, recall and F1."""

import argparse
import json
import sys
from functools import partial
from typing import Any

from spark_midiv.errors import InputError, NeedsSpark
from spark_midiv.storage import Locate, local_path, locate
from spark_midiv.storage.files import read_bytes

_COLUMNS = {"auc": "AUC", "precision": "precision", "recall": "recall", "f1": "F1", "false_alarm_rate": "false alarms"}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("output", metavar="DIR", help="an output folder of detect or score")
    parser.add_argument(
        "--labels", required=True, metavar="PATH", help="a table of the output's id columns and a label"
    )
    parser.add_argument(
        "--label-col", default="is_outlier", metavar="C", help="1 or true for an outlier (default: is_outlier)"
    )
    parser.add_argument("--json", action="store_true", help="print the figures as JSON")


def run(args: argparse.Namespace) -> int:
    from spark_midiv.engines.base import Engine
    from spark_midiv.engines.choice import run_on, spark_for_a_command
    from spark_midiv.experiments.evaluation import evaluate
    from spark_midiv.readers.read import check_inputs
    from spark_midiv.readers.settings import ReadSettings

    summary = _read_summary(args.output) if local_path(args.output) else None
    check_inputs([args.labels], ReadSettings())

    def rate(engine: Engine) -> dict[str, Any]:
        return evaluate(
            engine, args.output, summary or _read_summary(args.output, engine.locate), args.labels, args.label_col
        )

    figures = run_on("auto", rate, [args.output, args.labels], partial(spark_for_a_command, quick_start=True))
    for warning in _warnings(figures):
        print(f"warning: {warning}", file=sys.stderr)
    print(json.dumps(figures, indent=2) if args.json else _as_text(figures))
    return 0


def _read_summary(folder: str, locate: Locate = locate) -> dict[str, Any]:
    try:
        summary = json.loads(read_bytes(f"{folder.rstrip('/')}/summary.json", locate))
    except NeedsSpark:
        raise
    except (OSError, ValueError):
        summary = None
    if not isinstance(summary, dict) or not {"columns", "settings"} <= summary.keys():
        raise InputError(f"{folder} has no readable summary.json; give the folder that detect or score wrote")
    return summary


def _warnings(figures: dict[str, Any]) -> list[str]:
    said = {
        "without_label": "sequences left out for having no label",
        "without_sequence": "labels left out for naming no sequence",
        "without_score": "labelled sequences with no score, which rank lowest",
    }
    return [f"{text}: {figures[name]:,}" for name, text in said.items() if figures[name]]


def _as_text(figures: dict[str, Any]) -> str:
    def line(title: str, rates: dict[str, Any]) -> str:
        shown = ("-" if rates[name] is None else f"{rates[name]:.3f}" for name in _COLUMNS)
        return f"{title:16}" + "".join(f"{text:>14}" for text in shown)

    counts = "{sequences:,} labelled sequences; {outliers:,} outlying, {flagged:,} flagged, {found:,} both"
    lines = [counts.format(**figures), " " * 16 + "".join(f"{title:>14}" for title in _COLUMNS.values())]
    lines.append(line("all sequences", figures))
    if groups := figures["groups"]:
        lines.append(line("mean of groups", groups))
        lines.append("{with_false_alarm:,} of {count:,} groups have a false alarm".format(**groups))
    return "\n".join(lines)
