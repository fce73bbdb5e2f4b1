"""The errors that users are expected to act on, and one that they never see."""

import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches

_RAISED_IN_A_TASK = re.compile(r"^\s*spark_midiv\.errors\.(InputError|Unreachable): (.+)$", re.MULTILINE)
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


@contextmanager
def input_errors_from_tasks() -> Iterator[None]:
    """Raise a Python worker's `InputError` or `Unreachable` as itself; Spark hands over only a traceback."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        if found := _RAISED_IN_A_TASK.search(str(error)):
            raise (InputError if found[1] == "InputError" else Unreachable)(found[2]) from None
        raise
