"""Draw fleets block by block in tasks, so that neither the driver nor a task holds a whole one."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa
from numpy.random import Generator

from spark_midiv.engines.base import Dataset, Engine
from spark_midiv.experiments.arguments import inside
from spark_midiv.experiments.fleets import (
    GROUP_COL,
    LABEL_COL,
    SequencePlan,
    draw_rows,
    plan_block,
    reference_of,
    value_columns,
    value_names,
)
from spark_midiv.experiments.kinds import FleetKind
from spark_midiv.experiments.processes import Draws
from spark_midiv.output.tables import Named, write_table
from spark_midiv.settings import DEFAULT_ID_COL
from spark_midiv.stats.cells import IntArray

_VALUES_A_BLOCK = 1_000_000
_BLOCKS_A_FILE = 50
_LEAST_TASKS = 4

_Batches = Callable[["Simulation", int], Iterator[pa.RecordBatch]]


@dataclass(frozen=True)
class Simulation:
    """Independent fleets of one kind. The rows depend on these fields alone, not on the cluster."""

    kind: FleetKind
    fleets: int
    seed: int
    is_reference: bool = False

    def write(self, engine: Engine, folder: str) -> None:
        """Write ``samples/``, ``labels/`` and, if the kind has one, ``reference/`` as Parquet."""
        parts = {"samples": self._rows(engine, Simulation._samples)}
        if self.kind.reference_sequences:
            known_good = replace(self, kind=reference_of(self.kind), is_reference=True)
            parts["reference"] = known_good._rows(engine, Simulation._samples)
        parts["labels"] = self._rows(engine, Simulation._labels)
        for name, rows in parts.items():
            write_table(Named(rows, rows.names), inside(folder, name))

    def next_commands(self, folder: str) -> list[list[str]]:
        """Return the words of the commands that run detect on what `write` wrote, and evaluate its output."""
        detect = ["spark-midiv", "detect", f"{folder}/samples", "-o", f"{folder}/found"]
        if self.fleets > 1:
            detect += ["--group-col", GROUP_COL]
        if self.kind.reference_sequences:
            detect += ["--reference", f"{folder}/reference"]
        if self.kind.columns > 1:
            detect += [word for name in value_names(self.kind) for word in ("--value-col", name)]
        return [detect, ["spark-midiv", "evaluate", f"{folder}/found", "--labels", f"{folder}/labels"]]

    @property
    def _rows_a_block(self) -> int:
        return _VALUES_A_BLOCK // self.kind.columns

    @property
    def _starts(self) -> range:
        return range(0, self.kind.sequences, max(1, self._rows_a_block // self.kind.samples))

    def _rows(self, engine: Engine, batches: _Batches) -> Dataset:
        blocks = self.fleets * len(self._starts)
        full = self.fleets * self.kind.sequences * self.kind.samples * self.kind.columns / _VALUES_A_BLOCK
        tasks = min(blocks, engine.tasks_for(full, at_least=max(_LEAST_TASKS, full / _BLOCKS_A_FILE)))
        shares = [range(blocks * task // tasks, blocks * (task + 1) // tasks) for task in range(tasks)]
        smallest = replace(self, kind=replace(self.kind, sequences=1, samples=1))
        schema = next(batches(smallest, 0)).schema
        return engine.scan(shares, lambda share: (batch for block in share for batch in batches(self, block)), schema)

    def _plan(self, block: int) -> tuple[Generator, SequencePlan, Callable[[IntArray], dict[str, pa.Array]]]:
        """Return a block's generator and plan, and what gives the key columns of its sequences."""
        fleet, index = divmod(block, len(self._starts))
        sequences = range(self.kind.sequences)[self._starts[index] :][: self._starts.step]
        seed = [self.seed, fleet, int(self.is_reference)]
        offset = int(np.random.default_rng(seed).integers(self.kind.sequences))
        rng = np.random.default_rng([*seed, index + 1])
        prefix, digits = "r" if self.is_reference else "s", len(str(self.kind.sequences - 1))
        names = pa.array([f"{prefix}{number:0{digits}d}" for number in sequences])

        def keys(of: IntArray) -> dict[str, pa.Array]:
            group = {GROUP_COL: pa.array(np.full(len(of), fleet, np.int32))} if self.fleets > 1 else {}
            return group | {DEFAULT_ID_COL: names.take(of)}

        return rng, plan_block(self.kind, rng, sequences, offset), keys

    def _labels(self, block: int) -> Iterator[pa.RecordBatch]:
        _, plan, keys = self._plan(block)
        yield pa.RecordBatch.from_pydict(keys(np.arange(len(plan.lengths))) | {LABEL_COL: plan.is_outlier})

    def _samples(self, block: int) -> Iterator[pa.RecordBatch]:
        rng, plan, keys = self._plan(block)
        for done in range(0, plan.lengths.max(), self._rows_a_block):
            piece = plan._replace(lengths=np.clip(plan.lengths - done, 0, self._rows_a_block))
            rows = _one_by_one(rng, draw_rows(self.kind, rng, piece))
            values = dict(zip(value_names(self.kind), value_columns(self.kind, rows), strict=True))
            yield pa.RecordBatch.from_pydict(keys(rows.sequence) | values)


def _one_by_one(rng: Generator, rows: Draws) -> Draws:
    """Return a row per sample. Samples that were drawn as counts come in a random order within their sequence."""
    if rows.count.max() == 1:
        return rows
    origin = np.repeat(np.arange(len(rows.count)), rows.count)
    sequence = rows.sequence[origin]
    for own in np.split(origin, np.flatnonzero(np.diff(sequence)) + 1):
        rng.shuffle(own)
    return Draws(sequence, rows.values[origin], np.ones_like(sequence))
