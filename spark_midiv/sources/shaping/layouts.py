"""Each layout, turned into a row per sample."""

import os
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import chain, islice, zip_longest
from urllib.parse import unquote

from spark_midiv.errors import InputError
from spark_midiv.settings import DEFAULT_VALUE_COL, Settings
from spark_midiv.sources.shaping.names import UNNAMED, Roles, find, folded, listed
from spark_midiv.sources.shaping.rows import Rows
from spark_midiv.sources.shaping.source import Field
from spark_midiv.sources.shaping.sql import FILE, FILE_PATH, literal, literals
from spark_midiv.sources.shaping.values import type_of

_SAMPLED = 20_000
_ROW_LABELS = {
    "time",
    "timestamp",
    "date",
    "datetime",
    "index",
    "position",
    "row",
    "step",
    "unnamed: 0",
    "index level 0",
}
_QUOTED_ITEMS = "^\\[.*[\"']"
_EXTENSION = r"(?<=[^/])(?:\.[A-Za-z][A-Za-z0-9]*)?(?:\.(?i:gz|bz2|zst|snappy|deflate|lz4))?$"


@dataclass(frozen=True)
class Laid:
    """The value columns; the expression for the id that the layout gives; the condition that a row is a sample."""

    values: Sequence[Field]
    id: str | None = None
    is_sample: str | None = None


def lay_out(rows: Rows, roles: Roles, settings: Settings) -> Laid:
    layout = settings.layout
    named = [rows.fields[name] for name in roles.values]
    if layout == "long":
        return Laid(named)
    others = [field for name, field in rows.fields.items() if name not in (*roles.used, *rows.table.partitions)]
    if layout == "wide":
        return _stacked(rows, named or _alike(rows, others), settings.ragged)
    if layout == "files":
        return Laid(named or [_only(rows, others)], id=_file_names(rows))
    arrays = named or [field for field in others if _holds_arrays(field)]
    if not arrays and len(others) > 1:
        return replace(_stacked(rows, _alike(rows, others), settings.ragged), id=None)
    return _exploded(rows, named or [_only(rows, arrays or others)])


def _only(rows: Rows, fields: Sequence[Field]) -> Field:
    """The one column that could be the value, although it has another name."""
    if len(fields) == 1:
        return fields[0]
    return rows.fields[find(DEFAULT_VALUE_COL, rows.names, rows.table.name, "--value-col")]


def _alike(rows: Rows, fields: Sequence[Field]) -> list[Field]:
    """The columns of samples: those of the commonest type, less any that number or date the rows."""
    if len(set(rows.names)) < len(rows.names):
        twice = Counter(rows.names).most_common(1)[0][0]
        raise InputError(f"{rows.table.name} has several columns named {twice!r}; give each its own name")
    has_header = not all(UNNAMED.fullmatch(field.name) for field in fields)
    types = {
        field.name: type_of(field, rows.spelling)
        for field in fields
        if folded(field.name) not in _ROW_LABELS and not (has_header and _is_unnamed_index(field))
    }
    counts = Counter(filter(None, types.values()))
    if not counts:
        raise InputError(f"{rows.table.name} has no columns of samples; name them with --value-col")
    commonest = max(counts, key=lambda held: (counts[held], held == "number", held))
    if left_out := [field.name for field in fields if types.get(field.name) != commonest]:
        rows.warnings.append(
            f"Columns of {rows.table.name} that do not look like samples were left out: {listed(left_out)}. "
            "Choose columns with --value-col."
        )
    return [field for field in fields if types.get(field.name) == commonest]


def _is_unnamed_index(field: Field) -> bool:
    return field.name == "column_1" and field.sample is not None and list(field.sample[:2]) in (["0", "1"], ["1", "2"])


def _stacked(rows: Rows, fields: Sequence[Field], ragged: bool) -> Laid:
    """A sequence per column. An empty cell is a missing value, or in a ``ragged`` table no sample at all."""
    from pyspark.sql.types import DoubleType

    first = fields[0]
    cells = [field.sql for field in fields]
    if len({field.type for field in fields}) > 1:
        if any(field.kind not in ("whole", "fraction", "void") for field in fields):
            types = sorted({field.type.simpleString() for field in fields})
            raise InputError(
                f"the columns of {rows.table.name} mix {listed(types)}; choose alike ones with --value-col"
            )
        cells, first = [f"CAST({cell} AS DOUBLE)" for cell in cells], replace(first, type=DoubleType())
    position, cell = rows.explode(f"array({', '.join(cells)})")
    name = f"array({literals(field.name for field in fields)})[{position}]"
    sample = None
    if first.sample is not None:
        by_row = chain.from_iterable(zip_longest(*(field.sample or () for field in fields), fillvalue=""))
        sample = list(islice(filter(None, by_row), _SAMPLED))
    value = replace(first, name=DEFAULT_VALUE_COL, sql=cell, sample=sample, label=name)
    if ragged:
        return Laid([value], name, f"{cell} IS NOT NULL" + ("" if sample is None else f" AND {cell} != ''"))
    if gaps := [field.name for field in fields if "" in (field.sample or ())]:
        rows.warnings.append(
            f"Empty cells in {rows.table.name} ({listed(gaps)}) count as missing values. "
            "Pass --ragged if they only pad shorter sequences."
        )
    return Laid([value], name)


def _holds_arrays(field: Field) -> bool:
    return field.kind == "array" or any(text.startswith("[") for text in field.sample or ())


def _exploded(rows: Rows, fields: Sequence[Field]) -> Laid:
    """A sequence per row. Several arrays are read side by side."""
    arrays, items = zip(*(_array(rows, field) for field in fields), strict=True)
    sizes = [f"IF({array} IS NULL, 0, size({array}))" for array in arrays]
    first = arrays[0]
    if len(arrays) > 1:
        refusal = fields[0].refuse("is not as long as the other arrays in its row; give them one length")
        first = f"IF(least({', '.join(sizes)}) = greatest({', '.join(sizes)}), {first}, {refusal})"
        # Exploding the arrays together spares each row of the result a copy of them.
        position, zipped = rows.explode(f"arrays_zip({', '.join([rows.add(first), *arrays[1:]])})")
        cells = [f"{zipped}.{name}" for name in rows.frame.select(f"{zipped}.*").columns]
    else:
        position, cell = rows.explode(first)
        cells = [cell]
    values = [replace(item, sql=cell) for item, cell in zip(items, cells, strict=True)]
    return Laid(values, is_sample=f"{position} IS NOT NULL")


def _array(rows: Rows, field: Field) -> tuple[str, Field]:
    """Return a column of arrays, and the field of their items."""
    if field.kind == "array":
        return field.sql, replace(field, type=field.type.elementType)  # type: ignore[attr-defined]
    if field.sample is None:
        raise InputError(f"--layout array needs arrays, and column {field.name!r} holds {field.type.simpleString()}")
    brackets = r"^[\[({]\s*|\s*[\])}]$"
    lists = [re.sub(brackets, "", text) for text in field.sample]
    separator = _item_separator(lists)
    sample = list(islice((item.strip("\"'") for text in lists for item in re.split(separator, text)), _SAMPLED))
    bare = f"nullif(regexp_replace({field.sql}, {literal(brackets)}, ''), '')"
    as_json = f"IF({field.sql} RLIKE {literal(_QUOTED_ITEMS)}, from_json({field.sql}, 'array<string>'), NULL)"
    return rows.add(f"coalesce({as_json}, split({bare}, {literal(separator)}))"), replace(field, sample=sample)


def _item_separator(lists: Sequence[str]) -> str:
    text = "\n".join(lists)
    if re.search("[\"']", text):
        return r"\s*,\s*"
    if mark := re.search("[;|]", text):
        return rf"\s*[{mark[0]}]\s*"
    return r"\s+" if re.search(r"\w +[-\w]", text) and ", " not in text else r"\s*,\s*"


def _file_names(rows: Rows) -> str:
    """Each file's path below the folder that all share, less its extension unless only that tells two apart."""
    paths = rows.table.files or [re.sub("^file:/+", "/", unquote(uri)) for uri in rows.frame.inputFiles()]
    if not paths:
        raise InputError(f"--layout files needs files, and {rows.table.name} was not read from any; use --id-col")
    if not rows.has_files:
        rows.frame = rows.frame.selectExpr("*", f"input_file_name() AS {FILE}")
    shared = os.path.commonprefix(list(paths)).rpartition("/")[0]  # noqa: RUF071
    depth = max(path[len(shared) :].count("/") for path in paths)
    # Counted from the end, since Spark may spell a URI's start in another way.
    if all(path[len(shared) :].count("/") == depth for path in paths):
        name = f"substring_index({FILE_PATH}, '/', -{depth})"
    else:
        folder = re.sub("^[a-z0-9]+://[^/]*", "", shared) + "/"
        name = f"substr({FILE_PATH}, instr({FILE_PATH}, {literal(folder)}) + {len(folder)})"
    if len({re.sub(_EXTENSION, "", path) for path in paths}) == len(paths):
        return f"regexp_replace({name}, {literal(_EXTENSION)}, '')"
    return name
