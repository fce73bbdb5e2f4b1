"""From the parcels that leave the state to rows: verdicts on closed periods, late rows, and warnings."""

import logging
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import pandas as pd
import pyarrow as pa
from pyspark.sql.types import BooleanType, DoubleType, LongType, StringType, StructField, StructType

from spark_midiv.counting.batches import by_fleet
from spark_midiv.counting.histograms import COUNTS, N_SAMPLES
from spark_midiv.counting.rows import Assembler
from spark_midiv.model import Model
from spark_midiv.monitor.period import judge_period
from spark_midiv.parsing.periods import SECOND
from spark_midiv.readers.columns import MEASURES, PERIOD
from spark_midiv.shaping.values import clock_texts, float_text
from spark_midiv.stats.fitted import Fitted
from spark_midiv.streaming.parcels import HISTOGRAMS, LATE, WARNING, rows_of, unpack
from spark_midiv.verdicts.explain import PERIOD_SECONDS, describe

KIND = "spark_midiv_kind"
"""`SCORES`, `LATE` (the keys and ``n_samples``) or `WARNING` (its text as ``reason``)."""
SCORES = "scores"

_TYPES = {N_SAMPLES: LongType, "is_outlier": BooleanType, "reason": StringType, "status": StringType, KIND: StringType}
_KEPT_FITS = 256
_log = logging.getLogger("spark_midiv")


def judged_schema(keys: StructType) -> StructType:
    return StructType([*keys, *(StructField(name, _TYPES.get(name, DoubleType)()) for name in (*MEASURES, KIND))])


@dataclass(frozen=True)
class Judging:
    """A function for ``mapInArrow``. ``schema`` is `judged_schema` in Arrow's types."""

    model: Model
    assembler: Assembler
    schema: pa.Schema

    def __call__(self, parcels: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        fit_of = lru_cache(_KEPT_FITS)(self.model.fits.of)
        for batch in parcels:
            for kind, content in zip(batch["kind"].to_pylist(), batch["content"], strict=True):
                for rows in self._rows(kind, content.as_py(), fit_of):
                    yield from self._completed(rows, SCORES if kind == HISTOGRAMS else kind).to_batches()

    def _rows(self, kind: str, content: bytes, fit_of: Callable[[str], Fitted]) -> Iterator[pa.Table]:
        if kind == WARNING:
            _log.warning("spark-midiv: %s", content.decode())
            yield pa.table({"reason": [content.decode()]})
            return
        rows = pa.Table.from_batches(self.assembler.merged_rows(unpack([content])))
        if kind == LATE:
            late = sum(rows[N_SAMPLES].to_pylist())
            _log.warning("spark-midiv: %d rows were late or had no time, and have no part in any verdict", late)
            yield rows.append_column("status", pa.repeat(LATE, len(rows)))
            return
        for fleet, own in by_fleet(rows):
            yield self._judged(fleet, rows_of(rows, own), fit_of(fleet) if fleet in self.model.fits.saved else None)

    def _judged(self, fleet: str, rows: pa.Table, fitted: Fitted | None) -> pa.Table:
        """Return the histograms of one fleet and period with their measures."""
        model, settings, keys = self.model, self.model.settings, self.assembler.keys.names
        start, samples = rows[PERIOD][0].value, rows[N_SAMPLES].to_numpy()
        names = [_as_texts(rows[key]) for key in keys if key != PERIOD] if settings.volume else []
        found = judge_period(
            model, settings, fleet, start, rows[COUNTS].to_pylist(), samples, list(zip(*names, strict=True)), fitted
        )
        flagged, found["reason"] = found["is_outlier"], np.full(len(rows), None)
        if fitted and flagged.any():
            measures = {name: values[flagged] for name, values in found.items()}
            evidence = rows.drop_columns(keys).filter(flagged).to_pydict() | measures | {PERIOD_SECONDS: start / SECOND}
            described = describe(pd.DataFrame(evidence), lambda _: fitted.grid, model.columns, settings)
            found["reason"][flagged] = described["reason"]
        for name in found.keys() & set(MEASURES):
            rows = rows.append_column(name, pa.array(found[name], self.schema.field(name).type, from_pandas=True))
        return rows

    def _completed(self, rows: pa.Table, kind: str) -> pa.Table:
        given = {name: rows[name] for name in rows.column_names} | {KIND: pa.repeat(kind, len(rows))}
        return pa.table([given.get(one.name, pa.nulls(len(rows), one.type)) for one in self.schema], schema=self.schema)


def _as_texts(key: pa.ChunkedArray) -> list[str | None]:
    """Return a key as the model's memory of volumes spells it, which is as Spark casts it to text."""
    if pa.types.is_floating(key.type):
        number = np.float32 if key.type == pa.float32() else np.float64
        return [None if value is None else float_text(number(value)) for value in key.to_pylist()]
    if pa.types.is_timestamp(key.type) and key.type.tz:
        key = key.cast(pa.int64())
    elif pa.types.is_timestamp(key.type):
        key = clock_texts(key)
    elif pa.types.is_boolean(key.type) or pa.types.is_binary(key.type):
        key = key.cast(pa.string())
    return [None if value is None else str(value) for value in key.to_pylist()]
