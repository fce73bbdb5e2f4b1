import pytest

from tests.streaming.sensors import fit


@pytest.fixture(scope="session")
def sensor_model(spark, tmp_path_factory):
    return fit(spark, tmp_path_factory.mktemp("history"))


@pytest.fixture(scope="session")
def saved_model(sensor_model, tmp_path_factory):
    folder = tmp_path_factory.mktemp("saved") / "model"
    sensor_model.save(str(folder))
    return folder
