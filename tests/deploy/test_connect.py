"""The Python API on a real Spark Connect server."""

import sys

import pandas as pd
import pytest

from tests.conftest import ROOT
from tests.deploy import processes
from tests.deploy.api_cases import CASES
from tests.deploy.processes import LOOPBACK, SPARK_HOME, SPARK_SUBMIT
from tests.job.fleets import assert_same

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(not any(SPARK_HOME.glob("jars/spark-connect_*")), reason="PySpark ships the server from 4.0"),
]


@pytest.fixture(scope="module")
def remote(tmp_path_factory):
    folder, port = tmp_path_factory.mktemp("connect"), processes.free_port()
    settings = [
        f"spark.connect.grpc.binding.address={LOOPBACK}",
        f"spark.connect.grpc.binding.port={port}",
        "spark.sql.shuffle.partitions=2",
        "spark.ui.enabled=false",
    ]
    command = [SPARK_SUBMIT, "--master", "local[2]", *(word for setting in settings for word in ("--conf", setting))]
    command += ["--class", "org.apache.spark.sql.connect.service.SparkConnectServer", "spark-internal"]
    # The server's Python lacks the package: the client sends it as the zip.
    python = processes.new_python(folder / "python")
    processes.run(sys.executable, ROOT / "scripts" / "build_zip.py", folder / "spark_midiv.zip")
    with processes.started(command, folder / "server", processes.spark_environment(python)) as server:
        server.wait_until(lambda: processes.is_listening(port))
        client = [sys.executable, "-m", "tests.deploy.api_cases", f"sc://{LOOPBACK}:{port}", folder]
        processes.run(*client, cwd=ROOT, env=processes.environment())
    return pd.read_pickle(folder / "results.pickle")


@pytest.mark.parametrize("case", CASES, ids=lambda case: case.__name__)
def test_connect_gives_what_classic_spark_gives(case, remote, spark, tmp_path):
    result = remote["results"][case.__name__]
    assert isinstance(result, pd.DataFrame), result
    assert_same(result, case(spark, tmp_path))


def test_the_session_is_left_running_with_its_settings(remote):
    assert remote["after"] == remote["before"]
