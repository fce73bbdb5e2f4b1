"""What release 0.2 (commit f66a702) wrote, from simulated inputs. Never change or remake anything under ``0.2/``.

``detect/`` has inputs, arguments and scores. ``chain/`` has a backtest as ``run-0``, and the outputs of the four daily
runs after it. Each ``stream-spark-*/`` was stopped half an hour into a period; ``scores.parquet`` is what the release
had written once it was started again with ``second.csv``.
"""

import json
import shutil
from pathlib import Path

import pandas as pd
import pyarrow.parquet as pq
import pyspark
import pytest

from spark_midiv.cli import main
from tests.streaming.following import follow, totals

RELEASE = Path(__file__).parent / "0.2"
STREAM_FOLDER = "/srv/sensors"
"""Where the streams ran. A checkpoint names its input by the whole path."""


def read_scores(path):
    scores = pq.read_table(path, coerce_int96_timestamp_unit="us").to_pandas()
    return scores.sort_values(list(scores.columns[: scores.columns.get_loc("n_samples")]), ignore_index=True)


def assert_same_scores(found, stored):
    expected = read_scores(stored)
    assert expected["is_outlier"].any() or "chain" in stored.parts
    pd.testing.assert_frame_equal(read_scores(found)[expected.columns], expected, rtol=1e-6, atol=1e-300)


def version_of(text):
    return tuple(map(int, text.split(".")[:2]))


@pytest.mark.parametrize("folder", sorted((RELEASE / "detect").iterdir()), ids=lambda folder: folder.name)
def test_detect_gives_the_releases_columns_and_verdicts(run_job, folder):
    words = (folder / "arguments.txt").read_text().split()
    arguments = [str(folder / word) if word.endswith(".parquet") else word for word in words]
    found = read_scores(run_job("detect", *arguments, "--no-report").output / "scores")
    expected = read_scores(folder / "scores.parquet")
    pd.testing.assert_series_equal(found.dtypes[: expected.shape[1]], expected.dtypes)
    if folder.name == "large-fleet":
        # The release took the skew of short sequences for a shared departure, and so flagged two typical ones.
        expected.loc[[3082, 3929], ["is_outlier", "reason"]] = False, None
    else:
        pd.testing.assert_series_equal(found["score"], expected["score"], atol=0.35)
    same = expected.columns.difference(["score", "p_value", "q_value", "reason", "divergence"])
    pd.testing.assert_frame_equal(found[same], expected[same])
    flagged = expected["is_outlier"]
    pd.testing.assert_series_equal(found["reason"][flagged], expected["reason"][flagged])


def test_a_chain_of_the_releases_outputs_goes_on_as_it_would_have(each_engine, tmp_path):
    chain = RELEASE / "chain"
    model = chain / "run-2"
    for day in (3, 4):
        # An output of the release is also one that --overwrite may replace.
        output = shutil.copytree(chain / f"run-{day}", tmp_path / f"run-{day}")
        arguments = [chain / f"day-{day}.csv", "--model", model, "-o", output, "--overwrite", "--no-report"]
        assert main(["score", *map(str, arguments)]) == 0
        assert_same_scores(output / "scores", chain / f"run-{day}/scores")
        before, now = (json.loads((one / "summary.json").read_text()) for one in (chain / f"run-{day}", output))
        assert before.keys() <= now.keys() and before["totals"].items() <= now["totals"].items()
        model = output


@pytest.mark.parametrize("stored", sorted(RELEASE.glob("stream-spark-*")), ids=lambda folder: folder.name)
def test_a_stream_of_the_release_goes_on_with_its_open_period(spark, stored, tmp_path):
    if version_of(pyspark.__version__) < version_of(stored.name.rpartition("-")[2]):
        pytest.skip("Spark opens no checkpoint of a later Spark")
    folder = shutil.copytree(stored, tmp_path / "stream")
    for name in ("spark-midiv.json", "sources/0/0"):
        record = folder / "out/checkpoint" / name
        record.write_text(record.read_text().replace(STREAM_FOLDER, str(folder)))
        record.with_name(f".{record.name}.crc").unlink(missing_ok=True)
    (folder / "second.csv").rename(folder / "in/second.csv")
    arguments = [folder / "in", "--model", folder / "model", "-o", folder / "out"]
    assert follow(arguments, lambda: totals(folder / "out")["sequences"] == 16) == 0
    assert_same_scores(folder / "out/scores", folder / "scores.parquet")
