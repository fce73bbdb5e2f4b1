"""What `score --follow` does with each micro-batch: publish it, print its outliers, and keep the totals."""

import sys
import threading
from collections import Counter
from dataclasses import asdict
from datetime import datetime, timezone
from itertools import islice
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import DataFrame

from spark_midiv import __version__
from spark_midiv.errors import counted
from spark_midiv.model import Model
from spark_midiv.output.summary import LISTED_FLEETS, settings_as_used
from spark_midiv.parsing.clock import period_text
from spark_midiv.readers.columns import PERIOD
from spark_midiv.report.wording import figure, q_figure, visible
from spark_midiv.streaming.folder import StreamFolder
from spark_midiv.streaming.judge import SCORES
from spark_midiv.streaming.parcels import LATE, WARNING
from spark_midiv.verdicts.measure import OK

_TOTALS = ("samples", "sequences", "scored", "outliers", "late_rows")
_TALLIED = ["n_samples", "is_outlier", "status"]
_MOST_WARNINGS = 20


class Sink:
    """Outliers go to standard output, a line each; all else goes to standard error."""

    def __init__(self, folder: StreamFolder, model: Model) -> None:
        self._folder, self._model = folder, model
        facts = (fitted.facts for fitted in islice(model.fits.parsed.values(), LISTED_FLEETS))
        self._settings = settings_as_used(model.settings, facts)
        self._warnings: list[str] = []
        self._publishing = threading.Lock()
        self._is_closed = False
        self.totals = Counter(dict.fromkeys(_TOTALS, 0))
        self.failure: Exception | None = None
        """What went wrong in this process. Spark would hand it back as the text of a traceback."""

    def open(self, warnings: list[str]) -> None:
        """Take up where the last run left off. The totals come from the files, since a kill may leave others behind."""
        for part in self._folder.published():
            self._tally(part.kind, self._folder.read(part, _TALLIED))
        self._warnings = self._folder.read_summary().get("warnings", [])
        for warning in warnings:
            self.warn(warning)
        self._folder.write_summary(self.summary())

    def close(self) -> None:
        """Let what is being published be printed too, and publish nothing more."""
        with self._publishing:
            self._is_closed = True

    def __call__(self, rows: DataFrame, batch: int) -> None:
        try:
            with self._folder.staged(rows, batch) as parts, self._publishing:
                if self._is_closed:
                    raise InterruptedError("the stream is stopping")  # Spark must not commit this micro-batch.
                tables: dict[str, pa.Table] = {
                    kind: pa.concat_tables(self._folder.read(part) for part in parts if part.kind == kind)
                    for kind in {part.kind for part in parts}
                }
                lines = self._outlier_lines(tables[SCORES]) if SCORES in tables else ""
                self._folder.publish(parts)
                print(lines, end="", flush=True)
                self._report(tables)
        except Exception as error:
            self.failure = error
            raise

    def summary(self) -> dict[str, Any]:
        return {
            "tool": "spark-midiv",
            "version": __version__,
            "format_version": 1,
            "command": "score",
            "follow": True,
            "totals": dict(self.totals),
            "warnings": self._warnings,
            "settings": self._settings,
            "columns": asdict(self._model.columns),
        }

    def _report(self, tables: dict[str, pa.Table]) -> None:
        for kind, table in tables.items():
            self._tally(kind, table)
        if SCORES in tables:
            self._report_periods(tables[SCORES])
        if LATE in tables:
            self._report_late(tables[LATE])
        if WARNING in tables:
            for warning in dict.fromkeys(tables[WARNING]["reason"].to_pylist()):
                self.warn(warning)
        if tables:
            self._folder.write_summary(self.summary())

    def _tally(self, kind: str, rows: pa.Table) -> None:
        if kind == LATE:
            self.totals["late_rows"] += _sum(rows["n_samples"])
        elif kind == SCORES:
            scored, outliers = _sum(pc.equal(rows["status"], OK)), _sum(rows["is_outlier"])
            self.totals.update(samples=_sum(rows["n_samples"]), sequences=len(rows), scored=scored, outliers=outliers)

    def _outlier_lines(self, scores: pa.Table) -> str:
        names = [name for key, name in self._model.columns.keys.items() if key != PERIOD]
        outliers = scores.filter(scores["is_outlier"]).sort_by([(PERIOD, "ascending"), ("score", "descending")])
        lines = []
        for row in outliers.to_pylist():
            keys = [f"{name}={'(null)' if row[name] is None else row[name]}" for name in names]
            q_value = [] if row["q_value"] is None else [f"q {q_figure(row['q_value'])}"]
            cells = [self._clock(row[PERIOD]), *keys, f"score {figure(row['score'])}", *q_value, row["reason"] or ""]
            lines.append(visible("  ".join(cells)) + "\n")
        return "".join(lines)

    def _report_periods(self, scores: pa.Table) -> None:
        periods = scores.group_by(PERIOD).aggregate([("is_outlier", "sum"), ("is_outlier", "count")]).sort_by(PERIOD)
        for row in periods.to_pylist():
            outliers, among = counted(row["is_outlier_sum"], "outlier"), counted(row["is_outlier_count"], "sequence")
            say(f"{self._clock(row[PERIOD])} closed: {outliers} among {among}")
        for status, number in Counter(scores["status"].filter(pc.not_equal(scores["status"], OK)).to_pylist()).items():
            say(f"warning: {counted(number, 'sequence')} had no score: {status}")

    def _report_late(self, late: pa.Table) -> None:
        timed = late.filter(late[PERIOD].is_valid())
        if rows := _sum(timed["n_samples"]):
            earliest = self._clock(pc.min(timed[PERIOD]).as_py())
            say(
                f"warning: {counted(rows, 'late row')} came for closed periods, from {earliest} on, and had no part in "
                f"any verdict. They are listed in late/; to wait longer than {self._model.settings.lateness}, "
                "raise --lateness"
            )
        if untimed := _sum(late["n_samples"]) - rows:
            say(f"warning: {counted(untimed, 'row')} had no time, and so no period. They are listed in late/")

    def warn(self, warning: str) -> None:
        say(f"warning: {warning}")
        self._warnings = [*(one for one in self._warnings if one != warning), warning][-_MOST_WARNINGS:]

    def _clock(self, start: datetime) -> str:
        settings = self._model.settings
        return period_text(start.replace(tzinfo=timezone.utc).timestamp(), settings.time_zone, str(settings.period))


def say(line: str) -> None:
    print(visible(line), file=sys.stderr, flush=True)


def _sum(column: pa.ChunkedArray) -> int:
    return pc.sum(column).as_py() or 0
