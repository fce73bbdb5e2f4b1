"""The files of a comparison."""

from collections.abc import Sequence
from typing import Any

from spark_midiv.comparison.page import render_page
from spark_midiv.comparison.verdicts import Verdict
from spark_midiv.output import Stage
from spark_midiv.output.ownership import SUMMARY_FILE
from spark_midiv.output.spreadsheet import as_line, encoding_for
from spark_midiv.output.summary import as_json


def write(stage: Stage, verdicts: Sequence[Verdict], summary: dict[str, Any], *, with_page: bool) -> None:
    rows = ({**row, "has_changed": str(row["has_changed"]).lower()}.values() for row in summary["columns"])
    table = "".join(map(as_line, [summary["columns"][0], *rows]))
    stage.file("columns.csv").write_bytes(table.encode(encoding_for([table]), "backslashreplace"))
    stage.file(SUMMARY_FILE).write_bytes(as_json(summary))
    if with_page:
        stage.file("report.html").write_bytes(render_page(verdicts, summary).encode(errors="backslashreplace"))
