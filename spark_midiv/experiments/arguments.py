"""What the experiments' commands share."""

from argparse import ArgumentTypeError
from pathlib import Path

from spark_midiv.errors import InputError
from spark_midiv.options import Parser, whole_number
from spark_midiv.settings import MAX_SEED
from spark_midiv.storage import local_path


def checked(parse: Parser) -> Parser:
    """Return an argparse type that keeps the parser's own message."""

    def convert(text: str) -> object:
        try:
            return parse(text)
        except ValueError as error:
            raise ArgumentTypeError(f"{error}; got {text!r}") from None

    return convert


SEED = checked(whole_number(0, MAX_SEED))


def require_unused(folder: Path) -> None:
    """Refuse a path that holds anything, so that nothing of the user's is ever replaced."""
    if not folder.exists() and not next(parent for parent in folder.parents if parent.exists()).is_dir():
        raise InputError(f"{folder} lies under a file; choose another folder with -o")
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise InputError(f"{folder} exists and is not an empty folder; remove it, or choose another with -o")


def inside(folder: str, name: str) -> str:
    """Return the URI of ``name`` in a folder. A path with no scheme is local, whatever Spark's default is."""
    local = local_path(folder)
    return f"file:{local / name}" if local else f"{folder.rstrip('/')}/{name}"
