"""What a spreadsheet makes of a text. It reads ``007`` as a number and ``2024-01-05`` as a date, and saves them so."""

import re
from collections.abc import Sequence
from contextlib import suppress
from decimal import MAX_PREC, Context

import numpy as np

from spark_midiv.errors import InputError
from spark_midiv.parsing import dates
from spark_midiv.parsing.zones import DAY

FORMULA = re.compile(r"[\t\r\n]|\s*[=+\-@＝＋－＠]")
"""The start of a text that a spreadsheet would run, unless an apostrophe comes before it."""
_NUMBER = re.compile(r"[-+]?([0-9]+[.,]?[0-9]*|[.,][0-9]+)([eE][-+]?[0-9]{1,3})?")
_DIGITS_KEPT = 15


def retyped(text: str | None, digits: int = _DIGITS_KEPT) -> str:
    """Return one spelling for all the texts that a spreadsheet takes for the same value, if it keeps so many digits."""
    text = (text or "").strip()
    if _NUMBER.fullmatch(text):
        context = Context(prec=digits)
        return str(context.create_decimal(text.replace(",", ".")).normalize(context))
    return text.lower() if text.lower() in ("true", "false") else text


def as_saved(texts: Sequence[str | None]) -> list[str]:
    """Return for each text of a column what `retyped` gives for the original, if a spreadsheet saved the column."""
    plain = [text[1:] if text and text[0] == "'" and FORMULA.match(text, 1) else text or "" for text in texts]
    found = [retyped(text, MAX_PREC) for text in plain]
    with suppress(InputError):  # Dates that leave their order open match nothing, and are reported.
        order = dates.order_of(plain, "")
        for place, text in enumerate(plain):
            if re.search(r"\d[-/.]\d+[-/.]\d", text) and (time := dates.read_time(text, order)) and not time.zone:
                found[place] = str(np.datetime64(time.clock, "us").astype("M8[s]" if time.clock % DAY else "M8[D]"))
                found[place] = found[place].replace("T", " ")
    return found
