"""Measure calibration and power beside the usual drift measures, and print the tables as Markdown."""

import argparse
import os
import re
import sys
from pathlib import Path

from benchmarks.quality import ablation, incidents, left_out, monitoring, public, segments, studies, sweeps
from benchmarks.quality.runs import Runner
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
    "monitoring": lambda runner: [monitoring.study(runner.seed, runner.quick)],
    "incidents": incidents.study,
    "segments": segments.study,
}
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
    parser.add_argument("--update", type=Path, metavar="PAGE", help="also replace the tables of docs/background/results.md")
    args = parser.parse_args(argv)
    if args.data and not sets_in(args.data):
        parser.error(f"no folder of {args.data} has a labels.csv and a reference.parquet")
    if args.update and not (args.update.is_file() and _TABLES.search(args.update.read_text(encoding="utf-8"))):
        parser.error(f"{args.update} is not a page with the marks <!-- tables --> and <!-- end of tables -->")

    parts, runner = [], Runner(args.seed, args.quick, args.data)
    for name in args.only or _STUDIES:
        parts.append("\n\n".join(_STUDIES[name](runner)) + "\n\n")
        print(parts[-1], end="", flush=True)
    parts.append(f"Seed {args.seed}; Python {sys.version.split()[0]}.\n")
    print(parts[-1], end="")
    if args.update:
        page = _TABLES.sub(lambda _: "".join(["\n", *parts, "\n"]), args.update.read_text(encoding="utf-8"))
        args.update.write_text(page, encoding="utf-8")


if __name__ == "__main__":
    main()
