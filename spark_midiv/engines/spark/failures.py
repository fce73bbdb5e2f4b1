"""Spark's failures that are the input's fault or the disk's, in the user's words."""

import errno
import re
from collections.abc import Iterator
from contextlib import contextmanager
from urllib.parse import unquote

from spark_midiv.errors import InputError, input_errors_from_tasks

_URI = r"([a-z][a-z0-9+.-]*:/.*?)"
_UNREADABLE_FILE = re.compile(
    rf"(?:error while reading file|Could not read footer for file:?|Parquet column cannot be converted in file"
    rf"|Malformed ORC file) (?:\w+\{{path=)?{_URI}(?:\.? SQLSTATE|\. |; |\.?$)|{_URI} is not a Parquet file",
    re.MULTILINE,
)
_CAUSE = re.compile(r"^Caused by: [\w.$]+: (.+)$", re.MULTILINE)
_BAD_CAST = re.compile(r"\[(?:CAST_INVALID_INPUT|CANNOT_PARSE_TIMESTAMP)[\w.]*\] (.+?)(?: because|\. )")
_BAD_TYPE = re.compile(
    r"\[PARQUET_TYPE_(?:ILLEGAL|NOT_SUPPORTED|NOT_RECOGNIZED)\] (.+?)\.? SQLSTATE|(Illegal Parquet type.+)"
)
_MALFORMED = re.compile(r"\[MALFORMED_RECORD_IN_PARSING[\w.]*\] (.+)")
_CUT_SHORT = re.compile(r"(?:EOF|IO)Exception: (.+)\n\s+at org\.apache\.hadoop\.io\.compress\.")
_DISK_FULL = re.compile(r"No space left on device|Disk quota exceeded")


@contextmanager
def explained() -> Iterator[None]:
    """Raise an `InputError` for a corrupt file, a malformed row or a bad cast, and an `OSError` for a full disk."""
    try:
        with input_errors_from_tasks():
            yield
    except (InputError, OSError):
        raise
    except Exception as error:
        # PySpark keeps the JVM's trace, which names the file, out of the message; the attribute's name changed in 4.0.
        java_trace = getattr(error, "_stackTrace", None) or getattr(error, "stackTrace", "")
        if explanation := _explanation(f"{error}\n{java_trace}"):
            raise explanation from None
        raise


def _explanation(trace: str) -> Exception | None:
    if _DISK_FULL.search(trace):
        return OSError(errno.ENOSPC, "the disk is full; free some space, or point SPARK_LOCAL_DIRS or -o at another")
    if found := _BAD_CAST.search(trace):
        return InputError(f"{found[1]}; in --where, compare text with 'quoted' text, or use try_cast")
    if found := _BAD_TYPE.search(trace):
        nanoseconds = ", or set spark.sql.legacy.parquet.nanosAsLong=true" * ("NANOS" in found[0])
        return InputError(
            f"Spark cannot read a column ({found[1] or found[2]}); write the file without it{nanoseconds}"
        )
    if found := _UNREADABLE_FILE.search(trace):
        path = re.sub("^file:/+", "/", unquote(found[1] or found[2]))
        cause = "".join(f" ({cause[:200].strip()})" for cause in _CAUSE.findall(trace)[-1:])
        return InputError(f"{path} cannot be read: it is truncated, corrupt or gone{cause}. Replace it or leave it out")
    if found := _CUT_SHORT.search(trace):  # Spark 3.5 names a file only if its first row fails.
        return InputError(f"a compressed input file is truncated or corrupt ({found[1]}); find it with gzip -t")
    if found := _MALFORMED.search(trace):
        return InputError(f"{found[1][:300]} Correct the row, or the options given with --read-option")
    return None
