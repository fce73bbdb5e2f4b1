"""Tables as people have them, as whole processes: each at two sizes, on both engines, and beside each one's peer."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from benchmarks.speed.meters import Reading, best_of, print_table, progress, target
from benchmarks.speed.processes import check_samples, detect_process, run_python
from benchmarks.speed.summaries import DAY
from benchmarks.speed.tables import Log
from benchmarks.speed.workloads import Sizes, Workload
from spark_midiv.settings import DEFAULT_ID_COL as ID

_COLUMNS, _SHORT = "eight float columns by day", "short sequences of floats"
_PLAIN, _ORDERED = "integers without order", "integers with order"
_LOCAL, _SPARK, _EARLIER = "`detect`, local", "`detect`, Spark", "the earlier version, Spark"
_PEERS = {"DuckDB's summaries": "duckdb", "Spark's summaries": "spark"}
_DUCKDB, _SUMMARIES = _PEERS
_TARGETS = [
    ((_COLUMNS, _SPARK), (_COLUMNS, _SUMMARIES), 0.75),
    ((_COLUMNS, _LOCAL), (_COLUMNS, _DUCKDB), 6),
    ((_SHORT, _LOCAL), (_SHORT, _DUCKDB), 15),
    *(((_ORDERED, engine), (_PLAIN, engine), 2) for engine in (_LOCAL, _SPARK)),
    *(((shape, _SPARK), (shape, _EARLIER), 1) for shape in (_COLUMNS, _SHORT)),
]


class Shape(NamedTuple):
    """``keys`` are those of a sequence in SQL. A shape without them has no peer."""

    table: Workload | Log
    options: tuple[str, ...] = ()
    keys: str = ""

    @property
    def workload(self) -> Workload:
        return self.table.workload if isinstance(self.table, Log) else self.table


def run(folder: Path, sizes: Sizes, chosen: Sequence[str], patience: float, earlier: Path | None) -> list[list[str]]:
    """Print the shapes' tables, and return their targets. ``earlier`` is a checkout of another version."""
    full, tenth = {}, {}
    for readings, own_sizes in ((tenth, Sizes(sizes.rows // 10, sizes.sequences // 10)), (full, sizes)):
        for name, shape in _shapes(own_sizes).items():
            if any(word in name for word in chosen):
                for program, work in _programs(shape, shape.table.written_under(folder), earlier).items():
                    progress(f"{program} on {shape.workload.rows:,} rows of {name}")
                    readings[name, program] = best_of(work, patience, is_own_process=True)
                    progress(f"took {readings[name, program].seconds:.1f} s")
    _print(full, tenth)
    rows = [
        target(f"{one[1]} on {one[0]} ÷ {peer[1]} on {peer[0]}", full[one].seconds / full[peer].seconds, most=most)
        for one, peer, most in _TARGETS
        if one in full and peer in full
    ]
    for (name, program), reading in full.items():
        if program in (_LOCAL, _SPARK):
            less, claim = tenth[name, program], f"{program} on {name} ÷ on a tenth"
            rows.append(target(f"{claim}, time", reading.seconds / less.seconds, most=10))
            rows.append(
                target(f"{claim}, peak memory", max(reading.peaks.values()) / max(less.peaks.values()), most=10)
            )
    return rows


def _shapes(sizes: Sizes) -> dict[str, Shape]:
    columns = Workload(3 * sizes.rows // 10, max(sizes.sequences // 20, 10), "float", "interleaved", columns=8, days=30)
    by_day = "--id-col", ID, "--time-col", "time", "--period", "1d"
    named = (word for name in columns.value_cols for word in ("--value-col", name))
    return {
        _COLUMNS: Shape(columns, (*by_day, *named), f"{ID}, {DAY} AS day"),
        _SHORT: Shape(Workload(sizes.rows // 2, sizes.rows // 100, "float"), keys=ID),
        _PLAIN: Shape(Log(sizes.main)),
        _ORDERED: Shape(Log(sizes.main), ("--position-col", "position")),
    }


def _programs(shape: Shape, path: Path, earlier: Path | None) -> dict[str, Callable[[], Any]]:
    detect = partial(detect_process, path, shape.workload.rows, *shape.options)
    programs = {_LOCAL: partial(detect, engine="local"), _SPARK: detect}
    if shape.keys:
        programs |= {_EARLIER: partial(detect, root=earlier)} if earlier else {}
        programs |= {name: partial(_summaries, engine, shape, path) for name, engine in _PEERS.items()}
    return programs


def _summaries(engine: str, shape: Shape, path: Path) -> None:
    said = run_python("-m", "benchmarks.speed.summaries", engine, str(path), shape.keys, *shape.workload.value_cols)
    check_samples(int(said), shape.workload.rows, path)


def _print(full: dict[tuple[str, str], Reading], tenth: dict[tuple[str, str], Reading]) -> None:
    peak = "Peak MB: driver / JVM / worker"
    print_table(
        "Tables as people have them",
        ["Input", "Program", "Seconds", peak, "Seconds at a tenth", f"{peak}, at a tenth"],
        (
            [*key, *(figure for one in (own, tenth[key]) for figure in (f"{one.seconds:.1f}", one.megabytes()))]
            for key, own in full.items()
        ),
    )
    timed = {key: reading.result for key, reading in full.items() if reading.result}
    stages = list(dict.fromkeys(stage for seconds in timed.values() for stage in seconds))
    print_table(
        "Seconds per stage",
        ["Input", "Program", *stages],
        ([*key, *(f"{seconds.get(stage, 0):.1f}" for stage in stages)] for key, seconds in timed.items()),
    )
