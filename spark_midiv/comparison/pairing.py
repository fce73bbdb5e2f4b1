"""Which columns two tables share, as what type they are compared, and which are gone, new or retyped."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import pyarrow as pa

from spark_midiv.comparison.options import CompareSettings
from spark_midiv.errors import InputError, did_you_mean
from spark_midiv.parsing import types
from spark_midiv.parsing.spelling import present
from spark_midiv.parsing.types import TYPE_NOUNS, ValueType
from spark_midiv.readers.arrow_types import type_name
from spark_midiv.readers.names import UNNAMED, find, folded, listed, matches
from spark_midiv.readers.source import Table
from spark_midiv.settings import EVERY_COLUMN
from spark_midiv.shaping.fields import Fields
from spark_midiv.shaping.layouts import holds_lists
from spark_midiv.shaping.values import type_of

_ROW_NUMBERS = ("index level 0", "unnamed: 0")
_TIMES: set[ValueType | None] = {"date", "timestamp"}


class Shared(NamedTuple):
    """A column under its name in each table. It ``is_single`` if just one of them stores it in 32 bits."""

    names: tuple[str, str]
    type: ValueType
    is_code: bool
    is_single: bool


class Unmatched(NamedTuple):
    """A column that is gone, new or retyped, with what each table holds in it, if it has it."""

    name: str
    before: str | None
    after: str | None


@dataclass
class Pairing:
    shared: list[Shared] = field(default_factory=list)
    unmatched: list[Unmatched] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


class _Column:
    """One table's column. Its ``type`` is None if it holds no single values."""

    def __init__(self, fields: Fields, name: str) -> None:
        self.name, self.field, self._fields = name, fields[name], fields
        self.type = type_of(self.field, fields)
        if holds_lists(self.field, fields) and (not self.type or any("," in text for text in self._texts)):
            self.type, self.holds = None, "arrays"
        else:
            self.holds = TYPE_NOUNS[self.type] if self.type else type_name(self.field.type)

    @property
    def looks_empty(self) -> bool:
        return self.field.type != pa.binary() and not self._texts

    @property
    def as_written(self) -> ValueType | None:
        """What the column would be taken for in a CSV file."""
        return types.type_of(self._texts, self._fields.spelling) if self.field.type == pa.string() else self.type

    @property
    def _texts(self) -> list[str]:
        return present(self._fields.texts(self.field), self._fields.spelling)


def pair(before: Table, after: Table, settings: CompareSettings) -> Pairing:
    """Match the columns by name, with the leniency that an option's value gets."""
    sides = [
        Fields(replace(table, spelling=replace(table.spelling, missing=settings.missing)), settings.for_reading)
        for table in (before, after)
    ]
    _check_names(sides, settings)
    (earlier, later), found, left_out = (_chosen(fields, settings) for fields in sides), Pairing(), []
    renamed = [name for name in later if name not in earlier]
    for name in earlier:
        old, alike = _Column(sides[0], name), [name] if name in later else matches(name, renamed)
        if not alike:
            found.unmatched.append(Unmatched(name, old.holds, None))
            continue
        renamed = [other for other in renamed if other != alike[0]]
        new = _Column(sides[1], alike[0])
        is_code = bool(matches(name, settings.category_cols + settings.message_cols) and old.type and new.type)
        if kind := "text" if is_code else _common_type(old, new):
            # 7 and 7.0 are one code, and a table without types may have written either.
            is_code |= kind == "text" and "number" in (old.type, new.type)
            is_single = kind == "number" and [old.field.type, new.field.type].count(pa.float32()) == 1
            found.shared.append(Shared((name, new.name), kind, is_code, is_single))
        elif old.holds != new.holds:
            found.unmatched.append(Unmatched(name, old.holds, new.holds))
        else:
            left_out.append(name)
    found.unmatched += [Unmatched(name, None, _Column(sides[1], name).holds) for name in renamed]
    if not (found.shared or found.unmatched):
        raise InputError(
            "no column of numbers, text, booleans or times is left to compare; name one with --value-col. "
            f"Columns: {listed(sides[0].names)}"
        )
    found.warnings += [f"columns of arrays or maps were not compared: {listed(left_out)}"] * bool(left_out)
    return found


def _check_names(sides: list[Fields], settings: CompareSettings) -> None:
    names = list(dict.fromkeys(sides[0].names + sides[1].names))
    given = {
        "--value-col": [name for name in settings.value_cols if name != EVERY_COLUMN],
        "--exclude-col": settings.exclude_cols,
        "--category-col": settings.category_cols,
        "--message-col": settings.message_cols,
        "--count-col": filter(None, [settings.count_col]),
    }
    for flag, wanted in given.items():
        for name in wanted:
            if not any(_is_within(other, name) for other in names):
                raise InputError(
                    f"{flag} {name!r} is in neither table.{did_you_mean(name, names)} Columns: {listed(names)}"
                )


def _chosen(fields: Fields, settings: CompareSettings) -> list[str]:
    """Return the columns that are asked for. A struct counts by its fields."""
    # Under a header, a first column without a name is the index that pandas or R wrote.
    index = ["column 1"] * (fields.names[:1] == ["column_1"] and not all(map(UNNAMED.fullmatch, fields.names)))

    def is_chosen(name: str) -> bool:
        if any(_is_within(name, other) for other in (*settings.exclude_cols, *filter(None, [settings.count_col]))):
            return False
        if pa.types.is_struct(fields[name].type) and len(fields[name].type):
            return False
        is_every = not settings.value_cols or EVERY_COLUMN in settings.value_cols
        is_named = any(_is_within(name, other) for other in settings.value_cols)
        return is_named or (is_every and folded(name) not in (*_ROW_NUMBERS, *index))

    return [find(name, fields.names, fields.table.name, "--value-col") for name in filter(is_chosen, fields.names)]


def _is_within(name: str, outer: str) -> bool:
    return f"{folded(name)}.".startswith(f"{folded(outer)}.")


def _common_type(old: _Column, new: _Column) -> ValueType | None:
    """Return the type as which both can be read, or None if the column is retyped."""
    if old.type == new.type or None in (old.type, new.type):
        return old.type and new.type
    for one, other in ((old, new), (new, old)):
        if one.looks_empty:
            return "text" if other.type in _TIMES or one.type in _TIMES else other.type
        # A file without types cannot say that its digits are text, nor that its dates are midnights.
        if one.field.is_untyped and other.type == "text" and other.as_written == one.type:
            return "text"
        if one.field.is_untyped and {one.type, other.type} == _TIMES:
            return "timestamp"
    return None
