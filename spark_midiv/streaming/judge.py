"""From the parcels that leave the state to rows: verdicts on closed periods, late rows, and warnings."""

import logging
from collections.abc import Iterable
from dataclasses import dataclass

import pyarrow as pa

from spark_midiv.chain.period import score_period
from spark_midiv.counting.histograms import N_SAMPLES
from spark_midiv.counting.rows import Assembler
from spark_midiv.engines.batches import Batches, conformed
from spark_midiv.model import Model
from spark_midiv.readers.columns import IS_SHORTLISTED, RANK, SCORE_COLUMNS
from spark_midiv.streaming.parcels import HISTOGRAMS, LATE, WARNING, unpack

KIND = "spark_midiv_kind"
"""`SCORES`, `LATE` (the keys and ``n_samples``) or `WARNING` (its text as ``reason``)."""
SCORES = "scores"
_TYPES = (
    dict.fromkeys((N_SAMPLES, RANK), pa.int64())
    | dict.fromkeys(("is_outlier", IS_SHORTLISTED), pa.bool_())
    | dict.fromkeys(("reason", "status", KIND), pa.string())
)
_log = logging.getLogger("spark_midiv")


def judged_schema(keys: pa.Schema) -> pa.Schema:
    return pa.schema([*keys, *((name, _TYPES.get(name, pa.float64())) for name in (*SCORE_COLUMNS, KIND))])


@dataclass(frozen=True)
class Judging:
    """A function for ``mapInArrow``, which gives rows of the `judged_schema`."""

    model: Model
    assembler: Assembler
    schema: pa.Schema

    def __call__(self, parcels: Iterable[pa.RecordBatch]) -> Batches:
        for batch in parcels:
            for kind, content in zip(batch["kind"].to_pylist(), batch["content"], strict=True):
                rows = self._rows(kind, content.as_py())
                kinds = pa.repeat(SCORES if kind == HISTOGRAMS else kind, len(rows))
                yield from conformed([rows.append_column(KIND, kinds)], self.schema)

    def _rows(self, kind: str, content: bytes) -> pa.Table:
        if kind == WARNING:
            _log.warning("spark-midiv: %s", content.decode())
            return pa.table({"reason": [content.decode()]})
        rows = pa.Table.from_batches(self.assembler.merged_rows(unpack([content])))
        if kind == LATE:
            late = sum(rows[N_SAMPLES].to_pylist())
            _log.warning("spark-midiv: %d rows were late or had no time, and have no part in any verdict", late)
            return rows.append_column("status", pa.repeat(LATE, len(rows)))
        return score_period(self.model, self.assembler.grids, rows)
