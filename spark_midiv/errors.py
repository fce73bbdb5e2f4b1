"""The one error that users are expected to act on, and one that they never see."""

import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches

_RAISED_IN_A_TASK = re.compile(r"^\s*spark_midiv\.errors\.InputError: (.+)$", re.MULTILINE)


class InputError(ValueError):
    """Bad usage or input. The message is one line that names the cause and the way out."""


class EmptyInput(InputError):
    """An input with no rows, which a model that judges volume takes as an absent period."""


class Unreadable(Exception):
    """A fast path cannot give the rows that Spark would, and so leaves them to Spark. The message says why."""


def did_you_mean(word: str, known: Iterable[str]) -> str:
    """Return `` Did you mean 'x'?`` for the closest known word, or nothing if none is close."""
    close = get_close_matches(word, list(known), n=1)
    return f" Did you mean {close[0]!r}?" if close else ""


@contextmanager
def input_errors_from_tasks() -> Iterator[None]:
    """Raise an ``InputError`` of a Python worker as itself; Spark hands it over as the text of a traceback."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        if found := _RAISED_IN_A_TASK.search(str(error)):
            raise InputError(found[1]) from None
        raise
