"""What every parser shares: the user's word on how values are written, missing values, and the refusal of a value."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from spark_midiv.errors import InputError

ANY_WORD = "*"
MISSING_TEXTS = ("", "NA", "N/A", "n/a", "null", "NULL", "Null", "NaN", "nan", "\\N", "#N/A", "<NA>")
"""Missing among categories, where ``none``, ``-`` or ``Na`` may well be one."""

MISSING_WORDS = frozenset(
    {text.lower() for text in MISSING_TEXTS}
    | {"none", "nil", "nat", "n.a.", "(null)", "missing", "-nan", '"nan"', "-", "--", "–", "—", "?", "."}
    | {"#na", "#div/0!", "#value!", "#ref!", "#num!", "#name?", "#null!"}
)
"""Missing, in any letter case, among numbers, times and booleans."""


@dataclass(frozen=True)
class Spelling:
    """How numbers, dates and missing values are written. ``decimal`` and ``dates`` are what the user said."""

    decimal: str | None = None
    dates: str | None = None
    missing: tuple[str, ...] = ()
    usual_decimal: str | None = None
    """The mark that the rest of the file suggests, for a column whose own numbers do not show theirs."""


class BadValue(InputError):
    """A value that its column's format cannot read. Callers raise `at` in its place, since they know where it lies."""

    def __init__(self, text: str, row: int, complaint: str) -> None:
        super().__init__(text, row, complaint)
        self.text, self.row, self.complaint = " ".join(text[:80].splitlines()), row, complaint

    def __str__(self) -> str:
        return f"'{self.text}' {self.complaint}"

    def at(self, column: str, place: str) -> InputError:
        return InputError(f"'{self.text}' in column '{column}' of {place} {self.complaint}")


def is_missing(text: str, missing: Sequence[str] = ()) -> bool:
    return text.lower() in MISSING_WORDS or text in missing


def present(texts: Iterable[str | None], spelling: Spelling) -> list[str]:
    """Return the texts that do not stand for a missing value, trimmed."""
    trimmed = (text.strip() for text in texts if text)
    return [text for text in trimmed if not is_missing(text, spelling.missing)]


def without(texts: pa.Array, words: Iterable[str]) -> pa.Array:
    """Return the texts with null for these words."""
    return nulled(texts, pc.is_in(texts, pa.array(list(words), texts.type)))


def nulled(values: pa.Array, is_null: pa.Array) -> pa.Array:
    return pc.if_else(is_null, pa.scalar(None, values.type), values) if is_null.true_count else values


def are_missing(texts: pa.Array, missing: Sequence[str]) -> pa.Array:
    """Return `is_missing` of each text, and true for a null."""
    words = pc.is_in(pc.ascii_lower(texts), pa.array([*MISSING_WORDS, None], pa.string()))
    return pc.or_(words, pc.is_in(texts, pa.array(missing, pa.string()))) if missing else words


def refuse_unread(values: pa.Array, is_unread: NDArray[np.bool_], missing: Sequence[str], complaint: str) -> None:
    """Raise `BadValue` for the first unread value that does not stand for a missing one."""
    if ANY_WORD in missing or not is_unread.any():
        return
    rows = np.flatnonzero(is_unread)
    texts = pc.utf8_trim_whitespace(values.take(rows).cast(pa.string()))
    if (first := pc.index(are_missing(texts, missing), False).as_py()) >= 0:
        raise BadValue(texts[first].as_py(), int(rows[first]), complaint)


def plain(column: pa.Array | pa.ChunkedArray) -> pa.Array:
    """Return a column in one piece and without a dictionary, and any kind of text as ``string``."""
    if isinstance(column, pa.ChunkedArray):
        column = column.combine_chunks()
    if pa.types.is_dictionary(column.type):
        column = column.dictionary_decode()
    return column.cast(pa.string()) if str(column.type) in ("large_string", "string_view", "null") else column


def as_mask(flags: pa.Array) -> NDArray[np.bool_]:
    """Return Arrow's booleans as NumPy's, with false for null."""
    return flags.fill_null(False).to_numpy(zero_copy_only=False)
