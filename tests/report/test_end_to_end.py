"""A change planted in a file comes out as the same reason everywhere."""

import html
import json

import numpy as np
import pandas as pd

from spark_midiv.cli import main
from tests.report.runs import HOSTILE


def test_a_planted_category_is_named_in_the_scores_the_csv_the_terminal_and_the_page(spark, tmp_path, capsys):
    ids = np.repeat([HOSTILE, *map(str, range(59))], 400)
    status = np.random.default_rng(0).choice(["ok", "retry", "<b>"], len(ids), p=[0.8, 0.15, 0.05])
    status[:400] = ["ok"] * 170 + ["retry"] * 30 + ["<b>"] * 200
    source, out = tmp_path / "log.parquet", tmp_path / "out"
    pd.DataFrame({"sequence_id": ids, "value": status}).to_parquet(source)

    assert main(["detect", str(source), "-o", str(out)]) == 0

    reason = pd.read_parquet(out / "scores").set_index("sequence_id").loc[HOSTILE, "reason"]
    assert reason.startswith("value = '<b>': 50% of samples, typically ")
    assert pd.read_csv(out / "outliers.csv")["reason"][0] == reason
    assert reason in " ".join(capsys.readouterr().out.split())
    page = (out / "report.html").read_text(encoding="utf-8")
    assert f"<p>{html.escape(reason)}</p></figcaption>" in page
    (finding,) = json.loads((out / "summary.json").read_text(encoding="utf-8"))["findings"]
    assert finding["text"] == f"Sequence {HOSTILE} has more value = '<b>'"
    assert f"<h3>{html.escape(finding['text'])}</h3>" in page
