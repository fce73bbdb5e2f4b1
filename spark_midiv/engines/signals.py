"""Signal handlers that last for a block of code."""

import os
import signal
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager


@contextmanager
def handling(numbers: Iterable[signal.Signals], handler: Callable[[], None]) -> Iterator[None]:
    """Call the handler at any of the signals. Only the main thread may set one, so on others this does nothing."""
    if threading.current_thread() is not threading.main_thread():
        numbers = ()
    earlier = {number: signal.signal(number, lambda *_: handler()) for number in numbers}
    try:
        yield
    finally:
        for number, previous in earlier.items():
            signal.signal(number, previous)


def before_termination(clean_up: Callable[[], None]) -> AbstractContextManager[None]:
    """Clean up when a scheduler ends the process, unless the program has its own way to deal with that."""

    def terminate() -> None:
        try:
            clean_up()
        finally:
            signal.signal(signal.SIGTERM, signal.SIG_DFL)
            os.kill(os.getpid(), signal.SIGTERM)

    return handling([signal.SIGTERM] if signal.getsignal(signal.SIGTERM) == signal.SIG_DFL else [], terminate)
