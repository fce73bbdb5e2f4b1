"""One Spark session for all tests, and the public data where it is at hand."""

import os
import sys
from pathlib import Path

import pytest
from hypothesis import settings

from spark_midiv.engines.spark.tuning import local_settings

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
    session = (
        SparkSession.builder.master("local[2]")
        .config(map=config)
        .config("spark.driver.host", "127.0.0.1")
        .config("spark.driver.bindAddress", "127.0.0.1")
        .config("spark.sql.shuffle.partitions", "2")
        .config("spark.sql.warehouse.dir", str(tmp_path_factory.mktemp("warehouse")))
        .getOrCreate()
    )
    yield session
    session.stop()


@pytest.fixture(scope="session")
def public_data():
    folder = Path(os.environ.get("SPARK_MIDIV_DATA", ROOT.parent / "shared" / "data"))
    if not folder.is_dir():
        pytest.skip("the labelled public data is absent; set SPARK_MIDIV_DATA to its folder")
    return folder
