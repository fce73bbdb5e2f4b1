"""A standalone master and two workers, none of which has the package: it comes in the --py-files zip."""

import json
import subprocess
import sys
from contextlib import ExitStack, contextmanager
from pathlib import Path
from types import SimpleNamespace

import pytest

from tests.conftest import ROOT
from tests.deploy import processes
from tests.deploy.processes import LOOPBACK, SPARK_CLASS, SPARK_SUBMIT, free_port, spark_environment, started
from tests.deploy.results import EventLog, assert_finds_the_outliers, read_scores
from tests.job.fleets import assert_same

pytestmark = pytest.mark.slow

SUBMITTERS_SETTINGS = {
    "spark.app.name": "nightly",
    "spark.cores.max": "2",
    "spark.driver.memory": "900m",
    "spark.executor.memory": "800m",
    "spark.scheduler.minRegisteredResourcesRatio": "1",
    "spark.scheduler.maxRegisteredResourcesWaitingTime": "600s",
    "spark.sql.session.timeZone": "Asia/Tokyo",
    "spark.sql.shuffle.partitions": "3",
    "spark.ui.enabled": "false",
}


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    folder, port = tmp_path_factory.mktemp("cluster"), free_port()
    python = processes.new_python(folder / "python", Path(__file__).with_name("stall.py").read_text())
    processes.run(sys.executable, ROOT / "scripts" / "build_zip.py", folder / "spark_midiv.zip")
    url = f"spark://{LOOPBACK}:{port}"

    def daemon(name, role, *arguments, **added):
        command = [SPARK_CLASS, f"org.apache.spark.deploy.{role}", "--host", LOOPBACK, "--webui-port", "0", *arguments]
        env = spark_environment(python, SPARK_MASTER_OPTS="-Dspark.master.rest.enabled=false", **added)
        return stack.enter_context(started(command, folder / name, env))

    def worker(name, **added):
        return daemon(name, "worker.Worker", "--cores", "1", "--memory", "1g", "--work-dir", ".", url, **added)

    with ExitStack() as stack:
        master = daemon("master", "master.Master", "--port", str(port))
        master.wait_until(lambda: processes.is_listening(port))
        worker("survivor")
        victim = worker("victim", STALL_SIGNALS=folder)
        yield SimpleNamespace(folder=folder, python=python, url=url, victim=victim)


@contextmanager
def submitted(cluster, name, job, *arguments):
    """Yield the running job, and add its scores and events to it when it has ended."""
    folder = cluster.folder / name
    (folder / "events").mkdir(parents=True)
    command = [SPARK_SUBMIT, "--master", cluster.url, "--py-files", cluster.folder / "spark_midiv.zip"]
    command += [word for setting in SUBMITTERS_SETTINGS.items() for word in ("--conf", "=".join(setting))]
    command += [*EventLog.options(folder / "events"), ROOT / "jobs" / job, *arguments, "-o", "out"]
    with started(command, folder, spark_environment(cluster.python)) as process:
        run = SimpleNamespace(process=process, output=folder / "out")
        yield run
        process.finish()
    run.scores, run.events = read_scores(run.output), EventLog(folder / "events")


@pytest.fixture(scope="module")
def runs(cluster, fleet_folder):
    with submitted(cluster, "detect", "detect.py", fleet_folder) as detect:
        pass
    with submitted(cluster, "score", "score.py", fleet_folder, "--model", detect.output / "model") as score:
        pass
    return {"detect": detect, "score": score}


@pytest.fixture(params=["detect", "score"])
def run(request, runs):
    return runs[request.param]


def test_the_clusters_python_lacks_the_package(cluster):
    with pytest.raises(subprocess.CalledProcessError):
        command = [cluster.python, "-c", "import spark_midiv"]
        subprocess.run(command, cwd=cluster.folder, env=spark_environment(cluster.python), check=True)


def test_the_result_equals_local_modes(run, local_scores):
    assert_finds_the_outliers(run.scores)
    assert_same(run.scores, local_scores)


def test_the_report_is_written_from_the_zip(run):
    assert "s03" in (run.output / "report.html").read_text()


def test_both_workers_read_their_own_row_groups(run):
    assert json.loads((run.output / "summary.json").read_text())["input"]["feed"] == "parquet"
    counting = counting_stages(run.events)
    assert len(run.events.workers(task for task in run.events.tasks() if task["Stage ID"] in counting)) == 2


def test_the_submitters_master_and_settings_are_left_alone(run, cluster):
    chosen = SUBMITTERS_SETTINGS | {"spark.master": cluster.url}
    assert chosen.items() <= run.events.of("EnvironmentUpdate")[-1]["Spark Properties"].items()
    changed = {key for query in run.events.of("SQLExecutionStart") for key in query["modifiedConfigs"]}
    assert changed == set()


@pytest.mark.usefixtures("runs")  # They need both workers, so they come first.
def test_a_worker_killed_during_counting_changes_nothing_and_no_row_counts_twice(cluster, fleet_folder, local_scores):
    (cluster.folder / "armed").touch()
    with submitted(cluster, "killed", "detect.py", fleet_folder) as run:
        run.process.wait_until((cluster.folder / "stalled").exists)
        cluster.victim.kill()
    assert counting_stages(run.events) & {task["Stage ID"] for task in run.events.tasks("ExecutorLostFailure")}
    assert_finds_the_outliers(run.scores)
    assert_same(run.scores, local_scores)


def counting_stages(events):
    """Return the stages that cache what Python made: the input's scans, of which floats take two."""
    stages = (event["Stage Info"] for event in events.of("StageSubmitted"))
    return {
        stage["Stage ID"]
        for stage in stages
        if any(rdd["Name"] == "PythonRDD" for rdd in stage["RDD Info"])
        and any(rdd["Storage Level"]["Use Memory"] for rdd in stage["RDD Info"])
    }
