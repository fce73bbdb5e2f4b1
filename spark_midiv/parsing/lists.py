"""Lists written in one cell, such as ``[1, 2]``, ``1 2`` or ``["a", "b"]``."""

import json
import re
from collections.abc import Sequence
from dataclasses import dataclass

import pyarrow as pa
import pyarrow.compute as pc

from spark_midiv.parsing.spelling import as_mask, plain, without

_BRACKETS = r"^[\[({]\s*|\s*[\])}]$"
_QUOTED = "^\\[.*[\"']"
_ITEM = re.compile(r"""\s*(?:("(?:[^"\\]|\\.)*")|'((?:[^'\\]|\\.)*)'|([^,]*?))\s*(?:,|$)""")


@dataclass(frozen=True)
class ListFormat:
    """``separator`` is one character; a space stands for any run of white space."""

    separator: str = ","


def list_format(sample: Sequence[str]) -> ListFormat:
    text = "\n".join(re.sub(_BRACKETS, "", cell) for cell in sample)
    if re.search("[\"']", text):
        return ListFormat()
    if mark := re.search("[;|]", text):
        return ListFormat(mark[0])
    return ListFormat(" " if re.search(r"\w +[-\w]", text) and ", " not in text else ",")


def parse_lists(texts: pa.Array, form: ListFormat) -> pa.Array:
    """Return each cell's items, trimmed; null for an empty cell or an empty list."""
    texts = plain(texts)
    bare = without(pc.replace_substring_regex(texts, _BRACKETS, ""), [""])
    split = pc.ascii_split_whitespace(bare) if form.separator == " " else pc.split_pattern(bare, form.separator)
    is_quoted = as_mask(pc.match_substring_regex(texts, _QUOTED))
    if is_quoted.any():
        cells = zip(bare.to_pylist(), is_quoted, strict=True)
        quoted = pa.array([_quoted_items(cell) if flag else None for cell, flag in cells], split.type)
        split = pc.if_else(is_quoted, quoted, split)
    return pa.ListArray.from_arrays(split.offsets, pc.ascii_trim_whitespace(split.values), mask=split.is_null())


def _quoted_items(cell: str) -> list[str | None]:
    items: list[str | None] = []
    for found in _ITEM.finditer(cell):
        if found.start() < len(cell):
            double, single, bare = found.groups()
            items.append(_unescaped(double) if double else single if bare is None else None if bare == "null" else bare)
    return items


def _unescaped(quoted: str) -> str:
    try:
        return json.loads(quoted, strict=False) if "\\" in quoted else quoted[1:-1]
    except ValueError:
        return quoted[1:-1]
