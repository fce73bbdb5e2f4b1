"""Environments and processes of the tests' own. Every server listens on loopback only."""

import os
import socket
import subprocess
import sysconfig
import time
import venv
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil
import pyspark

LOOPBACK = "127.0.0.1"
PATIENCE = 900
"""Seconds after which something is taken to hang."""
SPARK_HOME = Path(pyspark.__file__).parent
SPARK_CLASS, SPARK_SUBMIT = SPARK_HOME / "bin" / "spark-class", SPARK_HOME / "bin" / "spark-submit"


def new_python(folder, start_up=None):
    """Return the Python of a new environment that borrows this one's dependencies, and lacks spark_midiv."""
    venv.create(folder, symlinks=True)
    (packages,) = folder.glob("lib/python*/site-packages")
    # Python does not follow the .pth files of a folder added this way, and an editable install is such a file.
    (packages / "borrowed.pth").write_text(sysconfig.get_path("purelib") + "\n")
    if start_up:
        (packages / "start_up.py").write_text(start_up)
        (packages / "start_up.pth").write_text("import start_up\n")
    return folder / "bin" / "python"


def environment(**added):
    """Return this process's environment, less all that could lead Python or Spark to the checkout."""
    kept = {
        name: value for name, value in os.environ.items() if not name.startswith(("PYTHONPATH", "PYSPARK", "SPARK"))
    }
    return kept | {"OMP_NUM_THREADS": "1"} | {name: str(value) for name, value in added.items()}


def spark_environment(python, **added):
    quick_start = "-XX:TieredStopAtLevel=1 -XX:+UseSerialGC"
    return environment(
        SPARK_HOME=SPARK_HOME, SPARK_LOCAL_IP=LOOPBACK, PYSPARK_PYTHON=python, JAVA_TOOL_OPTIONS=quick_start, **added
    )


def run(*command, timeout=PATIENCE, **options):
    """Return the output of a command that must succeed."""
    done = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, text=True, timeout=timeout, **options)
    assert done.returncode == 0, (
        f"{command} exited with {done.returncode}\n{done.stdout[-4000:]}\n{done.stderr[-8000:]}"
    )
    return done.stdout


class Process:
    """A command in the background, with its output in a file."""

    def __init__(self, command, folder, env):
        folder.mkdir(exist_ok=True)
        self.log = folder / "output.log"
        with self.log.open("w") as log:
            self._popen = subprocess.Popen(
                command, cwd=folder, env=env, stdin=subprocess.DEVNULL, stdout=log, stderr=log
            )

    def wait_until(self, is_ready):
        deadline = time.monotonic() + PATIENCE
        while not is_ready():
            assert self._popen.poll() is None and time.monotonic() < deadline, self.log.read_text()[-8000:]
            time.sleep(0.2)

    def finish(self):
        assert self._popen.wait(PATIENCE) == 0, self.log.read_text()[-8000:]

    def kill(self):
        """End it and all that it started without warning, as when a machine is lost."""
        if self._popen.poll() is None:
            for process in [self._popen, *psutil.Process(self._popen.pid).children(recursive=True)]:
                with suppress(psutil.NoSuchProcess):
                    process.kill()
            self._popen.wait()


@contextmanager
def started(command, folder, env):
    process = Process(command, folder, env)
    try:
        yield process
    finally:
        process.kill()


def free_port():
    with socket.create_server((LOOPBACK, 0)) as server:
        return server.getsockname()[1]


def is_listening(port):
    with socket.socket() as client:
        return client.connect_ex((LOOPBACK, port)) == 0
