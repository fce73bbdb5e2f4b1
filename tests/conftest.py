"""One Spark session for all tests, the engines, and the public data where it is at hand."""

import os
import sys
from pathlib import Path

import pytest
from hypothesis import settings

from spark_midiv.engines.spark.tuning import local_settings

pytest.register_assert_rewrite("tests.engines.running")

from tests.engines.running import TwoTasks, run_on_both  # noqa: E402

ROOT = Path(__file__).parent.parent

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.register_profile("fuzz", deadline=None, max_examples=int(os.environ.get("EXAMPLES", 20_000)), database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def spark(tmp_path_factory):
    from pyspark.sql import SparkSession

    os.environ["PYSPARK_PYTHON"] = sys.executable
    os.environ["PYTHONPATH"] = os.pathsep.join(filter(None, [str(ROOT), os.environ.get("PYTHONPATH")]))
    config = local_settings(quick_start=True, catalog=False)
    # These shape plans and results, so they stay as they are in a caller's session.
    for key in ("adaptive.enabled", "constraintPropagation.enabled", "session.timeZone"):
        del config[f"spark.sql.{key}"]
    builder = (
        SparkSession.builder.master("local[2]")
        .config(map=config)
        .config("spark.driver.host", "127.0.0.1")
        .config("spark.driver.bindAddress", "127.0.0.1")
        .config("spark.sql.shuffle.partitions", "2")
        .config("spark.sql.warehouse.dir", str(tmp_path_factory.mktemp("warehouse")))
    )
    with pytest.MonkeyPatch.context() as patch:
        # Spark would copy these into its settings, and keep them after a test's own server has gone.
        for name in ("AWS_ENDPOINT_URL", "AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY"):
            patch.delenv(name, raising=False)
        session = builder.getOrCreate()
    yield session
    session.stop()


@pytest.fixture
def local():
    with TwoTasks() as engine:
        yield engine


@pytest.fixture
def on_spark(spark):
    from spark_midiv.engines.spark.engine import SparkEngine

    with SparkEngine(spark) as engine:
        yield engine


@pytest.fixture(params=["local", "on_spark"])
def engine(request):
    return request.getfixturevalue(request.param)


@pytest.fixture(params=["local", "spark"])
def each_engine(request, monkeypatch):
    """Have ``auto`` take each engine in turn, for the commands that have no --engine."""
    if request.param == "spark":
        request.getfixturevalue("spark")
    monkeypatch.setattr("spark_midiv.engines.choice.is_spark_given", lambda **_: request.param == "spark")


@pytest.fixture(scope="session")
def run_job(spark, tmp_path_factory):
    """Return a function that runs a command on both engines, requires the same output of them, and returns it."""
    return lambda *arguments, **settings: run_on_both(tmp_path_factory.mktemp("job"), *arguments, **settings)


@pytest.fixture(scope="session")
def public_data():
    folder = Path(os.environ.get("SPARK_MIDIV_DATA", ROOT.parent / "shared" / "data"))
    if not folder.is_dir():
        pytest.skip("the labelled public data is absent; set SPARK_MIDIV_DATA to its folder")
    return folder
