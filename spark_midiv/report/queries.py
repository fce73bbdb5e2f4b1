"""All that the reports ask of the rows. Each answer is bounded, and takes one pass but for large fleets."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from spark_midiv.counting.histograms import N_SAMPLES, fleet_name
from spark_midiv.engines.base import Dataset
from spark_midiv.engines.batches import Rows, is_known, matrix_of, records, with_columns
from spark_midiv.engines.hashing import key_hashes
from spark_midiv.engines.reducing import first_rows, reduce_to_driver, totals
from spark_midiv.output.spreadsheet import lines_of
from spark_midiv.parsing.clock import instant_text
from spark_midiv.parsing.keys import is_instant, key_texts
from spark_midiv.parsing.periods import SECOND
from spark_midiv.readers.columns import ANSWER, GROUP, IS_SHORTLISTED, PERIOD
from spark_midiv.report import tallies
from spark_midiv.report.findings import Digest, Listed
from spark_midiv.verdicts.explain import DEPARTURE, DIFFERENCE, EVIDENCE, Evidence, evidence_in
from spark_midiv.verdicts.measure import COLUMN_SCORES, EXPECTED_SAMPLES, PRIORITY

MOST_GROUPS = 200
_LONGEST_TEXT = 1000
_TALLIED = (GROUP, PERIOD, N_SAMPLES, "divergence", "score", "p_value", "is_outlier", DEPARTURE, EXPECTED_SAMPLES)
_LISTED = ("q_value", DIFFERENCE, IS_SHORTLISTED, ANSWER)


class Queries:
    """The rows of a run. A sequence is asked for again by the hash of its keys."""

    def __init__(self, rows: Dataset, blank: Digest) -> None:
        self._rows, self._blank = rows, blank
        self._keys = list(blank.columns.keys)

    def top(self, most: int) -> pa.Table:
        """Return the first rows: outliers by their measure, then the shortlist and the rest, each by its priority."""
        rows, measure = self._some(*self._keys, *_TALLIED, *_LISTED, PRIORITY), self._blank.measure
        placed = rows.map_tables(
            lambda table: with_columns(
                table, {PRIORITY: pc.if_else(table["is_outlier"], table[measure], table[PRIORITY])}
            )
        )
        order = ["-is_outlier", f"-{IS_SHORTLISTED}", f"-{PRIORITY}", f"-{measure}", *self._keys]
        return reduce_to_driver(placed, first_rows(order, most), most)

    def listed(self, top: pa.Table) -> dict[Listed, int]:
        """Return those of the rows of `top` that have a measure, each with its hash."""
        top = top.filter(is_known(top[self._blank.measure]))
        keys = zip(*(map(partial(self.text, key), _texts(top[key])) for key in self._keys), strict=True)
        lines = (line.rstrip("\r\n") for line in lines_of(top.select(self._keys), self._blank.settings["time_zone"]))
        made = {
            "reason": _shortened(top[DIFFERENCE]),
            DEPARTURE: _shortened(top[DEPARTURE]),
            "time": _seconds(top),
            ANSWER: top[ANSWER] if ANSWER in top.column_names else pa.nulls(len(top)),
            "line": pa.array([line if len(line) <= _LONGEST_TEXT else None for line in lines], pa.string()),
        }
        figures = records(
            pa.table({name: made[name] if name in made else top[name] for name in Listed._fields[1:]}).to_batches()
        )
        hashes = key_hashes(top, self._keys).tolist()
        return {Listed(texts, *row): number for texts, row, number in zip(keys, figures, hashes, strict=True)}

    def evidence_of(self, listed: Mapping[Listed, int]) -> list[Evidence]:
        """Return what the reasons of some listed rows rest on. Histograms can be large, so these come apart."""
        if not listed:
            return []
        keys, measure, wanted = self._keys, self._blank.measure, np.array(list(listed.values()), np.uint64)
        # Picking rows by their measure first spares hashing the keys of all.
        rows = self._some(*keys, measure, *EVIDENCE).where(measure, *{getattr(one, measure) for one in listed})
        rows = rows.map_tables(lambda table: table.filter(np.isin(key_hashes(table, keys), wanted)))
        table = rows.to_table()
        found = dict(zip(key_hashes(table, keys).tolist(), evidence_in(table), strict=True))
        return [found[number] for number in listed.values()]

    def tally(self, top: pa.Table) -> pd.DataFrame:
        return tallies.tally(_points(self._blank.measure, top), self._blank.unit)

    def tally_all(self, labels: Sequence[str]) -> pd.DataFrame:
        """Return the tallies of all rows, made partition by partition, for these findings and the listed groups."""
        measure, unit, kept = self._blank.measure, self._blank.unit, {"departure": labels, **self._listed_groups()}

        def tally(table: pa.Table) -> Rows:
            points = _points(measure, table)
            points = points.assign(**{name: points[name].where(points[name].isin(some)) for name, some in kept.items()})
            return dict(tallies.tally(points, unit).items())

        def merge(table: pa.Table) -> pa.Table:
            return pa.Table.from_pandas(tallies.merge([table.to_pandas()]), tallies.SCHEMA, preserve_index=False)

        partials = self._some(*_TALLIED).map_tables(tally, tallies.SCHEMA)
        return reduce_to_driver(partials, merge, tallies.MOST_STRETCHES).to_pandas()

    def column_scores(self, columns: Sequence[int], start: float, seconds: float) -> list[tuple[Any, ...]]:
        """Return each span's number, and the greatest score of each of these columns in it.

        Among many ids some always score high, so there only the outliers count.
        """
        rows = self._rows.where("is_outlier", True) if len(self._keys) > 1 else self._rows
        names, width = [f"score_{column}" for column in columns], len(self._blank.columns.values)

        def by_span(table: pa.Table) -> Rows:
            table = table.filter(is_known(table[PERIOD]))
            spans = ((_seconds(table).to_numpy() - start) // seconds).astype(np.int64)
            return {
                "span": spans,
                **dict(zip(names, matrix_of(table[COLUMN_SCORES], width).T[list(columns)], strict=True)),
            }

        schema = pa.schema({"span": pa.int64()} | dict.fromkeys(names, pa.float64()))
        each = rows.select(PERIOD, COLUMN_SCORES).map_tables(by_span, schema)
        return list(records(reduce_to_driver(each, totals(["span"], **dict.fromkeys(names, "max"))).to_batches()))

    def text(self, key: str, spelled: str | None) -> str | None:
        """Return a key as the reports show it, given its text."""
        if spelled is None or not is_instant(self._rows.schema.field(key).type):
            return spelled
        seconds = int(spelled) / SECOND
        return self._blank.day(seconds) if key == PERIOD else instant_text(seconds, self._blank.settings["time_zone"])

    def _some(self, *names: str) -> Dataset:
        return self._rows.select(*(name for name in dict.fromkeys(names) if name in self._rows.names))

    def _listed_groups(self) -> dict[str, list[str]]:
        if (groups := self._blank.summary["totals"]["groups"]) <= MOST_GROUPS:
            return {}
        measure = self._blank.measure
        each = self._some(GROUP, "is_outlier", measure).map_tables(
            lambda table: {"name": _names(table), "outliers": table["is_outlier"], "top": table[measure]},
            pa.schema({"name": pa.string(), "outliers": pa.int64(), "top": pa.float64()}),
        )
        found = reduce_to_driver(each, totals(["name"], top="max"), groups)
        return {"name": first_rows(["-outliers", "-top", "name"], MOST_GROUPS)(found)["name"].to_pylist()}


def _points(measure: str, table: pa.Table) -> pd.DataFrame:
    """Return the columns of `tallies.POINT`."""
    expected = table[EXPECTED_SAMPLES] if EXPECTED_SAMPLES in table.column_names else pa.nulls(len(table), pa.float64())
    made = {
        "measure": table[measure],
        "time": _seconds(table),
        "name": _names(table),
        DEPARTURE: _shortened(table[DEPARTURE]),
        "expected": expected,
    }
    return pa.table({name: made[name] if name in made else table[name] for name in tallies.POINT}).to_pandas()


def _texts(keys: pa.ChunkedArray) -> list[str | None]:
    if keys.type == pa.binary():
        return [None if key is None else key.hex().upper()[:_LONGEST_TEXT] for key in keys.to_pylist()]
    return [text and text[:_LONGEST_TEXT] for text in key_texts(keys.combine_chunks())]


def _names(table: pa.Table) -> pa.Array:
    if GROUP not in table.column_names:
        return pa.nulls(len(table), pa.string())
    return pa.array(map(fleet_name, _texts(table[GROUP])), pa.string())


def _seconds(table: pa.Table) -> pa.ChunkedArray:
    if PERIOD not in table.column_names:
        return pa.chunked_array([pa.nulls(len(table), pa.float64())])
    return pc.divide(table[PERIOD].cast(pa.int64()).cast(pa.float64(), safe=False), float(SECOND))


def _shortened(texts: pa.ChunkedArray) -> pa.ChunkedArray:
    return pc.utf8_slice_codeunits(texts, 0, _LONGEST_TEXT)
