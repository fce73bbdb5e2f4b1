"""Run `score --follow` in this process, as a user at a terminal would."""

import json
import os
import signal
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

from spark_midiv.cli import main

PATIENCE = 240
"""Seconds after which a stream is taken to hang."""


def totals(output):
    with suppress(FileNotFoundError):
        return json.loads((output / "summary.json").read_text())["totals"]
    return {}


def follow(arguments, *steps):
    """Run the command while another thread takes each step until it is true, and then presses Ctrl-C."""
    ended = threading.Event()

    def user():
        deadline = time.monotonic() + PATIENCE
        try:
            for step in steps:
                while not (step() or ended.wait(0.1)):
                    assert time.monotonic() < deadline
        finally:
            if not ended.is_set():
                os.kill(os.getpid(), signal.SIGINT)

    with ThreadPoolExecutor(1) as pool:
        acting = pool.submit(user)
        try:
            return main(["score", *map(str, arguments), "--follow"])
        finally:
            ended.set()
            acting.result()
