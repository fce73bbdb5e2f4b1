"""The files of a comparison."""

import json
from collections.abc import Sequence
from typing import Any

from spark_midiv.comparison.page import render_page
from spark_midiv.comparison.verdicts import Verdict
from spark_midiv.output import Stage
from spark_midiv.output.ownership import SUMMARY_FILE
from spark_midiv.output.spreadsheet import as_line


def write(stage: Stage, verdicts: Sequence[Verdict], summary: dict[str, Any], *, with_page: bool) -> None:
    rows = ({**row, "has_changed": str(row["has_changed"]).lower()}.values() for row in summary["columns"])
    table = "".join(map(as_line, [summary["columns"][0], *rows]))
    # Without the byte-order mark, Excel reads UTF-8 as a legacy code page.
    files = {"columns.csv": "\ufeff" * (not table.isascii()) + table}
    files[SUMMARY_FILE] = json.dumps(summary, indent=2, ensure_ascii=False) + "\n"
    if with_page:
        files["report.html"] = render_page(verdicts, summary)
    for name, text in files.items():
        stage.file(name).write_bytes(text.encode(errors="backslashreplace"))
