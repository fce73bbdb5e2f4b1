"""Run the paper's experiment through this tool, and draw its figures."""

import argparse
import sys
from functools import partial
from importlib.util import find_spec

from spark_midiv.errors import InputError
from spark_midiv.experiments.arguments import SEED, require_unused
from spark_midiv.storage import local_path


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("-o", "--output", required=True, metavar="DIR", help="a new folder for the figures and tables")
    parser.add_argument("--quick", action="store_true", help="5 trials at 3 sample sizes, not 100 at 5")
    parser.add_argument("--seed", type=SEED, default=0, metavar="N", help="seeds every draw (default: 0)")


def run(args: argparse.Namespace) -> int:
    if find_spec("matplotlib") is None:
        raise InputError("reproduce needs matplotlib, from the extra spark-midiv[plots]; run pip install matplotlib")
    folder = local_path(args.output)
    if folder is None:
        raise InputError(f"reproduce writes to this machine's disk, not to {args.output}; give -o a local folder")
    require_unused(folder)
    folder.mkdir(parents=True, exist_ok=True)

    from spark_midiv.engines.choice import run_on, spark_for_a_command
    from spark_midiv.experiments import figures, reproduction

    size = reproduction.QUICK if args.quick else reproduction.FULL
    work = partial(
        reproduction.reproduce, size=size, seed=args.seed, report=partial(print, file=sys.stderr, flush=True)
    )
    results = run_on("auto", work, [], partial(spark_for_a_command, quick_start=True))
    figures.draw_all(results, folder)
    tables = reproduction.tables(results)
    (folder / "tables.md").write_text(tables + "\n", encoding="utf-8")
    results.rates.to_csv(folder / "trials.csv", index=False)
    print(f"{tables}\n\nFigures: {args.output}")
    return 0
