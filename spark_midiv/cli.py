"""The command line: its commands and exit statuses."""

import argparse
import atexit
import gc
import io
import sys
from collections.abc import Sequence

from spark_midiv import __version__
from spark_midiv.commands import compare, detect, monitor, score
from spark_midiv.errors import InputError
from spark_midiv.experiments import evaluate, reproduce, simulate

_COMMANDS = {
    "detect": detect,
    "score": score,
    "monitor": monitor,
    "compare": compare,
    "simulate": simulate,
    "evaluate": evaluate,
    "reproduce": reproduce,
}


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command and return its exit status."""
    if isinstance(sys.stdout, io.TextIOWrapper):  # A terminal that lacks a letter must not fail a finished run.
        sys.stdout.reconfigure(errors="backslashreplace")
    atexit.register(gc.freeze)  # Python would search all that the libraries have loaded for cycles before it ends.
    try:
        args = _parser().parse_args(argv)
    except SystemExit as stop:
        return int(stop.code or 0)
    try:
        return _COMMANDS[args.command].run(args)
    except InputError as error:
        return _fail(str(error), 2)
    except OSError as error:
        return _fail(str(error), 1)
    except KeyboardInterrupt:
        return _fail("interrupted", 1)


def _fail(message: str, status: int) -> int:
    printable = "".join(char if char.isprintable() else repr(char)[1:-1] for char in message)
    print(f"error: {printable}", file=sys.stderr)
    return status


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="spark-midiv",
        description="Among very many sequences, find the few whose values follow a different distribution.",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"%(prog)s {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, module in _COMMANDS.items():
        purpose = (module.__doc__ or "").partition("\n")[0]
        # An abbreviation that works today would stop working when a flag is added.
        module.add_arguments(commands.add_parser(name, help=purpose, description=purpose, allow_abbrev=False))
    return parser
