"""The steps of a comparison, and what it gives."""

import json
from typing import TYPE_CHECKING, Any

import spark_midiv
from spark_midiv.comparison.options import CompareSettings
from spark_midiv.comparison.pairing import pair
from spark_midiv.comparison.tally import tally
from spark_midiv.comparison.verdicts import FIELDS, Verdict, judge
from spark_midiv.engines.base import Engine
from spark_midiv.engines.stopwatch import Stopwatch
from spark_midiv.errors import counted
from spark_midiv.output.summary import FORMAT_VERSION
from spark_midiv.readers.columns import SEGMENT
from spark_midiv.readers.source import Table
from spark_midiv.report.wording import figure, visible
from spark_midiv.stats.labels import clip

if TYPE_CHECKING:
    import pandas as pd

_MOST_PRINTED = 30
_LONGEST_LINE = 400


class Comparison:
    """What `compare` found. Printed, it gives the verdict and the columns that changed."""

    summary: dict[str, Any]
    """What the command line writes as ``summary.json``."""

    def __init__(self, summary: dict[str, Any]) -> None:
        self.summary = summary

    def to_pandas(self) -> "pd.DataFrame":
        """Return a row for each column, most changed first, as ``columns.csv`` has them."""
        import pandas as pd

        return pd.DataFrame(self.summary["columns"]).astype({"divergence": float})

    def __repr__(self) -> str:
        changed = [one for one in self.summary["columns"] if one["has_changed"]]
        rows = [f"{figure(one['divergence']):>10}  {clip(one['reason'], _LONGEST_LINE)}" for one in changed]
        more = [f"{'':12}and {len(rows) - _MOST_PRINTED:,} more"] * (len(rows) > _MOST_PRINTED)
        table = ["", "divergence  reason", *rows[:_MOST_PRINTED], *more] * bool(rows)
        warnings = [f"warning: {line}" for line in self.summary["warnings"]]
        lines = [self.summary["verdict"], inputs_text(self.summary), *table, *[""] * bool(warnings), *warnings]
        return "\n".join(map(visible, lines))


def run_compare(
    engine: Engine, before: Table, after: Table, settings: CompareSettings, watch: Stopwatch
) -> tuple[list[Verdict], dict[str, Any]]:
    """Return each column's verdict, and the summary."""
    with watch.stage("read"):
        pairing = pair(before, after, settings)
    with watch.stage("count"):
        counts = tally(before, after, pairing.shared, settings)
    with watch.stage("flag"):
        verdicts = judge(counts.columns, pairing.unmatched, settings)
    fields = [*FIELDS, *[SEGMENT] * bool(settings.segment_cols)]
    changed = sum(one.has_changed for one in verdicts)
    inputs = [found or {"name": table.name} for table, found in zip((before, after), counts.inputs, strict=True)]
    summary = {
        "tool": "spark-midiv",
        "format_version": FORMAT_VERSION,
        "version": spark_midiv.__version__,
        "command": "compare",
        "engine": engine.name,
        "verdict": _verdict(changed, len(verdicts)),
        "totals": {"columns": len(verdicts), "changed": changed},
        "warnings": list(dict.fromkeys(pairing.warnings + counts.warnings)),
        "settings": settings.by_name(),
        "before": inputs[0],
        "after": inputs[1],
        "columns": [{name: getattr(one, name) for name in fields} for one in verdicts],
        "seconds": watch.seconds,
    }
    return verdicts, json.loads(json.dumps(summary))


def _verdict(changed: int, columns: int) -> str:
    if columns == 1:
        return f"The one column {'changed' if changed else 'did not change'}."
    return f"{changed or 'None'} of {counted(columns, 'column')} changed."


def inputs_text(summary: dict[str, Any]) -> str:
    def described(table: dict[str, Any]) -> str:
        return table["name"] + (f" ({counted(table['samples'], 'row')})" if "samples" in table else "")

    return f"Before: {described(summary['before'])}. After: {described(summary['after'])}."
