"""Which of the user's columns plays which part. Needs no Spark, so a file's header can be checked at once."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

from spark_midiv.errors import InputError, NoValueColumn, did_you_mean
from spark_midiv.readers.columns import MEASURES, PERIOD, VOLUME_ALONE, Columns
from spark_midiv.settings import DEFAULT_ID_COL, DEFAULT_VALUE_COL, EVERY_COLUMN, Settings

UNNAMED = re.compile(r"column_\d+")
_LISTED = 20
_NAME = r"`(?:[^`]|``)+`|[^\W\d]\w*"
TOKEN = re.compile(
    rf"""'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*"|(?<![\w.])(?P<name>(?:{_NAME})(?:\.(?:{_NAME}))*)|--|/\*|[][()]""",
    re.DOTALL,
)
"""In Spark SQL: a quoted text, a name with any fields after it, the start of a comment, or a bracket."""


@dataclass(frozen=True)
class ColumnRoles:
    """Columns by their names in the table. ``values`` are those that were named; the layout may choose others.

    With ``groups_by_layout``, the group is the id that the layout makes.
    """

    group: str | None
    ids: tuple[str, ...]
    times: tuple[str, ...]
    count: str | None
    position: str | None
    values: tuple[str, ...]
    groups_by_layout: bool = False
    segments: tuple[str, ...] = ()

    @property
    def keys(self) -> tuple[str, ...]:
        return self.ids if self.group is None else (self.group, *self.ids)

    @property
    def used(self) -> list[str]:
        return [
            name
            for name in (*self.keys, *self.times, self.count, self.position, *self.values, *self.segments)
            if name is not None
        ]


@lru_cache(maxsize=2**16)
def folded(name: str) -> str:
    """Return a name without what people vary in typing it: letter case, stray spaces, a space for an underscore."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().replace("\ufeff", "").replace("_", " ").split())


def matches(wanted: str, names: Sequence[str]) -> list[str]:
    """Return the names that equal the wanted one, or else those that do once `folded`."""
    return [name for name in names if name == wanted] or [name for name in names if folded(name) == folded(wanted)]


def parts_of(name: str) -> list[str]:
    """Return the column and the fields in a name as Spark SQL writes it."""
    return [part[1:-1].replace("``", "`") if part[0] == "`" else part for part in re.findall(_NAME, name)]


def mentioned(where: str | None) -> list[str]:
    """Return the names in a filter that could be columns."""
    names = (token["name"] for token in TOKEN.finditer(where or "") if token["name"])
    return list(dict.fromkeys(".".join(parts_of(name)) for name in names))


def wanted_names(settings: Settings) -> list[str]:
    """Return the names that a table's header may be expected to hold."""
    named = [*(settings.id_cols or [DEFAULT_ID_COL]), *(settings.value_cols or [DEFAULT_VALUE_COL])]
    named += [settings.group_col or "", *settings.time_cols, settings.count_col or "", settings.position_col or ""]
    named += settings.segment_cols
    return [name for name in named if name and name != EVERY_COLUMN]


def is_wanted(name: str, settings: Settings) -> bool:
    """Say whether the settings, their filter included, name this column or a field of it."""
    wanted = map(folded, wanted_names(settings) + mentioned(settings.where))
    return any(f"{one}.".startswith(f"{folded(name)}.") for one in wanted)


def reads_every_column(settings: Settings) -> bool:
    return EVERY_COLUMN in settings.value_cols or (settings.layout == "wide" and not settings.value_cols)


def may_be_used(name: str, settings: Settings) -> bool:
    """Say whether the settings name this column, or leave it to the layout to choose."""
    return settings.layout != "long" or reads_every_column(settings) or is_wanted(name, settings)


def listed(names: Sequence[str]) -> str:
    """Return the first names for a message, and how many more there are."""
    more = f" and {len(names) - _LISTED:,} more" if len(names) > _LISTED else ""
    return ", ".join(" ".join(name[:200].split()) for name in names[:_LISTED]) + more


def find(wanted: str, names: Sequence[str], table: str, flag: str) -> str:
    """Return the one column that the user means."""
    found = matches(wanted, names)
    if len(found) > 1:
        raise InputError(f"{len(found)} columns of {table} could be {wanted!r} ({listed(found)}); rename all but one")
    if found:
        return found[0]
    if names and all(map(UNNAMED.fullmatch, names)):
        way_out = f" It seems to have no header: name a column with {flag}, or the header with --header-line."
    else:
        way_out = did_you_mean(wanted, names) or f" Name one with {flag}."
    every = ". To compare all that have no other role, pass --value-col '*'" * (wanted == DEFAULT_VALUE_COL)
    cause, columns = f"no column {wanted!r} in {table}", f"Columns: {listed(names)}"
    if flag == "--value-col":
        raise NoValueColumn(f"{cause}.{way_out} {columns}{every}", f"{cause}.{did_you_mean(wanted, names)} {columns}")
    raise InputError(f"{cause}.{way_out} {columns}")


def roles_of(
    names: Sequence[str], settings: Settings, table: str, *, is_reference: bool = False, like: Columns | None = None
) -> ColumnRoles:
    """Resolve the settings' column names against a table's. ``like`` has the columns that they are compared with."""

    def resolve(wanted: str | None, flag: str, optional: bool = False) -> str | None:
        return None if wanted is None or (optional and not matches(wanted, names)) else find(wanted, names, table, flag)

    values = () if judges_volume_alone(names, settings, like) else _values(names, settings, table)
    makes_id = settings.layout in ("wide", "files")
    groups_by_layout = makes_id and settings.group_col == DEFAULT_ID_COL
    group = None if groups_by_layout else resolve(settings.group_col, "--group-col", is_reference)
    times = [resolve(name, "--time-col", is_reference) for name in settings.time_cols]
    count = resolve(settings.count_col, "--count-col", is_reference)
    position = resolve(settings.position_col, "--position-col")
    if makes_id:
        wanted_ids = [name for name in settings.id_cols if name != DEFAULT_ID_COL]
    else:
        wanted_ids = list(settings.id_cols or [DEFAULT_ID_COL])
    optional = is_reference or (settings.period is not None and not settings.id_cols)
    found = [resolve(name, "--id-col", optional) for name in wanted_ids]
    ids = tuple(dict.fromkeys(name for name in found if name is not None and name != group))
    segments = tuple(find(name, names, table, "--segment-col") for name in settings.segment_cols)
    roles = ColumnRoles(
        group,
        ids,
        tuple(filter(None, times)) if all(times) else (),
        count,
        position,
        values,
        groups_by_layout,
        segments,
    )
    if not is_reference:
        _check_keys(roles, settings)
    return roles


def judges_volume_alone(names: Sequence[str], settings: Settings, like: Columns | None) -> bool:
    """Say whether the table has no value column, and needs none."""
    if settings.value_cols or settings.layout != "long":
        return False
    return like.values == (VOLUME_ALONE,) if like else settings.volume and not matches(DEFAULT_VALUE_COL, names)


def _values(names: Sequence[str], settings: Settings, table: str) -> tuple[str, ...]:
    wanted = settings.value_cols or (DEFAULT_VALUE_COL,)
    if wanted == (DEFAULT_VALUE_COL,):
        absent = not matches(DEFAULT_VALUE_COL, names)
        if settings.layout == "wide" and (absent or not settings.value_cols):
            return ()
        if absent and settings.layout in ("array", "files"):
            return ()
    values = tuple(find(name, names, table, "--value-col") for name in wanted if name != EVERY_COLUMN)
    if len(set(values)) < len(values):
        raise InputError(f"--value-col names a column of {table} twice ({listed(values)}); name each once")
    return values


def _check_keys(roles: ColumnRoles, settings: Settings) -> None:
    taken = [*MEASURES, PERIOD] if settings.period else list(MEASURES)
    if settings.layout in ("wide", "files"):
        taken.append(DEFAULT_ID_COL)
    for name in roles.keys:
        if name.lower() in taken:
            raise InputError(
                f"the column {name!r} cannot name sequences, since the output has its own {name.lower()!r}; "
                "rename it in the input"
            )
