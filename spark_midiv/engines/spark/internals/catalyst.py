"""Translate a plan of Spark's optimiser, which has settled names, casts and constants, into `Expression`s."""

import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import datetime, timedelta
from decimal import Decimal
from itertools import takewhile
from typing import Any
from zoneinfo import ZoneInfo

import pyarrow as pa
from py4j.protocol import Py4JError
from pyspark.errors import PySparkException
from pyspark.sql import SparkSession

from spark_midiv.engines.spark.deployment import is_connect
from spark_midiv.engines.spark.types import spark_type
from spark_midiv.errors import Unreadable
from spark_midiv.readers.arrow_types import CLOCK_TYPE, INSTANT_TYPE, stored_type, type_name, type_named
from spark_midiv.readers.filters.casts import cast, named_zone
from spark_midiv.readers.filters.expressions import Expression, condition, literal
from spark_midiv.readers.filters.predicate import Predicate

# Each as a function, whether its arguments change places, and whether it is negated.
_COMPARISONS = {
    "EqualTo": ("equal", False, False),
    "EqualNullSafe": ("same", False, False),
    "LessThan": ("less", False, False),
    "GreaterThan": ("less", True, False),
    "LessThanOrEqual": ("less", True, True),
    "GreaterThanOrEqual": ("less", False, True),
}
_LOGIC = {"And": "and", "Or": "or", "Not": "not", "IsNaN": "is_nan"}
_SEARCHES = {"StartsWith": "starts_with", "EndsWith": "ends_with", "Contains": "contains"}
_LENGTHS = {"Length": "length", "OctetLength": "bytes"}
_PARTS = {"Year": "year", "Month": "month", "DayOfMonth": "day", "Hour": "hour", "Minute": "minute"}


def compile_where(
    spark: SparkSession, where: str, schema: pa.Schema, zone: str | None = None, *, partial: bool = False
) -> Predicate:
    """Return what a SQL condition means for these columns. It sees instants as the clock times of ``zone``.

    With ``partial``, the terms of an AND that cannot be translated are left out, so that too many rows may pass.
    """
    with analysing(spark) as session:
        as_clocks = zone not in (None, spark.conf.get("spark.sql.session.timeZone"))
        zones = {field.name: zone for field in schema if as_clocks and getattr(field.type, "tz", None)}
        seen = pa.struct(field.with_type(CLOCK_TYPE) if field.name in zones else field for field in schema)
        rows = session._jsparkSession.parseDataType(spark_type(stored_type(seen)).json())
        # The optimiser would do away with a filter on a frame that it knows to be empty.
        frame = session._jsparkSession.createDataFrame(session._jsc.emptyRDD(), rows).where(where)
        plan = CatalystPlan(frame.queryExecution().optimizedPlan(), zones)
        if plan.leaf.nodeName() == "LocalRelation":
            return Predicate(literal(False, pa.bool_()))
        if plan.leaf.nodeName() != "LogicalRDD":
            raise Unreadable("the filter has a subquery or a function of Python")
        return plan.predicate(partial) or Predicate(literal(True, pa.bool_()))


@contextmanager
def analysing(spark: SparkSession) -> Iterator[Any]:
    """Yield the session. What Spark refuses, or does not show, is left for its own run to judge."""
    if is_connect(spark):
        raise Unreadable("Spark Connect does not show its plans")
    try:
        yield spark
    except (Py4JError, PySparkException, RecursionError, TypeError, pa.ArrowException) as error:
        raise Unreadable(f"the plan is an unusual one: {str(error).strip().splitlines()[0][:200]}") from None


class CatalystPlan:
    """Projections and filters above a ``leaf``. The leaf's columns in ``zones`` hold instants that pose as clocks."""

    def __init__(self, plan: Any, zones: dict[str, Any] | None = None) -> None:
        self._zones = zones or {}
        self._aliases: dict[int, Any] = {}
        self._terms: list[Any] = []
        while (name := plan.nodeName()) in ("Project", "Filter"):
            if name == "Filter":
                self._terms += _terms(plan.condition(), "And")
            else:
                named = (one for one in items(plan.projectList()) if one.nodeName() == "Alias")
                self._aliases |= {alias.exprId().id(): alias.child() for alias in named}
            plan = plan.child()
        self.leaf = plan

    def predicate(self, partial: bool = False) -> Predicate | None:
        terms = []
        for term in self._terms:
            try:
                terms.append(self.translate(term))
            except Unreadable:
                if not partial:
                    raise
        if self._terms and not terms:
            raise Unreadable("no part of the filter is a usual one")
        return Predicate(condition("and", *terms)) if terms else None

    def translate(self, node: Any) -> Expression:
        name, kind = node.nodeName(), _flat_type(node.dataType())
        if name == "AttributeReference":
            if (alias := self._aliases.get(node.exprId().id())) is not None:
                return self.translate(alias)
            if zone := self._zones.get(node.name()):
                return _cast(Expression("column", INSTANT_TYPE, options=(node.name(),)), CLOCK_TYPE, zone)
            return Expression("column", kind, options=(node.name(),))
        if name == "Literal" and kind is not None:
            return literal(_value(node.value(), kind), kind)
        arguments = list(map(self.translate, _terms(node, name) if name in ("And", "Or") else items(node.children())))
        if name == "GetStructField" and arguments[0].function == "column":
            field = node.childSchema().apply(node.ordinal()).name()
            return Expression("column", kind, options=(*arguments[0].options, field))
        if name in _LOGIC:
            return condition(_LOGIC[name], *arguments)
        if name in ("IsNull", "IsNotNull"):
            is_null = condition("is_null", _instant_behind(arguments[0]) or arguments[0])
            return is_null if name == "IsNull" else condition("not", is_null)
        if kind is None or not any(one.columns for one in arguments) or any(one.type is None for one in arguments):
            raise Unreadable(f"the filter uses {node.prettyName()} in an unusual way")
        return _call(node, name, kind, arguments)


def _call(node: Any, name: str, kind: pa.DataType, arguments: list[Expression]) -> Expression:
    first, *rest = arguments
    if name in _COMPARISONS:
        function, swapped, negated = _COMPARISONS[name]
        compared = _compare(function, *(arguments[::-1] if swapped else arguments))
        return condition("not", compared) if negated else compared
    if name == "In" and rest:
        return condition("or", *(_compare("equal", first, choice) for choice in rest))
    if name == "InSet":
        return _is_in(first, [_value(choice, first.type) for choice in items(node.hset())])
    if name == "Cast":
        return _cast(first, kind, node.zoneId().getId() if INSTANT_TYPE in (kind, first.type) else "UTC")
    if name in _PARTS:
        clock = _cast(first, CLOCK_TYPE, node.zoneId().getId()) if first.type == INSTANT_TYPE else first
        return Expression("part_of_time", kind, (clock,), (_PARTS[name],))
    if name in _LENGTHS and first.type == pa.string():
        return Expression(_LENGTHS[name], kind, (first,))
    text = rest[0].options[0].as_py() if rest and rest[0].function == "literal" else None
    if name in _SEARCHES and isinstance(text, str):
        return condition(_SEARCHES[name], first, options=(text,))
    if name == "Like" and isinstance(text, str):
        return _like(first, text, node.escapeChar())
    raise Unreadable(f"the filter uses {node.prettyName()}")


def _compare(function: str, *sides: Expression) -> Expression:
    """A clock time that occurs just once is compared as its instant, which is quicker, and suits the statistics."""
    for index, (one, other) in enumerate((sides, sides[::-1])):
        if _instant_behind(one) and other.function == "literal" and other.options[0].is_valid:
            with suppress(OverflowError):
                clock = datetime(1970, 1, 1, tzinfo=ZoneInfo(one.options[1])) + timedelta(0, 0, other.options[0].value)
                if (offset := clock.utcoffset()) is not None and offset == clock.replace(fold=1).utcoffset():
                    instant = literal(other.options[0].value - offset // timedelta(0, 0, 1), INSTANT_TYPE)
                    return condition(function, *(one.arguments[0], instant)[:: -1 if index else 1])
    return condition(function, *sides)


def _instant_behind(clock: Expression) -> Expression | None:
    is_clock = clock.function == "cast" and (clock.arguments[0].type, clock.type) == (INSTANT_TYPE, CLOCK_TYPE)
    return clock.arguments[0] if is_clock else None


def _is_in(operand: Expression, choices: list[Any]) -> Expression:
    if any(isinstance(choice, float) and not abs(choice) > 0 for choice in choices):
        raise Unreadable("a long IN holds zero or NaN, which Spark's versions look up in different ways")
    found = condition("in", operand, options=(pa.array(choices, operand.type).drop_null(),))
    return condition("or", found, literal(None, pa.bool_())) if None in choices else found


def _cast(operand: Expression, kind: pa.DataType, zone: str) -> Expression:
    zone = named_zone(zone)
    cast(pa.array([], operand.type), kind, zone)
    return Expression("cast", kind, (operand,), (kind, zone))


def _like(operand: Expression, pattern: str, escape: str) -> Expression:
    escaped = re.escape(escape)
    tokens = re.findall(f"{escaped}[%_{escaped}]|.", pattern, re.DOTALL)
    if escape in tokens:
        raise Unreadable("a pattern of LIKE has a stray escape")
    wild = {"%": ".*", "_": "."}
    regex = "".join(wild.get(token) or f"\\x{{{ord(token[-1]):x}}}" for token in tokens)
    prefix = "".join(token[-1] for token in takewhile(lambda token: token not in wild, tokens))
    starts = condition("starts_with", operand, options=(prefix,))
    return condition("and", starts, condition("matches", operand, options=(f"(?s)^{regex}$",)))


def items(collection: Any) -> Iterator[Any]:
    """Yield the items of a Scala collection."""
    iterator = collection.iterator()
    for _ in range(collection.size()):
        yield iterator.next()


def _terms(node: Any, connective: str) -> list[Any]:
    terms, pending = [], [node]
    while pending:
        if (node := pending.pop()).nodeName() == connective:
            pending += [node.right(), node.left()]
        else:
            terms.append(node)
    return terms


def _flat_type(kind: Any) -> pa.DataType | None:
    """Return the Arrow type of one of the JVM's types, unless it is nested, collated or unusual."""
    name = kind.simpleString()
    named = type_named(name)
    is_unusual = pa.types.is_null(named) or pa.types.is_binary(named) or pa.types.is_duration(named)
    return named if type_name(named) == name and not is_unusual else None


def _value(value: Any, kind: Any) -> Any:
    if value is None or isinstance(value, int | float):
        return value
    return Decimal(value.toString()) if pa.types.is_decimal(kind) else value.toString()
