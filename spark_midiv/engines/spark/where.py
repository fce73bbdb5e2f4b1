"""The user's filter, cut into its terms: those that choose files, and those that choose rows in Arrow or in Spark."""

import logging
import re
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import partial
from itertools import compress
from operator import attrgetter

import pyarrow as pa
from pyspark.errors import AnalysisException, ParseException
from pyspark.sql import SparkSession

from spark_midiv.engines.base import Engine
from spark_midiv.engines.spark.conditions import filtered, in_spark, passing
from spark_midiv.engines.spark.frames import first_rows
from spark_midiv.engines.spark.handover import hand_over
from spark_midiv.engines.spark.internals.catalyst import compile_where
from spark_midiv.engines.spark.offsets import is_absolute, with_clock_times
from spark_midiv.engines.spark.spark_input import SparkInput
from spark_midiv.engines.spark.sql import identifier
from spark_midiv.engines.spark.types import spark_schema
from spark_midiv.errors import InputError, Unreadable, did_you_mean
from spark_midiv.parsing import types
from spark_midiv.parsing.numbers import is_number
from spark_midiv.parsing.periods import micros_of
from spark_midiv.parsing.spelling import MISSING_TEXTS, as_mask, present
from spark_midiv.parsing.zones import clocks_of
from spark_midiv.readers.arrow_types import CLOCK_TYPE, INSTANT_TYPE
from spark_midiv.readers.columnar import ColumnarSource
from spark_midiv.readers.file_source import SplitSource
from spark_midiv.readers.names import TOKEN, listed, matches, parts_of
from spark_midiv.readers.source import HIDDEN_TYPES
from spark_midiv.shaping.conditions import Condition, RowFilter
from spark_midiv.shaping.fields import Field, Fields, Reading, texts_of
from spark_midiv.shaping.keys import key_reading
from spark_midiv.shaping.values import time_reading, value_reading

_CODE = re.compile(r"0\d+|-?\d{16,}")
_BY_CHANCE = re.compile(
    r"(?i)\b(rand\w*|uniform|uuid|shuffle|monotonically_\w+|spark_partition_id|input_file_\w+)\s*\("
)
_FEW_TO_JUDGE = 10


class WhereFilter(RowFilter):
    """The source, less the files whose folders fail the filter, and the conditions that its rows have yet to pass.

    The filter sees untyped text as the numbers or times that it spells. Terms that need none parsed come first, so
    that a column has to hold numbers only in the rows that they leave.
    """

    def __init__(self, engine: Engine, spark: SparkSession, fields: Fields, where: str, keys: Collection[str]) -> None:
        super().__init__(fields.table.source)
        self._engine, self._spark, self._fields, self._where, self._keys = engine, spark, fields, where, keys
        terms = [_named(term, fields) for term in terms_of(where)]
        terms = [self._with_offsets_kept(*term) for term in terms]
        absolute = [term for term in terms if self._is_on_instants(*term)]
        for term in absolute:
            if self._is_on_folders(*term):
                self._choose_files(*term)
                terms = [other for other in terms if other != term]
        if choosing := [term for term in terms if self._is_on_folders(*term)]:
            self._choose_files(*_joined(choosing))
        terms = [term for term in terms if term not in choosing]
        if unparsed := [
            term for term in terms if term not in absolute and all(map(self._is_unparsed, term[1].values()))
        ]:
            self._add(*_joined(unparsed))
        for term in terms:
            if term not in unparsed:
                self._add(*term)

    def applied(self, rows: SparkInput, names: Sequence[str]) -> SparkInput:
        """Return the rows that pass, as Spark decides."""
        types = {name: HIDDEN_TYPES.get(name) or self._fields[name].type for name in names}
        for condition in self._left_to_spark():
            rows = filtered(condition, rows, types)
        return rows

    def inputs(self, others: Iterable[str]) -> list[str]:
        return list(dict.fromkeys([*others, *(stored for one in self._left_to_spark() for stored in one.inputs)]))

    def _left_to_spark(self) -> list[Condition]:
        """A DataFrame knows nothing of the files that were left out of its scan."""
        is_frame = isinstance(self.source, ColumnarSource) and self.source.frame is not None
        return self.on_folders * is_frame + self.conditions

    def narrow_sample(self, field: Field) -> None:
        conditions, fields = [*self.on_folders, *self.conditions], self._fields
        if not (conditions and field.is_untyped and field.type == pa.string()):
            return
        names = list(dict.fromkeys([field.stored, *(stored for one in conditions for stored in one.inputs)]))
        columns = fields.table.source.sample(names)
        for condition in conditions:
            passes = passing(condition, self._spark, columns)
            columns = {name: column.filter(passes) for name, column in columns.items()}
        sample = columns[field.stored]
        if len(present(texts_of(sample), fields.spelling)) < _FEW_TO_JUDGE:
            if types.type_of(fields.texts(field), fields.spelling) != "text":
                return
            names = self.inputs([field.stored])
            rows = self.applied(hand_over(self._engine, self._spark, self.source, names), names)
            as_text = {field.stored: pa.string()}
            sample = first_rows(rows.chunks_as_frame(as_text, attrgetter("columns")), as_text)[field.stored]
        if present(texts_of(sample), fields.spelling):
            fields.take_as_sample(field.stored, sample)

    def _is_on_a_clock(self, field: Field) -> bool:
        """Say whether Spark would see a column of times as clock times, and so drop the offset of what it meets."""
        if field.type == INSTANT_TYPE:
            return self._spark.conf.get("spark.sql.session.timeZone") != self._fields.zone
        is_text = field.is_untyped and field.type == pa.string()
        return self._held(field, self._fields) in ("date", "timestamp") if is_text else field.type == CLOCK_TYPE

    def _is_on_instants(self, sql: str, named: Mapping[str, Field]) -> bool:
        """Say whether a term is to see times as instants. In the hour that a clock repeats, only they are exact."""
        fields = named.values()
        return (
            is_absolute(sql) and all(one.type != CLOCK_TYPE for one in fields) and any(map(self._is_on_a_clock, fields))
        )

    def _with_offsets_kept(self, sql: str, named: dict[str, Field]) -> tuple[str, dict[str, Field]]:
        on_clock = with_clock_times(sql, self._fields.zone)
        is_needed = on_clock != sql and any(map(self._is_on_a_clock, named.values()))
        return on_clock if is_needed and not self._is_on_instants(sql, named) else sql, named

    def _is_on_folders(self, sql: str, named: Mapping[str, Field]) -> bool:
        source = self.source
        if not isinstance(source, SplitSource) or not source.files or not named or _BY_CHANCE.search(sql):
            return False
        keys = {source.partition_key(field.stored) for field in named.values()}
        return all(keys <= set(of_file) for of_file in {file.keys for file in source.files})

    def _choose_files(self, sql: str, named: Mapping[str, Field]) -> None:
        source = self.source
        assert isinstance(source, SplitSource)
        folders = list(dict.fromkeys(file.partition for file in source.files))
        texts = {
            field.stored: [dict(of_folder)[source.partition_key(field.stored)] for of_folder in folders]
            for field in named.values()
        }
        columns = {name: source.partition_values(name, of_folder) for name, of_folder in texts.items()}
        every_folder = self._fields.with_samples(columns)
        condition = self._condition(sql, named, every_folder)
        passed = set(compress(folders, passing(condition, self._spark, columns).to_pylist()))
        self.source = source.only([file for file in source.files if file.partition in passed])
        self.on_folders.append(condition)

    def _add(self, sql: str, named: Mapping[str, Field]) -> None:
        for field in named.values():
            if not self._is_unparsed(field) or self._may_be_numbers(field):
                self.narrow_sample(field)
        condition = self._condition(sql, named, self._fields)
        if condition.is_on_stored and not self.conditions:
            with suppress(Unreadable), _quietly():
                schema = pa.schema(condition.types)
                self.pruning = condition.predicate or compile_where(
                    self._spark, sql, schema, condition.zone, partial=True
                )
        self.conditions.append(condition)

    def _condition(self, sql: str, named: Mapping[str, Field], fields: Fields) -> Condition:
        views, zone = {word: self._view(field, fields) for word, field in named.items()}, fields.zone
        if self._is_on_instants(sql, named):
            views = {
                word: replace(view, type=INSTANT_TYPE, then=None) if view.type == CLOCK_TYPE else view
                for word, view in views.items()
            }
            zone = str(self._spark.conf.get("spark.sql.session.timeZone"))
        condition = Condition(sql, views, zone, fields.table.name)
        with suppress(Unreadable), _quietly():
            predicate = compile_where(self._spark, sql, pa.schema(condition.types), condition.zone)
            return replace(condition, predicate=predicate)
        renamed = {word: f"__midiv_{index}" for index, word in enumerate(views)}
        nothing = self._spark.createDataFrame(
            [], spark_schema({renamed[word]: kind for word, kind in condition.types.items()} | {"__midiv": pa.int8()})
        )
        with _refusals(self._where, self._fields.names), _quietly():
            _ = in_spark(condition, nothing, renamed).schema  # Spark Connect analyses a plan only when asked.
        return condition

    def _may_be_numbers(self, field: Field) -> bool:
        return field.is_untyped and field.name not in self._keys and any(map(is_number, self._fields.texts(field)))

    def _is_unparsed(self, field: Field) -> bool:
        if not field.is_untyped or field.type != pa.string():
            return not field.extract
        is_text = self._held(field, self._fields) == "text"
        return is_text and not field.extract and not self._may_be_numbers(field)

    def _held(self, field: Field, fields: Fields) -> str:
        """Return what untyped text is seen as. Whole numbers that name sequences, and codes like 007, stay text."""
        held, texts = types.type_of(fields.texts(field), fields.spelling), present(fields.texts(field), fields.spelling)
        are_names = field.name in self._keys and not any("." in text or "," in text for text in texts)
        return "text" if held == "number" and (not texts or are_names or any(map(_CODE.fullmatch, texts))) else held

    def _view(self, field: Field, fields: Fields) -> Reading:
        if not field.is_untyped or field.type != pa.string():
            return Reading((field,), field.type)
        held = self._held(field, fields)
        if held in ("date", "timestamp"):
            return replace(time_reading([field], fields)[0], type=CLOCK_TYPE, then=partial(_clocks, fields.zone))
        if held == "boolean":
            return replace(value_reading(field, fields, "boolean")[0], type=pa.bool_(), then=_booleans)
        names_a_gap = any(f"'{text}'" in self._where for text in MISSING_TEXTS if text)  # as in country = 'NA'
        if held == "text" and (field.name in self._keys or names_a_gap):
            return key_reading(field, fields)
        return value_reading(field, fields, "text" if held == "text" else "number")[0]


def terms_of(where: str) -> list[str]:
    """Return the conditions that AND joins at the top level; or the whole, if it is anything else."""
    terms, start, depth, is_between = [], 0, 0, False
    for token in TOKEN.finditer(where):
        word = token[0].lower()
        depth += (word in "([") - (word in ")]")
        if word in ("--", "/*") or (not depth and word in ("or", "case")):
            return [where]
        if not depth and word == "and" and not is_between:
            terms.append(where[start : token.start()])
            start = token.end()
        if not depth and word in ("and", "between"):
            is_between = word == "between"
    return [*terms, where[start:]]


def _named(term: str, fields: Fields) -> tuple[str, dict[str, Field]]:
    """Return a term in which a nested field is one name, and the field that each of its names stands for."""
    named: dict[str, Field] = {}

    def rewritten(token: re.Match[str]) -> str:
        parts = parts_of(token["name"]) if token["name"] and not term[token.end() :].lstrip().startswith("(") else []
        for depth in range(len(parts), 0, -1):
            word = ".".join(parts[:depth])
            for name in matches(word, fields.names)[:1]:
                if word.lower() not in map(str.lower, named) or fields[name] not in named.values():
                    named[word] = fields[name]
                return ".".join(map(identifier, (word, *parts[depth:]))) if depth > 1 else token[0]
        return token[0]

    return TOKEN.sub(rewritten, term), named


def _joined(terms: Sequence[tuple[str, dict[str, Field]]]) -> tuple[str, dict[str, Field]]:
    named = {(word.lower(), field): word for _, of_term in terms for word, field in of_term.items()}
    return " AND ".join(sql for sql, _ in terms), {word: field for (_, field), word in named.items()}


def _clocks(zone: str, instants: pa.Array) -> pa.Array:
    return pa.array(clocks_of(micros_of(instants), zone), CLOCK_TYPE, mask=as_mask(instants.is_null()))


def _booleans(numbers: pa.Array) -> pa.Array:
    return numbers.cast(pa.bool_())


@contextmanager
def _quietly() -> Iterator[None]:
    """PySpark 4 logs the JVM's whole trace of a filter that it cannot analyse, even if the error is caught."""
    before = logging.root.manager.disable
    logging.disable(max(before, logging.ERROR))
    try:
        yield
    finally:
        logging.disable(before)


@contextmanager
def _refusals(where: str, names: Sequence[str]) -> Iterator[None]:
    try:
        yield
    except (AnalysisException, ParseException) as error:
        if unknown := re.search(r"UNRESOLVED_COLUMN.*? name `(.+?)` cannot", str(error)):
            name = unknown[1].replace("`.`", ".")
            hint = did_you_mean(name, names) or " Put text in 'quotes' and odd names in `backticks`."
            raise InputError(f"--where names no column {name!r}.{hint} Columns: {listed(names)}") from None
        reason = str(error).strip().splitlines()[0].split(" SQLSTATE")[0]
        raise InputError(f"--where {where!r} is not a Spark SQL condition; correct it. {reason}") from None
