"""The image and the Compose file, run for real by `make test-docker`. COMPOSE picks the tool."""

import json
import os
import shlex
import shutil
import subprocess
from pathlib import Path

import pytest

from tests.conftest import ROOT
from tests.deploy.processes import LOOPBACK, PATIENCE, environment, free_port, run
from tests.deploy.results import STORMS, EventLog, assert_finds_the_outliers, read_days, read_scores
from tests.job.fleets import assert_same

pytestmark = pytest.mark.slow

TOOLS = ["docker compose", "docker-compose"]
IMAGE = "spark-midiv"
# Root can give the folder to a user of whom the image knows nothing.
OWNER = (os.getuid(), os.getgid()) if os.getuid() else (4321, 8765)


def is_installed(tool):
    return subprocess.run(f"{tool} version", shell=True, capture_output=True).returncode == 0


@pytest.fixture(scope="module")
def data(tmp_path_factory):
    folder = tmp_path_factory.mktemp("my data")
    os.chown(folder, *OWNER)
    return folder


@pytest.fixture(scope="module")
def compose(data):
    tool = os.environ.get("COMPOSE") or next(filter(is_installed, TOOLS))
    project = f"midiv-test-{os.getpid()}"
    env = environment(DATA_DIR=data, COMPOSE_PROJECT_NAME=project, MASTER_UI_PORT=free_port(), COMPOSE_HTTP_TIMEOUT=600)

    def compose(*arguments, **added):
        return run(*tool.split(), *arguments, cwd=ROOT, env=env | added, timeout=2 * PATIENCE)

    compose("build", "demo")
    yield compose
    compose("--profile", "cluster", "down", "--remove-orphans")


@pytest.fixture(scope="module")
def demo(compose, data):
    assert "out/demo/report.html" in compose("run", "--rm", "demo")
    return data / "out" / "demo"


@pytest.fixture(scope="module")
def cluster(compose, data):
    (data / "events").mkdir()
    os.chown(data / "events", *OWNER)
    compose("run", "--rm", "submit", SUBMIT_OPTIONS=shlex.join(EventLog.options("/data/events")))
    return data / "out" / "cluster"


def owners(folder):
    return {(path.stat().st_uid, path.stat().st_gid) for path in [folder, *folder.rglob("*")]}


@pytest.mark.parametrize("tool", TOOLS)
def test_both_tools_read_the_file(tool):
    if not is_installed(tool):
        pytest.skip(f"{tool} is not installed")
    services = run(*tool.split(), "--profile", "cluster", "config", "--services", cwd=ROOT)
    assert {"demo", "master", "worker-1", "worker-2", "submit"} <= set(services.split())


@pytest.mark.usefixtures("compose")
def test_the_image_does_not_run_as_root():
    assert run("docker", "run", "--rm", "--pull=never", IMAGE, "id", "-u").strip() == "1000"


@pytest.mark.usefixtures("compose")
def test_no_wheel_mirror_setting_or_added_certificate_is_left_in_the_image():
    recorded = run("docker", "history", "--no-trunc", IMAGE) + run("docker", "inspect", IMAGE)
    assert "PIP_" not in recorded and "_proxy" not in recorded
    search = "test ! -e /wheels && pip config list && find /usr/local/share -name '*.crt'"
    assert run("docker", "run", "--rm", "--pull=never", IMAGE, "sh", "-c", search) == ""


def test_the_demo_finds_the_storms_and_the_user_owns_its_output(demo):
    days = read_days(demo)
    assert set(days.nlargest(10, "score").index) >= STORMS
    assert days["n_samples"].sum() == 336_776
    assert owners(demo) == {OWNER}


def test_the_users_own_file_runs(compose, data, fleet_folder):
    mine = Path(shutil.copytree(fleet_folder, data / "mine"))
    os.chown(mine, *OWNER)
    compose("run", "--rm", "spark-midiv", "detect", "mine", "-o", "my output")
    assert_finds_the_outliers(read_scores(data / "my output"))
    assert owners(data / "my output") == {OWNER}


def test_the_cluster_gives_local_modes_result_and_the_user_owns_it(cluster, demo):
    assert_same(read_days(cluster), read_days(demo))
    assert owners(cluster) == {OWNER}


@pytest.mark.usefixtures("cluster")
def test_tasks_ran_on_both_workers(data):
    events = EventLog(data / "events")
    assert len(events.workers(events.tasks())) == 2


@pytest.mark.usefixtures("cluster")
def test_ports_are_published_on_loopback_only(compose):
    containers = json.loads(run("docker", "inspect", *compose("--profile", "cluster", "ps", "-q").split()))
    published = [binds for one in containers for binds in one["NetworkSettings"]["Ports"].values() if binds]
    assert len(containers) == 3
    assert {bind["HostIp"] for binds in published for bind in binds} == {LOOPBACK}
