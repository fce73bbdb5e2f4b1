"""Models that earlier releases saved. Add a folder for each new format; never change or remove one."""

import json
from pathlib import Path

import pandas as pd
import pytest

from spark_midiv import InputError
from spark_midiv.cli import main
from spark_midiv.model import load_model

STORED = Path(__file__).parent / "stored"
FIRST = STORED / "format-1"


@pytest.mark.parametrize("folder", sorted(STORED.iterdir()), ids=lambda folder: folder.name)
def test_a_stored_model_gives_its_stored_scores(spark, folder, tmp_path):
    output = tmp_path / "out"
    assert main(["score", str(folder / "input.csv"), "--model", str(folder), "-o", str(output), "--no-report"]) == 0
    expected = pd.read_csv(folder / "expected.csv")
    keys = list(expected.columns[: expected.columns.get_loc("n_samples")])
    scores = pd.read_parquet(output / "scores").sort_values(keys, ignore_index=True)
    pd.testing.assert_frame_equal(scores[expected.columns], expected, rtol=1e-6, atol=1e-300)


@pytest.mark.parametrize(
    "damage",
    [lambda data: data[:-40], lambda _: b"", lambda _: b"[]", lambda data: data.replace(b'"fdr":0.05', b'"fdr":0.06')],
    ids=["truncated", "empty", "other JSON", "one digit"],
)
def test_a_damaged_model_is_refused(tmp_path, damage):
    (tmp_path / "model.json").write_bytes(damage((FIRST / "model.json").read_bytes()))
    with pytest.raises(InputError, match="is damaged"):
        load_model(str(tmp_path))


def test_a_model_from_a_newer_format_asks_for_an_upgrade(tmp_path):
    (tmp_path / "model.json").write_text(json.dumps({"format_version": 99}))
    with pytest.raises(InputError, match=r"format version 99.*upgrade"):
        load_model(str(tmp_path))
