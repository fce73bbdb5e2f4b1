"""From a table in any layout, under the user's names, to a row per sample under the pipeline's."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import chain, islice, zip_longest
from operator import or_

import pyarrow as pa

from spark_midiv.errors import Cause, InputError, Obstacle
from spark_midiv.parsing.periods import periods_of
from spark_midiv.parsing.time_formats import check_period
from spark_midiv.parsing.types import ValueType
from spark_midiv.readers.arrow_types import is_list, is_numeric, type_name
from spark_midiv.readers.columns import GROUP, INSTANT, PERIOD, POSITION, VOLUME_ALONE, WEIGHT, Columns, Habits
from spark_midiv.readers.names import ColumnRoles, folded, judges_volume_alone, listed, matches, roles_of
from spark_midiv.readers.source import PLACE, Table
from spark_midiv.settings import DEFAULT_ID_COL, DEFAULT_VALUE_COL, Settings
from spark_midiv.shaping.bad_rows import without_bad_rows
from spark_midiv.shaping.conditions import RowFilter
from spark_midiv.shaping.converter import Converter
from spark_midiv.shaping.expansions import CELL, ITEM, Alike, Stack
from spark_midiv.shaping.fields import Field, Fields, Reading
from spark_midiv.shaping.keys import key_reading
from spark_midiv.shaping.layouts import TableLayout, holds_lists, lay_out
from spark_midiv.shaping.route import Route, Samples
from spark_midiv.shaping.unmatched_lines import with_line_counts
from spark_midiv.shaping.values import (
    as_position,
    constant_reading,
    count_reading,
    message_reading,
    position_reading,
    presence_reading,
    time_reading,
    type_of,
    value_reading,
)

_SAMPLED_CELLS = 20_000
ReadValue = Callable[..., tuple[Reading, str]]


def shape(
    table: Table,
    settings: Settings,
    *,
    is_reference: bool = False,
    like: Columns | None = None,
    habits: Habits | None = None,
    read_value: ReadValue = value_reading,
) -> Samples:
    """Return the table's samples, lazily: a value that cannot be read stops the job that first meets it.

    ``like`` holds the columns that these are to be compared with, and whose types and units they take. Those of a
    model come with its ``habits``. ``read_value`` stands in for `value_reading`, unless columns are stacked.
    """
    table = replace(table, spelling=replace(table.spelling, missing=settings.missing))
    fields, habits = Fields(table, settings, is_scoring=habits is not None), habits or Habits()
    roles = roles_of(fields.names, settings, table.name, is_reference=is_reference, like=like)
    layout = lay_out(fields, roles, settings, like)
    times = _times(fields, roles, layout, settings)
    rows = _row_filter(fields, None if is_reference else settings.where, roles)
    if layout.stacked_as:
        stack, columns = _stack(fields, layout, settings, like)
        values = [Reading((Field(DEFAULT_VALUE_COL, CELL, pa.null()),), stack.groups[0].reading.type)]
    elif judges_volume_alone(fields.names, settings, like):
        stack, values = None, [_stand_in_value(fields, roles, is_told=like is not None)]
        columns = Columns(None, (), False, (VOLUME_ALONE,), ("number",))
    else:
        for field in () if layout.lists or like else layout.values:
            rows.narrow_sample(field)
        stack, (values, columns) = None, _values(fields, layout, settings, like, habits, read_value)
    group = DEFAULT_ID_COL if roles.groups_by_layout else roles.group
    ids = (*roles.ids, DEFAULT_ID_COL) if layout.id and not roles.groups_by_layout else roles.ids
    columns = replace(columns, group=group, ids=ids, has_period=PERIOD in times, segments=roles.segments)

    readings = _keys(fields, roles, layout, habits) | times | dict(zip(columns.value_columns, values, strict=True))
    readings |= dict(zip(columns.segment_columns, _segments(fields, roles), strict=True))
    if roles.count:
        readings[WEIGHT] = count_reading(layout.items.get(roles.count) or fields[roles.count], fields)
    expansion = stack or layout.lists
    # With periods, a row that is no sample has none to keep in the output.
    converter = Converter(readings, table.name, expansion, drops_blanks=columns.has_period)
    is_weighted = bool(roles.count or (expansion and expansion.has_blanks and not columns.has_period))
    names = [*columns.keys, *columns.segment_columns, *columns.value_columns]
    names += [*[WEIGHT] * is_weighted, *[POSITION] * (POSITION in readings)]
    table = without_bad_rows(with_line_counts(replace(table, source=rows.source)))
    route = Route.chosen(table, rows, converter, fast_path=settings.fast_path)
    return Samples(columns, names, route, tuple(fields.warnings))


def _row_filter(fields: Fields, where: str | None, roles: ColumnRoles) -> RowFilter:
    assert fields.table.engine
    if not where:
        return RowFilter(fields.table.source)
    spark = fields.table.engine.require_jvm(Obstacle(Cause.FILTER, "--where is a condition in Spark SQL"))
    return spark.row_filter(fields, where, roles.keys)


def _keys(fields: Fields, roles: ColumnRoles, layout: TableLayout, habits: Habits) -> dict[str, Reading]:
    def reading(key: str, name: str) -> Reading:
        return key_reading(fields[name], fields, habits.endings.get(key), habits.key_types.get(key))

    ids = [reading(f"id_{index}", name) for index, name in enumerate(roles.ids)]
    keys = {} if roles.group is None else {GROUP: reading(GROUP, roles.group)}
    if layout.id and roles.groups_by_layout:
        keys[GROUP] = layout.id
    elif layout.id:
        ids.append(layout.id)
    return keys | {f"id_{index}": reading for index, reading in enumerate(ids)}


def _segments(fields: Fields, roles: ColumnRoles) -> Iterator[Reading]:
    for field in map(fields.__getitem__, roles.segments):
        _own_type(field, fields, is_code=True)
        yield value_reading(field, fields, "text", is_code=True)[0]


def _times(fields: Fields, roles: ColumnRoles, layout: TableLayout, settings: Settings) -> dict[str, Reading]:
    """Return the readings of the instant, the period and the position."""
    readings = {}
    columns = [layout.items.get(name) or fields[name] for name in roles.times]
    # Numbers that only give the order need not be times at all.
    only_orders = len(columns) == 1 and not settings.period and type_of(columns[0], fields) == "number"
    if columns and not only_orders:
        readings[INSTANT], form = time_reading(columns, fields)
        if settings.period:
            check_period(form, settings.period)
            start = partial(periods_of, period=settings.period, zone=settings.time_zone)
            readings[PERIOD] = replace(readings[INSTANT], then=start)
    is_by_time = columns and (settings.layout != "array" or roles.times[0] in layout.items)
    if roles.position:
        readings[POSITION] = position_reading(layout.items.get(roles.position) or fields[roles.position], fields)
    elif settings.ordered and is_by_time:
        readings[POSITION] = position_reading(columns[0], fields) if only_orders else as_position(readings[INSTANT])
    elif settings.ordered and settings.layout == "long":
        raise InputError(f"{fields.table.name} needs {listed(settings.time_cols)} too, for the order of its samples")
    elif settings.ordered:
        readings[POSITION] = Reading((Field(POSITION, PLACE, pa.int64()),), pa.int64())
    return readings


def _stand_in_value(fields: Fields, roles: ColumnRoles, *, is_told: bool) -> Reading:
    if not is_told and (unused := [name for name in fields.names if name not in roles.used]):
        fields.warnings.append(
            f"only the number of samples is judged; to compare values too, name {listed(unused)} with --value-col"
        )
    return constant_reading(fields[roles.count or next(iter(roles.used), fields.names[0])])


def _values(
    fields: Fields, layout: TableLayout, settings: Settings, like: Columns | None, habits: Habits, read_value: ReadValue
) -> tuple[list[Reading], Columns]:
    names = tuple(field.name for field in layout.values)
    messages = _are_named(names, settings.message_cols, "--message-col", like)
    codes = list(map(or_, messages, _are_named(names, settings.category_cols, "--category-col", like)))
    found_types = tuple(_own_type(field, fields, is_code) for field, is_code in zip(layout.values, codes, strict=True))
    types, units = _types_and_units(found_types, fields, like)
    read = [
        (message_reading(field, fields), "")
        if messages[column]
        else (presence_reading(field, fields), "")
        if column in habits.empty_columns and not is_numeric(field.type)
        else read_value(field, fields, types[column], is_code=codes[column], unit=units[column])
        for column, field in enumerate(layout.values)
    ]
    found = tuple(given or unit for given, (_, unit) in zip(units, read, strict=True))
    return [reading for reading, _ in read], Columns(None, (), False, names, types, found if any(found) else ())


def _stack(fields: Fields, layout: TableLayout, settings: Settings, like: Columns | None) -> tuple[Stack, Columns]:
    """Columns of one stored type share one format, and so one unit; but not where each is a group by itself."""
    assert layout.stacked_as
    if settings.message_cols:
        raise InputError("--message-col needs one column that holds the messages of all sequences; use --layout long")
    is_code = bool(settings.category_cols)
    (wanted,), (unit,) = _types_and_units(("text" if is_code else layout.stacked_as,), fields, like)
    are_apart = settings.layout == "wide" and settings.group_col == DEFAULT_ID_COL
    alike = defaultdict(list)
    for field in layout.values:
        alike[field.type, field.is_untyped, are_apart and field.type == pa.string() and field.name].append(field)
    groups = []
    for members in alike.values():
        pooled = replace(members[0], stored=CELL, extract=None)
        if pooled.type == pa.string():
            by_row = chain.from_iterable(zip_longest(*(sample.to_pylist() for sample in fields.samples(members))))
            fields.take_as_sample(CELL, pa.array(islice(filter(None, by_row), _SAMPLED_CELLS), pa.string()))
        reading, found = value_reading(pooled, fields, wanted, is_code=is_code, unit=unit)
        unit = unit if are_apart else unit or found
        groups.append(Alike(members, reading))
    columns = Columns(None, (), False, (DEFAULT_VALUE_COL,), (wanted,), (unit,) if unit else ())
    return Stack(groups, [field.name for field in layout.values], settings.ragged), columns


def _are_named(names: Sequence[str], named: Sequence[str], flag: str, like: Columns | None) -> list[bool]:
    """Say of each value column whether the flag names it, under its own name or that in the model."""
    known = like.values if like and len(like.values) == len(names) else names
    for name in named:
        if not matches(name, [*names, *known]):
            raise InputError(f"{flag} {name!r} is not a value column; name one of {listed(names)}")
    chosen = set(map(folded, named))
    return [folded(name) in chosen or folded(other) in chosen for name, other in zip(names, known, strict=True)]


def _types_and_units(
    found_types: tuple[ValueType, ...], fields: Fields, like: Columns | None
) -> tuple[tuple[ValueType, ...], tuple[str, ...]]:
    if like is None:
        return found_types, ("",) * len(found_types)
    if len(like.values) != len(found_types):
        raise InputError(
            f"{fields.table.name} needs the value columns {listed(like.values)}; name them with --value-col"
        )
    return like.value_types, like.value_units or ("",) * len(found_types)


def _own_type(field: Field, fields: Fields, is_code: bool) -> ValueType:
    is_written_list = not is_code and holds_lists(field, fields) and field.type == pa.string()
    is_listed = is_list(field.type) or (is_written_list and any("," in text for text in fields.texts(field)))
    if is_listed and field.stored.startswith(ITEM):
        raise InputError(f"column {field.name!r} of {fields.table.name} holds arrays of arrays; flatten them first")
    if is_listed:
        raise InputError(f"column {field.name!r} of {fields.table.name} holds arrays; pass --layout array")
    if (held := type_of(field, fields)) is None:
        inner = [name for name in fields.names if name.startswith(f"{field.name}.")]
        way_out = f"one of {listed(inner)}" if inner else "a column of numbers, text, booleans or times"
        raise InputError(f"column {field.name!r} of {fields.table.name} holds {type_name(field.type)}; name {way_out}")
    return "text" if is_code else held
