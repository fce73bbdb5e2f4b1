"""What `make` does about Java, on machines made of stand-in commands."""

import shutil
import subprocess

import pytest

from tests.conftest import ROOT


class Machine:
    def __init__(self, folder):
        self.folder = folder
        for name in ("sh", "sed", "mv"):
            (folder / name).symlink_to(shutil.which(name))
        self.add("id", "echo 1000")
        self.add("sudo", "exit 1")
        self.add_java("packaged-java", "17.0.15")
        self.add("apt-get", f'[ "$1" = update ] || mv "{folder}/packaged-java" "{folder}/java"')

    def add(self, name, script):
        (self.folder / name).write_text(f"#!/bin/sh\n{script}\n")
        (self.folder / name).chmod(0o755)

    def add_java(self, name, version):
        self.add(name, f"""echo 'Picked up JAVA_TOOL_OPTIONS: -Xss1m' >&2; echo 'openjdk version "{version}"' >&2""")

    def require_java(self, **env):
        command = [ROOT / "scripts" / "require.sh", "java"]
        return subprocess.run(command, env={"PATH": str(self.folder), **env}, capture_output=True, text=True)

    def has_installed(self):
        return not (self.folder / "packaged-java").exists()


@pytest.fixture
def machine(tmp_path):
    return Machine(tmp_path)


@pytest.mark.parametrize(
    ("version", "is_too_old"), [("1.8.0_402", True), ("11.0.2", True), ("17", False), ("21-ea", False)]
)
def test_root_installs_java_only_if_it_is_older_than_17(machine, version, is_too_old):
    machine.add("id", "echo 0")
    machine.add_java("java", version)
    assert machine.require_java().returncode == 0
    assert machine.has_installed() == is_too_old


def test_a_user_whom_sudo_allows_gets_java(machine):
    machine.add("sudo", '[ "$1" = -n ] || exec "$@"')
    assert machine.require_java().returncode == 0
    assert machine.has_installed()


def test_any_other_user_gets_the_line_that_installs_it(machine):
    done = machine.require_java()
    assert (done.returncode, machine.has_installed()) == (2, False)
    assert done.stderr.splitlines()[-1].startswith("  sudo apt-get update && sudo apt-get install -y ")


def test_a_wrong_java_home_is_named_since_spark_would_use_it(machine):
    machine.add_java("java", "17")
    done = machine.require_java(JAVA_HOME="/no/such/java")
    assert done.returncode == 2
    assert "JAVA_HOME (/no/such/java)" in done.stderr
