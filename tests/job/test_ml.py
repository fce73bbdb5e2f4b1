import pytest
from pyspark.ml import Pipeline, PipelineModel
from pyspark.ml.feature import SQLTransformer

from spark_midiv import InputError, MIDivergenceDetector, MIDivergenceModel
from spark_midiv.model import load_model
from tests.job.fleets import assert_same, by_id


def test_params_can_be_set_read_and_copied(spark):
    detector = MIDivergenceDetector(idCols=["shop"], value_cols=["amount"]).setFdr(0.01)
    copy = detector.copy({detector.omega: 2.0})
    assert (copy.getIdCols(), copy.getValueCols(), copy.getFdr(), copy.getOmega()) == (["shop"], ["amount"], 0.01, 2.0)
    assert detector.getOmega() == 1.0
    assert "false discovery rate" in detector.explainParam("fdr")


def test_an_unknown_param_is_refused(spark):
    with pytest.raises(InputError, match="no setting 'fdrr'"):
        MIDivergenceDetector(fdrr=0.1)


def test_a_pipeline_is_saved_fitted_and_loaded(fleet, result, tmp_path):
    rename = SQLTransformer(statement="SELECT sequence_id, value AS amount FROM __THIS__")
    Pipeline(stages=[rename, MIDivergenceDetector(valueCols=["amount"])]).save(str(tmp_path / "pipeline"))
    fitted = Pipeline.load(str(tmp_path / "pipeline")).fit(fleet)
    fitted.save(str(tmp_path / "fitted"))
    loaded = PipelineModel.load(str(tmp_path / "fitted"))
    assert loaded.stages[1].uid == fitted.stages[1].uid
    assert_same(by_id(loaded.transform(fleet)).drop(columns="reason"), by_id(result.scores).drop(columns="reason"))


def test_the_command_line_and_ml_share_one_model_format(command_line_run, result, tmp_path):
    saved = command_line_run.output / "model"
    for _ in range(2):
        MIDivergenceModel.load(str(saved)).write().overwrite().save(str(tmp_path / "model"))
    assert (tmp_path / "model" / "model.json").read_bytes() == (saved / "model.json").read_bytes()
    assert load_model(str(tmp_path / "model")).boundary == result.summary["boundary"]


def test_a_model_takes_a_new_floor_but_not_a_new_method(fleet, result):
    model = result.model
    assert model.transform(fleet, {model.minDivergence: 1e9}).where("is_outlier").count() == 0
    with pytest.raises(InputError, match="omega cannot change"):
        model.copy().setOmega(3.0).transform(fleet)


def test_a_detector_keeps_its_reference_when_saved(fleet, tmp_path):
    path = str(tmp_path / "detector")
    MIDivergenceDetector(reference=fleet).save(path)
    loaded = MIDivergenceDetector.load(path)
    with pytest.raises(InputError, match="holds this detector's reference"):
        loaded.write().overwrite().save(path)
    assert loaded._reference.count() == 16_000
