"""What a task cannot read is read again through Spark, once."""

import json

import pandas as pd
import pytest

from spark_midiv.cli import main
from spark_midiv.errors import Unreadable
from tests.sources.reading import samples_of

BY_DAY = ["--time-col=time", "--period=1d", "--as-of=2024-01-02"]


@pytest.fixture
def path(tmp_path):
    rows = pd.DataFrame({"sequence_id": [0, 1, 2] * 20, "value": range(60), "tag": [" 2", "3"] * 30})
    rows.assign(time="2024-01-01").to_parquet(tmp_path / "rows.parquet")
    return str(tmp_path / "rows.parquet")


@pytest.mark.parametrize(("command", "options"), [("detect", []), ("monitor", BY_DAY)])
def test_a_value_that_only_spark_can_filter_sends_the_rows_through_spark(spark, path, tmp_path, command, options):
    assert main([command, path, "-o", f"{tmp_path}/out", "--where=cast(tag as int) = 2", "--no-report", *options]) == 0
    assert json.loads((tmp_path / "out" / "summary.json").read_text())["totals"]["samples"] == 30


def test_a_second_refusal_is_raised(local, path):
    route = samples_of(local, path).route.after_refusal(Unreadable("first"))
    with pytest.raises(Unreadable, match="second"):
        route.after_refusal(Unreadable("second"))
