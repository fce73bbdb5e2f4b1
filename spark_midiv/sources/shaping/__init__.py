"""From a table in any layout, under the user's names, to a row per sample under the pipeline's."""

from dataclasses import replace

from spark_midiv.errors import InputError
from spark_midiv.settings import DEFAULT_ID_COL, Settings
from spark_midiv.sources.samples import GROUP, PERIOD, POSITION, WEIGHT, Columns, Samples, Table, ValueType
from spark_midiv.sources.shaping.layouts import Laid, lay_out
from spark_midiv.sources.shaping.names import Roles, find, folded, listed, matches, roles_of
from spark_midiv.sources.shaping.periods import period_start
from spark_midiv.sources.shaping.rows import Rows
from spark_midiv.sources.shaping.source import Field
from spark_midiv.sources.shaping.times import instants
from spark_midiv.sources.shaping.values import count_sql, key_sql, type_of, value_sql
from spark_midiv.sources.shaping.where import filter_rows

__all__ = ["shape"]


def shape(table: Table, settings: Settings, *, is_reference: bool = False, like: Columns | None = None) -> Samples:
    """Return the table's samples, lazily: a value that cannot be read stops the job that first meets it.

    ``like`` holds the columns that these are to be compared with, and whose value types they take.
    """
    rows = Rows(table, settings.time_zone)
    roles = roles_of(rows.names, settings, table.name, is_reference=is_reference)
    where = None if is_reference else settings.where
    if where:
        filter_rows(rows, where, roles.keys)
        table = replace(table, rdd=None)
    laid = lay_out(rows, roles, settings)
    codes = _codes(laid, settings)
    types = _value_types(rows, laid, codes, like)
    ids = (*roles.ids, DEFAULT_ID_COL) if laid.id else roles.ids
    has_period = roles.time is not None and settings.period is not None
    columns = Columns(roles.group, ids, has_period, tuple(field.name for field in laid.values), types)

    selected = _keys(rows, roles, laid, settings)
    sources, are_casts = columns.keys | ({PERIOD: str(roles.time)} if has_period else {}), True
    for name, field, wanted, is_code in zip(columns.value_columns, laid.values, types, codes, strict=True):
        selected[name], is_cast = value_sql(rows, field, wanted, is_code=is_code)
        sources[name] = field.name
        are_casts &= is_cast
    if weight := _weight(rows, roles, laid):
        selected[WEIGHT] = weight
    if settings.has_order:
        selected[POSITION], source = _position(rows, roles, settings)
        sources[POSITION] = source or ""
        are_casts &= source is not None
    frame = rows.frame.selectExpr(*(f"{sql} AS `{name}`" for name, sql in selected.items()))
    samples = Samples(frame, columns, table, warnings=tuple(rows.warnings), filtered=bool(where))
    if (settings.has_order and table.text) or roles.count or settings.layout != "long" or (where and not table.parquet):
        return samples

    from spark_midiv.sources.shaping.direct import period_readers, text_readers

    periods = period_readers(rows, rows.fields[roles.time], settings.period) if roles.time and settings.period else {}
    if table.text:
        others = text_readers(rows, laid.values, codes, columns)
    else:
        others = {} if are_casts and not rows.table.sample else None
    return samples if periods is None or others is None else replace(samples, sources=sources, readers=others | periods)


def _keys(rows: Rows, roles: Roles, laid: Laid, settings: Settings) -> dict[str, str]:
    keys = {} if roles.group is None else {GROUP: key_sql(rows.fields[roles.group])}
    ids = [key_sql(rows.fields[name]) for name in roles.ids] + ([laid.id] if laid.id else [])
    keys |= {f"id_{index}": sql for index, sql in enumerate(ids)}
    if roles.time is not None and settings.period is not None:
        instant = rows.add(instants(rows, rows.fields[roles.time]))
        keys[PERIOD] = period_start(instant, settings.period, settings.time_zone)
    return keys


def _position(rows: Rows, roles: Roles, settings: Settings) -> tuple[str, str | None]:
    """Return the expression for the samples' positions, and their column if it is stored just so."""
    name = settings.position_col and find(settings.position_col, rows.names, rows.table.name, "--position-col")
    if not name and (roles.time is None or settings.layout == "array"):
        return "monotonically_increasing_id()", None
    field = rows.fields[name or str(roles.time)]
    if field.kind == "whole":
        return f"CAST({field.sql} AS BIGINT)", field.name
    if name and type_of(field, rows.spelling) == "number":
        return value_sql(rows, field, "number")[0], None
    return instants(rows, field), None


def _codes(laid: Laid, settings: Settings) -> list[bool]:
    """Say of each value column whether the user called it categories."""
    names = [field.name for field in laid.values]
    if settings.layout == "wide":
        return [bool(settings.category_cols)]
    for name in settings.category_cols:
        if not matches(name, names):
            raise InputError(f"--category-col {name!r} is not a value column; name one of {listed(names)}")
    return [folded(name) in map(folded, settings.category_cols) for name in names]


def _value_types(rows: Rows, laid: Laid, codes: list[bool], like: Columns | None) -> tuple[ValueType, ...]:
    own = [_own_type(rows, field, is_code) for field, is_code in zip(laid.values, codes, strict=True)]
    if like is None:
        return tuple(own)
    if len(like.values) != len(own):
        raise InputError(f"{rows.table.name} needs the value columns {listed(like.values)}; name them with --value-col")
    return like.value_types


def _own_type(rows: Rows, field: Field, is_code: bool) -> ValueType:
    held = type_of(field, rows.spelling)
    lists = field.sample and all(text[:1] in ("[", "") for text in field.sample) and any("," in t for t in field.sample)
    if field.kind == "array" or (lists and not is_code):
        raise InputError(f"column {field.name!r} of {rows.table.name} holds arrays; pass --layout array")
    if held is None:
        raise InputError(
            f"column {field.name!r} of {rows.table.name} holds {field.type.simpleString()}; "
            "name a column of numbers, text, booleans or times"
        )
    return "text" if is_code else held


def _weight(rows: Rows, roles: Roles, laid: Laid) -> str | None:
    """A row that is no sample weighs nothing, so that a sequence without samples is still listed."""
    count = None if roles.count is None else count_sql(rows, rows.fields[roles.count])
    if laid.is_sample is None:
        return count
    if roles.time is not None:
        rows.frame = rows.frame.where(laid.is_sample)
        return count
    return f"IF({laid.is_sample}, {count or '1L'}, 0L)"
