import json
import os
import subprocess
import sys

import pytest

from spark_midiv.engines.spark.session import _names_a_cluster, _users_choices, lasting_session
from spark_midiv.engines.spark.tuning import local_settings
from tests.conftest import ROOT

STARTED = """
import json, os
from spark_midiv.engines.spark.session import lasting_session

spark = lasting_session()
assert lasting_session() is spark
print(json.dumps({**dict(spark.sparkContext.getConf().getAll()), "ip": os.environ.get("SPARK_LOCAL_IP")}))
"""


def test_the_callers_session_is_used_as_it_is(spark):
    assert lasting_session() is spark


@pytest.mark.parametrize("quick_start", [False, True])
@pytest.mark.parametrize("variable", ["JAVA_TOOL_OPTIONS", "JDK_JAVA_OPTIONS", "_JAVA_OPTIONS"])
def test_java_starts_with_the_users_collector(variable, quick_start, monkeypatch):
    monkeypatch.setenv(variable, "-XX:+UseG1GC")
    settings = local_settings(quick_start=quick_start, catalog=False, chosen=_users_choices())
    subprocess.run(["java", *settings["spark.driver.extraJavaOptions"].split(), "-version"], check=True)


@pytest.mark.parametrize(
    ("defaults", "arguments", "is_cluster"),
    [
        ("spark.master yarn", "", True),
        ("spark.master=local-cluster[2,1,1024]", "", True),
        ("# spark.master yarn\nspark.master.rest.enabled true", "", False),
        ("spark.master\tlocal[4]", "", False),
        ("spark.master yarn", "--master local pyspark-shell", False),
        ("", "--master 'yarn' pyspark-shell", True),
    ],
)
def test_a_cluster_is_told_from_a_local_master(defaults, arguments, is_cluster, tmp_path, monkeypatch):
    (tmp_path / "spark-defaults.conf").write_text(defaults)
    monkeypatch.setenv("SPARK_CONF_DIR", str(tmp_path))
    monkeypatch.setenv("PYSPARK_SUBMIT_ARGS", arguments)
    assert _names_a_cluster(_users_choices()) == is_cluster


@pytest.mark.slow
def test_a_cluster_in_the_defaults_gets_no_local_tuning(tmp_path):
    defaults = [
        "master local-cluster[1,1,1024]",
        "driver.host 127.0.0.1",
        "driver.bindAddress 127.0.0.1",
        "ui.enabled false",
    ]
    (tmp_path / "spark-defaults.conf").write_text("".join(f"spark.{line}\n" for line in defaults))
    kept = {
        name: value for name, value in os.environ.items() if not name.startswith(("PYSPARK_GATEWAY", "SPARK_LOCAL"))
    }
    variables = kept | {"SPARK_CONF_DIR": str(tmp_path), "SPARK_LOCAL_HOSTNAME": "localhost", "PYTHONPATH": str(ROOT)}
    done = subprocess.run([sys.executable, "-c", STARTED], env=variables, cwd=tmp_path, capture_output=True, check=True)
    settings = json.loads(done.stdout)
    assert settings["ip"] is None
    assert not {"spark.sql.shuffle.partitions", "spark.python.daemon.module", "spark.sql.adaptive.enabled"} & set(
        settings
    )


def test_a_java_that_is_too_new_is_named_when_spark_does_not_start(tmp_path):
    (tmp_path / "bin").mkdir()
    (tmp_path / "bin/java").write_text("""#!/bin/sh\necho 'openjdk version "99.0.1"' >&2\n[ "$1" = -version ]\n""")
    (tmp_path / "bin/java").chmod(0o755)
    kept = {name: value for name, value in os.environ.items() if not name.startswith("PYSPARK_GATEWAY")}
    variables = kept | {"JAVA_HOME": str(tmp_path), "PYTHONPATH": str(ROOT)}
    done = subprocess.run([sys.executable, "-c", STARTED], env=variables, capture_output=True, text=True)
    assert "InputError" in done.stderr and "Java 99, which is too new" in done.stderr


@pytest.mark.skipif(sys.platform != "linux", reason="only there does the daemon import the package")
def test_the_worker_daemon_has_one_thread_when_it_starts_to_fork():
    program = """
import os, runpy, sys, types
sys.modules["pyspark.daemon"] = types.SimpleNamespace(manager=lambda: print(len(os.listdir("/proc/self/task"))))
runpy.run_module("spark_midiv.engines.spark.worker_daemon", run_name="__main__")
assert "pyarrow" in sys.modules
"""
    variables = {name: value for name, value in os.environ.items() if not name.endswith("_NUM_THREADS")}
    done = subprocess.run([sys.executable, "-c", program], env=variables, cwd=ROOT, capture_output=True, check=True)
    assert done.stdout.split() == [b"1"]
