"""Which columns hold the values in each layout, and what else the layout gives: an id, or many samples a row."""

import os
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import pyarrow as pa

from spark_midiv.errors import InputError
from spark_midiv.parsing.lists import list_format, parse_lists
from spark_midiv.parsing.spelling import present
from spark_midiv.parsing.types import ValueType, has_numbers
from spark_midiv.readers.arrow_types import is_list, type_name
from spark_midiv.readers.columnar import ColumnarSource
from spark_midiv.readers.columns import Columns
from spark_midiv.readers.compression import SUFFIX
from spark_midiv.readers.names import UNNAMED, ColumnRoles, find, folded, listed, matches
from spark_midiv.readers.source import FILE
from spark_midiv.settings import DEFAULT_ID_COL, DEFAULT_VALUE_COL, EVERY_COLUMN, MAX_VALUE_COLS, Settings
from spark_midiv.shaping.expansions import HEADING, ITEM, Lists
from spark_midiv.shaping.fields import Field, Fields, Reading, texts_of
from spark_midiv.shaping.values import by_value, type_of

_SAMPLED_ITEMS = 20_000
_PANDAS_INDEX = "index level 0"
_ROW_LABELS = {"time", "timestamp", "date", "datetime", "index", "position", "row", "step", "unnamed: 0", _PANDAS_INDEX}
_EXTENSION = re.compile(rf"(?i)(?<=[^/])(\.[a-z][a-z0-9]*)?({SUFFIX.pattern.removeprefix('(?i)')}|$)")


@dataclass(frozen=True)
class TableLayout:
    """``values`` are the columns of one joint sample or, if ``stacked_as`` has their type, of one sample each.

    ``id`` is the one that the layout makes. ``items`` has, by their names, the items of the ``lists``.
    """

    values: Sequence[Field]
    id: Reading | None = None
    stacked_as: ValueType | None = None
    lists: Lists | None = None
    items: dict[str, Field] = field(default_factory=dict)


def lay_out(fields: Fields, roles: ColumnRoles, settings: Settings, like: Columns | None) -> TableLayout:
    named = [fields[name] for name in roles.values]
    is_every = EVERY_COLUMN in settings.value_cols
    if settings.layout == "long" and not (is_every or settings.exclude_cols):
        return TableLayout(named)
    others = _others(fields, roles, settings, is_lenient=like is not None)
    if settings.layout == "wide":
        heading = Reading((Field(DEFAULT_ID_COL, HEADING, pa.string()),), pa.string())
        return replace(_stacked(fields, named, others if is_every or not named else [], settings), id=heading)
    if is_every and like and (settings.layout != "array" or matches(like.values[0], fields.names)):
        named = [fields[find(name, fields.names, fields.table.name, "--value-col")] for name in like.values]
    elif is_every:
        named += _usable(fields, others, in_lists=settings.layout == "array")
    elif named and settings.exclude_cols and like is None:
        raise InputError("--exclude-col goes with --value-col '*'; pass that, or name only the columns to compare")
    if settings.layout == "long":
        return TableLayout(named)
    if settings.layout == "files":
        return TableLayout(named or [_only(fields, others)], _file_names(fields))
    arrays = named or [one for one in others if holds_lists(one, fields)]
    if not arrays and len(others) > 1:
        return _stacked(fields, [], others, settings)
    if not named and len(arrays) == 2 and arrays[1].name == f"{arrays[0].name}.time":
        arrays = arrays[:1]
    return _exploded(fields, named or [_only(fields, arrays or others)], roles)


def holds_lists(column: Field, fields: Fields) -> bool:
    if not column.is_untyped or is_list(column.type):
        return is_list(column.type)
    texts = present(fields.texts(column), fields.spelling)
    return bool(texts) and all(text.startswith("[") for text in texts)


def _others(fields: Fields, roles: ColumnRoles, settings: Settings, is_lenient: bool) -> list[Field]:
    """Return the columns with no role, less those that are left out. A struct counts by its fields."""
    for name in () if is_lenient else settings.exclude_cols:
        if not any(folded(other_name).startswith(f"{folded(name)}.") for other_name in fields.names):
            find(name, fields.names, fields.table.name, "--exclude-col")
    excluded = tuple(f"{folded(name)}." for name in settings.exclude_cols)
    taken = set(roles.used)
    if settings.layout != "long":
        taken |= {key for keys in {file.keys for file in fields.table.source.files} for key in keys}
    free = [fields[name] for name in fields.names if name not in taken and not f"{folded(name)}.".startswith(excluded)]
    if twice := [name for name, times in Counter(one.name for one in free).items() if times > 1]:
        raise InputError(f"{fields.table.name} has several columns named {twice[0]!r}; give each its own name")
    kinds = [one.type.value_type if is_list(one.type) else one.type for one in free]
    return [one for one, kind in zip(free, kinds, strict=True) if not (pa.types.is_struct(kind) and len(kind))]


def _usable(fields: Fields, others: Sequence[Field], in_lists: bool) -> list[Field]:
    """Return the columns that ``*`` stands for."""
    usable = [
        one
        for one in others
        if holds_lists(one, fields) == in_lists and (in_lists or type_of(one, fields))
        if folded(one.name) not in (_PANDAS_INDEX, "unnamed: 0")
    ]
    if len(usable) > MAX_VALUE_COLS:
        raise InputError(f"{len(usable):,} value columns are more than {MAX_VALUE_COLS}; split the run")
    if usable:
        _warn_of_the_rest(fields, others, usable)
    elif not in_lists:
        raise InputError(f"{fields.table.name} has no column left for --value-col '*'. Columns: {listed(fields.names)}")
    return usable


def _warn_of_the_rest(fields: Fields, columns: Sequence[Field], kept: Sequence[Field]) -> None:
    names = {one.name for one in kept}
    if left_out := [one.name for one in columns if one.name not in names]:
        fields.warnings.append(
            f"Columns of {fields.table.name} that do not look like samples were left out: {listed(left_out)}. "
            "Choose columns with --value-col."
        )


def _only(fields: Fields, candidates: Sequence[Field]) -> Field:
    """The one column that could be the value, although it has another name."""
    if len(candidates) == 1:
        return candidates[0]
    return fields[find(DEFAULT_VALUE_COL, fields.names, fields.table.name, "--value-col")]


def _stacked(fields: Fields, named: Sequence[Field], others: Sequence[Field], settings: Settings) -> TableLayout:
    """Of the others, keep those of the commonest type, less any that number or date the rows."""
    has_header = not all(UNNAMED.fullmatch(one.name) for one in others)
    unlabelled = [
        one for one in others if folded(one.name) not in _ROW_LABELS and not (has_header and _is_index(one, fields))
    ]
    types = {one.name: type_of(one, fields) for one in (*named, *unlabelled)}
    if not settings.category_cols:
        types |= dict.fromkeys(_failing_sensors(fields, types), "number")
    counts = Counter(filter(None, types.values()))
    if not counts:
        raise InputError(f"{fields.table.name} has no columns of samples; name them with --value-col")
    commonest = max(counts, key=lambda held: (counts[held], held == "number", held))
    mixed = {type_name(one.type) for one in named if types[one.name] != commonest and not one.is_untyped}
    if mixed and not (settings.category_cols and all(types[one.name] for one in named)):
        raise InputError(
            f"the columns of {fields.table.name} mix {listed(sorted(mixed))} with {commonest} values; "
            "choose alike ones with --value-col"
        )
    kept = [*named, *(one for one in unlabelled if types[one.name] == commonest)]
    _warn_of_the_rest(fields, others, kept)
    if not settings.ragged and (gaps := [one.name for one in kept if one.is_untyped and "" in fields.texts(one)]):
        fields.warnings.append(
            f"Empty cells in {fields.table.name} ({listed(gaps)}) count as missing values. "
            "Pass --ragged if they only pad shorter sequences."
        )
    return TableLayout(kept, stacked_as=commonest)


def _is_index(column: Field, fields: Fields) -> bool:
    return column.name == "column_1" and column.is_untyped and fields.texts(column)[:2] in (["0", "1"], ["1", "2"])


def _failing_sensors(fields: Fields, types: dict[str, ValueType | None]) -> list[str]:
    """Return the columns of words that have numbers too, or are named or worded like columns of numbers."""
    numeric = [name for name, held in types.items() if held == "number"]
    worded = [fields[name] for name, held in types.items() if held == "text" and fields[name].type == pa.string()]
    if not numeric or not worded:
        return []
    texts = dict(zip((one.name for one in worded), map(texts_of, fields.samples(worded)), strict=True))
    failing = {name for name, sample in texts.items() if has_numbers(sample, fields.spelling)}
    seen = {
        text for name in (*failing, *numeric[:100]) if fields[name].is_untyped for text in fields.texts(fields[name])
    }
    patterns = Counter(re.sub(r"\d+", "0", name) for name in numeric if not UNNAMED.fullmatch(name))
    for name, sample in texts.items():
        if patterns[re.sub(r"\d+", "0", name)] > 1 or set(present(sample, fields.spelling)) <= seen:
            failing.add(name)
    return list(failing) if len(failing) < 10 * len(numeric) else []


def _exploded(fields: Fields, values: Sequence[Field], roles: ColumnRoles) -> TableLayout:
    """A sequence per row. Times, positions or counts that are lists too are read beside the values."""
    beside = [fields[name] for name in (*roles.times, roles.position, roles.count) if name]
    formats, items = {}, {}
    for column in dict.fromkeys((*values, *(one for one in beside if holds_lists(one, fields)))):
        if not (is_list(column.type) or column.is_untyped):
            raise InputError(f"--layout array needs arrays, and column {column.name!r} holds {type_name(column.type)}")
        formats[column] = form = None if is_list(column.type) else list_format(fields.texts(column))
        kind = pa.string() if form else column.type.value_type
        items[column.name] = Field(column.name, ITEM + column.name, kind, column.is_untyped)
        if kind == pa.string() or column not in values:
            (sample,) = fields.samples([column])
            cells = (parse_lists(sample, form) if form else sample).flatten()
            fields.take_as_sample(ITEM + column.name, cells[:: len(cells) // _SAMPLED_ITEMS + 1])
    return TableLayout([items[one.name] for one in values], lists=Lists(formats), items=items)


def _file_names(fields: Fields) -> Reading:
    """Each file's path below the folder that all share, less its extension unless only that tells two apart."""
    source = fields.table.source
    # A file's name does not depend on which others a DataFrame's filter leaves out.
    paths = [file.path for file in ((isinstance(source, ColumnarSource) and source.frame) or source).files]
    if not paths:
        raise InputError(f"--layout files needs files, and {fields.table.name} was not read from any; use --id-col")
    shared = os.path.commonprefix(paths).rpartition("/")[0] + "/"  # noqa: RUF071
    is_bare = len({_EXTENSION.sub("", path) for path in paths}) == len(paths)
    read = partial(by_value, partial(_names_of_files, shared, is_bare))
    return Reading((Field(DEFAULT_ID_COL, FILE, pa.string()),), pa.string(), read)


def _names_of_files(shared: str, is_bare: bool, paths: pa.Array) -> pa.Array:
    names = (path.removeprefix(shared) for path in paths.to_pylist())
    return pa.array([_EXTENSION.sub("", name) if is_bare else name for name in names], pa.string())
