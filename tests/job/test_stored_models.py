"""Models that earlier releases saved. Add a folder for each new format; never change or remove one."""

import json
from pathlib import Path

import pandas as pd
import pytest
from pyspark.ml import Pipeline, PipelineModel

from spark_midiv import InputError
from spark_midiv.api import Result
from spark_midiv.engines.local import LocalEngine
from spark_midiv.model import load_model
from spark_midiv.pipeline import run_detect
from spark_midiv.readers.read import table_of
from spark_midiv.settings import Settings
from spark_midiv.tuning import Tuning
from tests.engines.running import run_on
from tests.shortlist.fleets import detect, fleet

STORED = Path(__file__).parent / "stored"
FIRST = STORED / "format-1"


def assert_as_stored(scores, folder):
    expected = pd.read_csv(folder / "expected.csv")
    if "period" in expected:
        expected["period"], scores["period"] = (pd.to_datetime(one["period"], utc=True) for one in (expected, scores))
    keys = list(expected.columns[: expected.columns.get_loc("n_samples")])
    scores = scores.sort_values(keys, ignore_index=True)
    pd.testing.assert_frame_equal(scores[expected.columns], expected, rtol=1e-6, atol=1e-300)


@pytest.mark.parametrize(
    "folder", [path.parent for path in sorted(STORED.glob("*/model.json"))], ids=lambda folder: folder.name
)
def test_a_stored_model_gives_its_stored_scores(run_job, folder):
    output = run_job("score", folder / "input.csv", "--model", folder, "--no-report").output
    assert_as_stored(pd.read_parquet(output / "scores"), folder)
    stored, written = load_model(str(folder)), load_model(str(output))
    assert (written.fingerprint() == stored.fingerprint()) == (stored.settings.lookback is None)
    assert written.fits.format == int(folder.name.split("-")[1])


def test_a_stored_pipeline_gives_its_stored_scores_also_when_saved_again(spark, tmp_path):
    folder = STORED / "format-1-pipeline"
    samples = spark.read.csv(str(folder / "input.csv"), "value int, sequence_id string", header=True)
    PipelineModel.load(str(folder / "fitted")).save(str(tmp_path / "again"))
    assert_as_stored(PipelineModel.load(str(tmp_path / "again")).transform(samples).toPandas(), folder)
    detector = Pipeline.load(str(folder / "unfitted")).getStages()[1]
    assert (detector.getValueCols(), detector.getFdr(), detector.getVolume()) == (["amount"], 0.1, False)


@pytest.mark.parametrize(
    "damage",
    [lambda data: data[:-40], lambda _: b"", lambda _: b"[]", lambda data: data.replace(b'"fdr":0.05', b'"fdr":0.06')],
    ids=["truncated", "empty", "other JSON", "one digit"],
)
@pytest.mark.parametrize("is_saved_again", [False, True])
def test_a_damaged_model_is_refused(tmp_path, damage, is_saved_again):
    data = load_model(str(FIRST)).to_bytes() if is_saved_again else (FIRST / "model.json").read_bytes()
    (tmp_path / "model.json").write_bytes(damage(data))
    with pytest.raises(InputError, match="is damaged"):
        load_model(str(tmp_path))


def test_a_model_is_plain_json_and_opens_however_it_is_laid_out(tmp_path):
    model = load_model(str(STORED / "format-1-paper"))
    for data in (model.to_bytes().replace(b"\n", b"\r\n"), json.dumps(json.loads(model.to_bytes()), indent=2).encode()):
        (tmp_path / "model.json").write_bytes(data)
        assert load_model(str(tmp_path)).to_bytes() == model.to_bytes()


def test_a_model_from_a_newer_format_asks_for_an_upgrade(tmp_path):
    (tmp_path / "model.json").write_text(json.dumps({"format_version": 99}))
    with pytest.raises(InputError, match=r"format version 99.*upgrade"):
        load_model(str(tmp_path))


def test_a_model_scores_by_the_numbers_that_it_saved(tmp_path):
    samples, retuned = fleet(), Tuning(blend=0.3, neighbours=(0.3,), minor_weight=1.0, shortlist_share=0.2)
    with LocalEngine(cores=1) as engine:
        settings = Settings(tuning=retuned)
        outcome = run_detect(table_of(engine, samples, settings, "the input"), None, settings)
        (tmp_path / "model.json").write_bytes(outcome.model.to_bytes())
        fitted = Result(outcome).to_pandas()
    assert not fitted["score"].equals(detect(samples).to_pandas()["score"])
    scored = run_on("local", tmp_path / "run", "score", samples, "--model", tmp_path).scores
    for name in ("score", "rank", "is_shortlisted"):
        assert list(scored[name]) == pytest.approx(list(fitted[name]))
