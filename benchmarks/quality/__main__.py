"""Measure calibration and power beside the usual drift measures, and print the tables as Markdown."""

import argparse
import os
import re
import sys
from pathlib import Path

from benchmarks.quality import ablation, incidents, left_out, monitoring, public, segments, studies, sweeps
from benchmarks.quality.runs import Runner, Tables
from benchmarks.quality.sets import sets_in

_STUDIES = {
    "left-out": left_out.study,
    "public": public.study,
    "calibration": studies.calibration,
    "hard": studies.hard,
    "power": studies.power,
    "lone": studies.lone,
    "sweeps": sweeps.study,
    "ablation": ablation.parts,
    "tuning": ablation.numbers,
    "monitoring": lambda runner: {"backtests": monitoring.study(runner.seed, runner.quick)},
    "incidents": incidents.study,
    "segments": segments.study,
}
_MARKED = re.compile(r"(<!-- table:(\S+) -->\n)(.*?)(\n<!-- end -->)", re.DOTALL)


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
    parser.add_argument(
        "--update",
        type=Path,
        metavar="PAGE",
        help="also replace those of this run's tables that a page holds, as docs/background/results.md does",
    )
    args = parser.parse_args(argv)
    if args.data and not sets_in(args.data):
        parser.error(f"no folder of {args.data} has a labels.csv and a reference.parquet")
    if args.update and not (args.update.is_file() and _MARKED.search(args.update.read_text(encoding="utf-8"))):
        parser.error(f"{args.update} is not a page with tables between the marks <!-- table:NAME --> and <!-- end -->")

    tables, runner = Tables(), Runner(args.seed, args.quick, args.data)
    for study in args.only or _STUDIES:
        for name, text in _STUDIES[study](runner).items():
            tables[name] = text
            print(f"### {name}\n\n{text}\n", flush=True)
    print(f"Seed {args.seed}; Python {sys.version.split()[0]}.")
    if args.update:
        page = args.update.read_text(encoding="utf-8")
        page = _MARKED.sub(lambda found: found[1] + tables.get(found[2], found[3]) + found[4], page)
        args.update.write_text(page, encoding="utf-8")


if __name__ == "__main__":
    main()
