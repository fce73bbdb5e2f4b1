"""A change planted in a file comes out as the same reason everywhere."""

import html
import json

import numpy as np
import pandas as pd

from spark_midiv import detect
from spark_midiv.cli import main
from tests.report.runs import HOSTILE


def test_a_code_a_new_category_and_a_lone_far_value_reach_the_reasons_by_name():
    def fleet(seed):
        rng = np.random.default_rng(seed)
        return pd.DataFrame({"pump": np.arange(40).repeat(200), "flow": rng.normal(50, 20, 8000), "mode": "auto"})

    data = fleet(0)
    data.loc[:29, "flow"], data.loc[200:229, "mode"] = -200, "manual"
    data.loc[400:599, "flow"] += 40
    data.loc[400, "flow"] = 1048.36
    result = detect(data, reference=fleet(1), id_cols="pump", value_cols=["flow", "mode"], engine="local")
    reasons = result.to_pandas().set_index("pump")["reason"]
    assert reasons[0].endswith("if -200 means missing, add --missing=-200")
    assert reasons[1] == "mode has a new category, 'manual': 15% of samples, typically 0%"
    assert reasons[2].startswith("flow higher: median ")
    assert reasons[2].endswith("flow also has the wild value 1048.36")
    assert "pump 1 has a new mode" in result._repr_html_().lower()


def test_a_planted_category_is_named_in_the_scores_the_csv_the_terminal_and_the_page(tmp_path, capsys):
    ids = np.repeat([HOSTILE, *map(str, range(59))], 400)
    status = np.random.default_rng(0).choice(["ok", "retry", "<b>"], len(ids), p=[0.8, 0.15, 0.05])
    status[:400] = ["ok"] * 170 + ["retry"] * 30 + ["<b>"] * 200
    source, out = tmp_path / "log.parquet", tmp_path / "out"
    pd.DataFrame({"sequence_id": ids, "value": status}).to_parquet(source)

    assert main(["detect", str(source), "-o", str(out), "--engine=local"]) == 0

    reason = pd.read_parquet(out / "scores").set_index("sequence_id").loc[HOSTILE, "reason"]
    assert reason.startswith("value = '<b>': 50% of samples, typically ")
    assert pd.read_csv(out / "outliers.csv")["reason"][0] == reason
    assert reason in " ".join(capsys.readouterr().out.split())
    page = (out / "report.html").read_text(encoding="utf-8")
    assert f"<p>{html.escape(reason)}</p></figcaption>" in page
    (finding,) = json.loads((out / "summary.json").read_text(encoding="utf-8"))["findings"]
    assert finding["text"] == f"Sequence {HOSTILE} has a larger share of value = '<b>'"
    assert f"<h3>{html.escape(finding['text'])}</h3>" in page
