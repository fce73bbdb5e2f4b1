"""Tables of figures, as Markdown."""

import math
from collections.abc import Mapping


def table(corner: str, rows: Mapping[str, Mapping[str, str]]) -> str:
    """Return a table of each row's title and cells. The first row's keys head the columns."""
    heads = list(next(iter(rows.values())))
    lines = [[corner, *heads], ["---", *["--:"] * len(heads)]]
    lines += [[title, *(cells[head] for head in heads)] for title, cells in rows.items()]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def shown(value: float, form: str = ".3f") -> str:
    """Return a figure in a format, and a dash where there is none."""
    return "–" if math.isnan(value) else format(value, form)
