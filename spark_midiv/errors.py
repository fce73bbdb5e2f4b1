"""The errors that users are expected to act on, and the reasons for which work is left to Spark."""

import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches
from enum import Enum, auto
from typing import NamedTuple

_RAISED_IN_A_TASK = re.compile(r"^\s*spark_midiv\.errors\.(InputError|Unreachable|Unreadable): (.+)$", re.MULTILINE)
_OUTAGE = re.compile(
    r"AWS Error (NETWORK_CONNECTION|SERVICE_UNAVAILABLE|INTERNAL_FAILURE|SLOW_DOWN|THROTTLING|REQUEST_TIMEOUT)"
    r"|HTTP status (5\d\d|429)|error sending request|status code: (5\d\d|429)"
)
"""As pyarrow and deltalake word it."""


class InputError(ValueError):
    """Bad usage or input. The message is one line that names the cause and the way out."""


class EmptyInput(InputError):
    """An input with no rows, which a model that judges volume takes as an absent period."""


class NoValueColumn(InputError):
    """A value column that the input lacks. ``cause`` says so without advice, which differs once a model is fitted."""

    def __init__(self, message: str, cause: str = "") -> None:
        super().__init__(message)
        self.cause = cause


class Unreachable(OSError):
    """Storage that does not answer, or is busy. Nothing is wrong with the input, and the run may be tried again."""


class Unreadable(Exception):
    """A fast path cannot give the rows that Spark would, and so leaves them to Spark. The message says why."""


class Cause(Enum):
    """Why rows have to pass through Spark's JVM."""

    SOURCE = auto()
    """A DataFrame, a catalog table, or a format or an option that only Spark's readers know."""
    STORAGE = auto()
    """A file system that only Hadoop reaches."""
    FILTER = auto()
    CONNECT = auto()
    SETTING = auto()
    """Spark, as it is set up, reads other rows from the files than pyarrow does."""
    FAST_PATH_OFF = auto()
    REFUSAL = auto()
    """A task met a file that is `Unreadable`."""


class Obstacle(NamedTuple):
    cause: Cause
    text: str


class NeedsSpark(InputError):
    """Work that the local engine cannot do. Under ``--engine auto``, the run then starts again on Spark."""

    def __init__(self, obstacle: Obstacle, message: str = "") -> None:
        super().__init__(message or f"this run needs Spark, since {obstacle.text}; use --engine spark")
        self.obstacle = obstacle


def raise_if_unreachable(path: str, error: object) -> None:
    """Raise `Unreachable` if that is what a client's error says."""
    if isinstance(error, Unreachable):
        raise error
    if _OUTAGE.search(str(error)):
        cause = " ".join(str(error).rpartition("AWS Error ")[2].split()).rstrip(". ")[:200]
        raise Unreachable(f"cannot reach {path}: {cause}. Try again, or check the endpoint and the network") from None


def did_you_mean(word: str, known: Iterable[str]) -> str:
    """Return `` Did you mean 'x'?`` for the closest known word, or nothing if none is close."""
    close = get_close_matches(word, list(known), n=1)
    return f" Did you mean {close[0]!r}?" if close else ""


def counted(number: int, noun: str) -> str:
    """Return ``1 outlier`` or ``1,200 outliers``."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


@contextmanager
def input_errors_from_tasks() -> Iterator[None]:
    """Raise an error of this module that a Python worker met as itself; Spark hands over only a traceback."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        if found := _RAISED_IN_A_TASK.search(str(error)):
            kinds = {kind.__name__: kind for kind in (InputError, Unreachable, Unreadable)}
            raise kinds[found[1]](found[2]) from None
        raise
