"""Which folders may be replaced."""

import hashlib
import json
import re
from collections.abc import Callable, Iterable
from typing import Any

from spark_midiv.errors import InputError

SUMMARY_FILE = "summary.json"
SHORTLIST_FILE = "shortlist.csv"
SHORTLIST_CHECKSUM = "shortlist_sha256"
"""The summary's key for the shortlist as it was written, by which a later run tells that it has been filled in."""
_OURS = re.compile(
    r"summary\.json|(outliers|shortlist|columns)\.csv|report\.html|model/model\.json|checkpoint/.+"
    r"|(scores|columns|late)/(_\w+|part-[\w.-]+\.parquet)"
)
# Checksums of Hadoop, and what file browsers and spreadsheets leave beside the files that they show.
_LITTER = re.compile(r"\..+\.crc|\.DS_Store|Thumbs\.db|desktop\.ini|\.~lock\..+#|~\$.+")


def require_replaceable(name: str, files: Iterable[str], read: Callable[[str], bytes], overwrite: bool) -> None:
    """Raise unless the folder with these files (as relative paths) is empty, or is an output and may be replaced."""
    if not (ours := require_ours(name, files)):
        return
    if (summary := _our_summary(read)) is None:
        raise InputError(f"{name} exists and is not an output of spark-midiv, so it is left alone; choose another -o")
    if SHORTLIST_FILE in ours and checksum(read(SHORTLIST_FILE)) != summary.get(SHORTLIST_CHECKSUM):
        raise InputError(
            f"{name}/{SHORTLIST_FILE} was changed, and may hold your answers, so it is never replaced; "
            "move it out of the folder and give it as --labels, or choose another -o"
        )
    if not overwrite:
        raise InputError(
            f"{name} exists and holds an earlier output; add --overwrite to replace it, or choose another -o"
        )


def require_ours(name: str, files: Iterable[str]) -> set[str]:
    """Raise if a file has a name that no output has, and else return the files but for litter."""
    found = set()
    for file in files:
        if is_litter(file.rpartition("/")[2]):
            continue
        if not _OURS.fullmatch(file):
            raise InputError(
                f"{name} exists and holds {file}, which spark-midiv did not write, so it is never replaced; "
                "choose another -o, or move the file away"
            )
        found.add(file)
    return found


def is_litter(name: str) -> bool:
    return bool(_LITTER.fullmatch(name))


def refuse_holding(name: str, source: str) -> InputError:
    return InputError(f"the output folder {name} holds the input {source}, which must be kept; choose another -o")


def checksum(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def _our_summary(read: Callable[[str], bytes]) -> dict[str, Any] | None:
    try:
        summary = json.loads(read(SUMMARY_FILE))
        return summary if summary["tool"] == "spark-midiv" else None
    except (OSError, ValueError, KeyError, TypeError):
        return None
