"""Installed in a new environment, the command runs from any folder, and its workers use that environment."""

import os
import shutil
import sys
import zipfile

import pytest

from tests.conftest import ROOT
from tests.deploy.processes import environment, new_python, run
from tests.deploy.results import assert_finds_the_outliers, read_scores

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def repository(tmp_path_factory):
    """The working tree as a commit, so that a test of the install is a test of today's code."""
    folder = tmp_path_factory.mktemp("repository")
    shutil.copytree(ROOT / "spark_midiv", folder / "spark_midiv")
    for name in (".gitignore", "README.md", "pyproject.toml"):
        shutil.copy(ROOT / name, folder)
    author = ["-c", "user.name=Test", "-c", "user.email=test@example.com", "-c", "commit.gpgsign=false"]
    for step in (["init"], ["add", "."], ["commit", "-m", "The working tree"]):
        run("git", *author, *step, cwd=folder)
    return folder


@pytest.fixture(scope="module")
def wheel(repository):
    run(sys.executable, "-m", "build", cwd=repository, env=environment())
    return next((repository / "dist").glob("*.whl"))


@pytest.fixture
def git_url(repository):
    return f"git+{repository.as_uri()}"


def test_the_wheel_holds_every_file_of_the_package(repository, wheel):
    with zipfile.ZipFile(wheel) as archive:
        assert set(run("git", "ls-files", "spark_midiv", cwd=repository).split()) - set(archive.namelist()) == set()


@pytest.mark.parametrize(("source", "engine"), [("wheel", "spark"), ("git_url", "local")])
def test_the_installed_command_needs_no_activation_and_no_other_python(source, engine, request, fleet_folder, tmp_path):
    python, elsewhere = new_python(tmp_path / "environment"), tmp_path / "any folder"
    install = ["install", "--no-deps", "--ignore-installed", request.getfixturevalue(source)]
    run(python, "-m", "pip", *install, cwd=tmp_path, env=environment())
    elsewhere.mkdir()
    # A worker that took its Python from the PATH would get one that always fails.
    for name in ("python", "python3"):
        (tmp_path / name).symlink_to(shutil.which("false"))
    env = environment(PATH=f"{tmp_path}{os.pathsep}{os.environ['PATH']}")

    printed = run(
        python.with_name("spark-midiv"),
        "detect",
        fleet_folder,
        "-o",
        "out",
        f"--engine={engine}",
        cwd=elsewhere,
        env=env,
    )

    assert_finds_the_outliers(read_scores(elsewhere / "out"))
    assert "s03" in printed
    assert [path.name for path in elsewhere.iterdir()] == ["out"]
