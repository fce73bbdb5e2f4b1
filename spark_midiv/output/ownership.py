"""Which folders may be replaced."""

import json
import re
from collections.abc import Callable, Iterable

from spark_midiv.errors import InputError

SUMMARY_FILE = "summary.json"
_OURS = re.compile(
    r"summary\.json|outliers\.csv|report\.html|model/model\.json|checkpoint/.+"
    r"|(scores|columns|late)/(_\w+|part-[\w.-]+\.parquet)"
)
# Checksums of Hadoop, and what file browsers and spreadsheets leave beside the files that they show.
_LITTER = re.compile(r"\..+\.crc|\.DS_Store|Thumbs\.db|desktop\.ini|\.~lock\..+#|~\$.+")


def require_replaceable(name: str, files: Iterable[str], read_summary: Callable[[], bytes], overwrite: bool) -> None:
    """Raise unless the folder with these files (as relative paths) is empty, or is an output and may be replaced."""
    empty = not require_ours(name, files)
    if not empty and not _is_our_summary(read_summary):
        raise InputError(f"{name} exists and is not an output of spark-midiv, so it is left alone; choose another -o")
    if not empty and not overwrite:
        raise InputError(
            f"{name} exists and holds an earlier output; add --overwrite to replace it, or choose another -o"
        )


def require_ours(name: str, files: Iterable[str]) -> bool:
    """Raise if a file has a name that no output has, and else return whether there is any file."""
    found = False
    for file in files:
        if _LITTER.fullmatch(file.rpartition("/")[2]):
            continue
        if not _OURS.fullmatch(file):
            raise InputError(
                f"{name} exists and holds {file}, which spark-midiv did not write, so it is never replaced; "
                "choose another -o, or move the file away"
            )
        found = True
    return found


def refuse_holding(name: str, source: str) -> InputError:
    return InputError(f"the output folder {name} holds the input {source}, which must be kept; choose another -o")


def _is_our_summary(read_summary: Callable[[], bytes]) -> bool:
    try:
        return json.loads(read_summary())["tool"] == "spark-midiv"
    except (OSError, ValueError, KeyError, TypeError):
        return False
