"""Measure the product beside its peers, and print Markdown tables."""

import argparse
import os
import platform
import tempfile
from importlib.metadata import version
from pathlib import Path

import psutil

from benchmarks.speed import connect, jobs, monitor, shapes, stage, stream
from benchmarks.speed.meters import print_table
from benchmarks.speed.processes import Processes
from benchmarks.speed.workloads import Sizes

_OF_PROCESSES = "shapes", "peers", "engines", "scaling", "sequences", "groups", "monitor"
_PARTS = *_OF_PROCESSES, "connect", "jobs", "counting", "stream"
_QUICK = Sizes(rows=10**6, sequences=1000)
_PATIENCE = 5
"""Seconds after which a count is not repeated. A whole process gets four times as long."""


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.speed", description=__doc__)
    parser.add_argument("--quick", action="store_true", help="a hundredth of the rows; start-up then hides the rest")
    parser.add_argument("--part", action="append", choices=_PARTS, help="run only this part (repeatable)")
    parser.add_argument(
        "--workload", action="append", metavar="WORD", help="run only shapes, workloads and jobs with this word"
    )
    parser.add_argument(
        "--earlier", type=Path, metavar="DIR", help="a checkout of another version, to run on the shapes"
    )
    default = Path(tempfile.gettempdir(), "spark-midiv-bench")
    parser.add_argument("--data", type=Path, default=default, help="where inputs are kept (default: %(default)s)")
    args = parser.parse_args()

    sizes, parts, folder = _QUICK if args.quick else Sizes(), args.part or _PARTS, args.data.absolute()
    patience = 0 if args.quick else _PATIENCE
    print(_machine(), end="\n\n")
    # The processes come first: once this one has a JVM, that would be taken for theirs.
    processes = Processes(folder, sizes, 4 * patience)
    earlier, words = args.earlier and args.earlier.absolute(), args.workload or [""]
    targets = shapes.run(folder, sizes, words, 4 * patience, earlier) if "shapes" in parts else []
    targets += processes.against_peers() if "peers" in parts else []
    targets += processes.on_both_engines() if "engines" in parts else []
    targets += processes.at_ten_times() if "scaling" in parts else []
    targets += processes.at_many_sequences() if "sequences" in parts else []
    targets += processes.at_many_groups() if "groups" in parts else []
    processes.print()
    targets += monitor.run(folder, args.quick) if "monitor" in parts else []
    targets += connect.run(folder, sizes, 4 * patience) if "connect" in parts else []
    targets += jobs.run(folder, sizes, words, 2 * patience) if "jobs" in parts else []
    targets += stage.run(folder, sizes, words, patience) if "counting" in parts else []
    targets += stream.run(folder, args.quick) if "stream" in parts else []
    title = "Targets, which are meant for the full size" if args.quick else "Targets"
    print_table(title, ["Figure", "Measured", "Target", ""], targets)


def _machine() -> str:
    described = Path("/proc/cpuinfo").read_text().splitlines() if Path("/proc/cpuinfo").exists() else []
    chip = next((line.partition(": ")[2] for line in described if line.startswith("model name")), platform.machine())
    versions = ", ".join(f"{name} {version(name)}" for name in ("pyspark", "pyarrow", "numpy", "duckdb"))
    memory = psutil.virtual_memory().total / 2**30
    return f"{os.cpu_count()} cores of {chip}, {memory:.0f} GB; Python {platform.python_version()}, {versions}."


if __name__ == "__main__":
    main()
