"""Measure calibration and power beside the usual drift measures, and print the tables as Markdown."""

import argparse
import os
import re
import sys
import time
from functools import partial
from pathlib import Path

import pyspark

from benchmarks.quality import studies
from benchmarks.quality.runs import Runner
from spark_midiv.session import spark_session

_STUDIES = ("calibration", "hard", "power", "lone", "omega", "public")
_TABLES = re.compile(r"(?<=<!-- tables -->\n).*(?=<!-- end of tables -->)", re.DOTALL)


def main(argv: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.quality", description=__doc__)
    parser.add_argument("--quick", action="store_true", help="a twenty-fifth of the fleets")
    parser.add_argument(
        "--data",
        type=Path,
        default=os.environ.get("SPARK_MIDIV_DATA"),
        metavar="DIR",
        help="folders with samples.parquet, reference.parquet and labels.csv (default: $SPARK_MIDIV_DATA)",
    )
    parser.add_argument("--only", action="append", choices=_STUDIES, help="run this study; may be repeated")
    parser.add_argument("--seed", type=int, default=0, metavar="N", help="seeds the fleets (default: 0)")
    parser.add_argument("--update", type=Path, metavar="PAGE", help="also replace the tables of docs/results.md")
    args = parser.parse_args(argv)
    if args.data and not any(args.data.glob("*/labels.csv")):
        parser.error(f"no folder of {args.data} has a labels.csv")
    if args.update and not (args.update.is_file() and _TABLES.search(args.update.read_text(encoding="utf-8"))):
        parser.error(f"{args.update} is not a page with the marks <!-- tables --> and <!-- end of tables -->")

    started, parts = time.monotonic(), []
    with spark_session(quick_start=True) as spark:
        runner = Runner(spark, args.seed, args.quick)
        for name in args.only or _STUDIES:
            study = partial(studies.public, data=args.data) if name == "public" else getattr(studies, name)
            parts.append("\n\n".join(study(runner)) + "\n\n")
            print(parts[-1], end="", flush=True)
    parts.append(
        f"Seed {args.seed}; PySpark {pyspark.__version__} on Python {sys.version.split()[0]} and {os.cpu_count()} "
        f"cores; {time.monotonic() - started:.0f} s.\n"
    )
    print(parts[-1], end="")
    if args.update:
        page = _TABLES.sub(lambda _: "".join(["\n", *parts, "\n"]), args.update.read_text(encoding="utf-8"))
        args.update.write_text(page, encoding="utf-8")


if __name__ == "__main__":
    main()
