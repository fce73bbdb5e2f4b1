"""Tables in which users say which sequences are outliers."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from spark_midiv.engines.base import Engine
from spark_midiv.engines.batches import is_known, records
from spark_midiv.errors import EmptyInput, InputError
from spark_midiv.parsing import dates
from spark_midiv.parsing.keys import is_instant, key_texts
from spark_midiv.parsing.numbers import parse_booleans
from spark_midiv.parsing.periods import periods_of
from spark_midiv.parsing.spans import DAY, length_of
from spark_midiv.parsing.spelling import BadValue, Spelling
from spark_midiv.readers.arrow_types import plain
from spark_midiv.readers.columns import ANSWER, FIRST_PERIOD, PERIOD, Columns
from spark_midiv.readers.names import find, listed, matches
from spark_midiv.readers.read import paths_in, read_table, table_of
from spark_midiv.readers.settings import ReadSettings
from spark_midiv.readers.source import Table
from spark_midiv.settings import Settings
from spark_midiv.shaping.conditions import RowFilter
from spark_midiv.shaping.converter import Converter
from spark_midiv.shaping.fields import Field, Fields, Reading
from spark_midiv.shaping.keys import key_reading
from spark_midiv.shaping.route import Route
from spark_midiv.shaping.values import stored_as, time_reading

MOST_ANSWERS = 100_000
# A spreadsheet writes true and false in its own language.
_WORDS = {"1": "outlier|wahr|vrai|verdadero|verdadeiro|vero|waar", "0": "typical|falsch|faux|falso|onwaar"}


class Answer(NamedTuple):
    """``keys`` are spelled as `key_texts` spells them, and ``source`` names the table."""

    keys: tuple[str | None, ...]
    is_outlier: bool
    source: str


def read_answers(
    engine: Engine, sources: Sequence[Any], columns: Columns, keys: pa.Schema, settings: Settings, order: str | None
) -> list[Answer]:
    """Return the answers in some paths or DataFrames, in their order. ``order`` is the input's ``--dates``."""
    names, answers = columns.keys, list[Answer]()
    wanted = Settings(id_cols=tuple(names.values()), value_cols=(columns.free(ANSWER),), time_zone=settings.time_zone)
    told = ReadSettings(dates=order if order in dates.ORDERS else None)
    for number, source in enumerate(sources, 1):
        paths, name = paths_in(source), f"table {number} of the labels" if len(sources) > 1 else "labels"
        try:
            table = read_table(engine, paths, told, wanted) if paths else table_of(engine, source, wanted, name, told)
        except EmptyInput:  # So is the shortlist of a clean fleet.
            continue
        fields = Fields(table, wanted)
        readings = {
            key: _key(field, fields, settings.period if key == PERIOD else None, keys.field(key).type)
            for key, field in zip(names, key_fields(fields, list(names.values())), strict=True)
        }
        rows = Route.chosen(table, RowFilter(table.source), Converter(readings | _answer(fields, columns), table.name))
        given = rows.rows([*names, ANSWER]).map_tables(lambda some: some.filter(is_known(some[ANSWER])))
        for batch in given.collect(_pieces(table)):
            if len(answers) + len(batch) > MOST_ANSWERS:
                raise InputError(f"--labels has more than the limit of {MOST_ANSWERS:,} answers; give fewer")
            spelled = [
                key_texts(_period_starts(batch[key], settings) if key == PERIOD else batch[key]) for key in names
            ]
            said = records([batch.select([ANSWER])])
            answers += (Answer(tuple(texts), one, table.name) for *texts, (one,) in zip(*spelled, said, strict=True))
    return answers


def key_fields(fields: Fields, names: Sequence[str]) -> list[Field]:
    """Return the columns of a table of labels that name a sequence."""
    is_of_incidents = not matches(PERIOD, fields.names) and matches(FIRST_PERIOD, fields.names)
    names = [FIRST_PERIOD if name == PERIOD and is_of_incidents else name for name in names]
    for name in names:
        if not matches(name, fields.names):
            raise InputError(
                f"no column {name!r} in {fields.table.name}; labels name a sequence by {listed(names)}, "
                f"as the output does. Columns: {listed(fields.names)}"
            )
    return [fields[find(name, fields.names, fields.table.name, "--labels")] for name in names]


def label_reading(field: Field) -> Reading:
    return Reading((field,), pa.bool_(), _labels)


def _labels(column: pa.Array) -> pa.Array:
    texts = pc.replace_substring_regex(plain(column).cast(pa.string()), "[.,]0+$", "")
    for digit, words in _WORDS.items():
        texts = pc.replace_substring_regex(texts, rf"(?i)^\s*({words})\s*$", digit)
    try:
        return parse_booleans(texts, Spelling()).cast(pa.bool_())
    except BadValue as error:
        complaint = "is not a label; write yes, 1 or true for an outlier, and no, 0 or false otherwise"
        raise BadValue(error.text, error.row, complaint) from None


def _answer(fields: Fields, columns: Columns) -> dict[str, Reading]:
    for name in (columns.free(ANSWER), "is_outlier"):
        if matches(name, fields.names):
            return {ANSWER: label_reading(fields[find(name, fields.names, fields.table.name, "--labels")])}
    raise InputError(
        f"no column {columns.free(ANSWER)!r} or 'is_outlier' in {fields.table.name}; add one that says yes or no. "
        f"Columns: {listed(fields.names)}"
    )


def _key(field: Field, fields: Fields, period: str | None, like: pa.DataType) -> Reading:
    if not is_instant(like):
        return key_reading(field, fields)
    texts = list(filter(None, fields.texts(field))) if field.type == pa.string() else []
    are_days = stored_as(field) == "date" or (texts and not any(re.search(r"\d:\d|\dT\d", text) for text in texts))
    if period and length_of(period) < DAY and are_days:
        raise InputError(f"{fields.table.name} gives periods of {period} by their dates alone; add the time of each")
    return replace(time_reading([field], fields)[0], advice="")


def _period_starts(times: pa.Array, settings: Settings) -> pa.Array:
    """A date stands for its period. Any other time must be a start itself, since it may be in the wrong zone."""
    assert settings.period
    is_date = pc.equal(periods_of(times, "1d", settings.time_zone), times)
    return pc.if_else(is_date, periods_of(times, settings.period, settings.time_zone), times)


def _pieces(table: Table) -> float:
    """Return in how many pieces to collect, so that a table past the limit is refused before it is held."""
    return float(np.ceil(table.reading.get("bytes", 0) / 2**24))
