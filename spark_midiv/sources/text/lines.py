"""Plain files, split into fields inside the JVM, so that many tasks can share a large one.

Spark's CSV reader is not used: it cannot skip a title or split at runs of spaces, and hides malformed rows when a
query needs only some columns.
"""

from collections.abc import Collection
from typing import TYPE_CHECKING

from spark_midiv.sources.settings import SPACES
from spark_midiv.sources.shaping.sql import FILE, FILE_PATH, fail, literal, literals
from spark_midiv.sources.text.dialect import WAY_OUT, Dialect, Grammar
from spark_midiv.sources.text.excerpt import MAX_LINE, UTF_8, not_decodable, too_long
from spark_midiv.sources.text.survey import NOT_JSON

if TYPE_CHECKING:
    from pyspark.sql import DataFrame, SparkSession

LINE = "__midiv_line"
FIELDS = "__midiv_fields"
_PARTS = "__midiv_parts"
_END = "\x1f"
_MARKS = ("", "\ufeff")
_QUOTE = literal('"')
_BLANKS = literal(" \t")
_BETWEEN_OBJECTS = r"\}\s*\{"
_SECOND_OBJECT = r'^(?:[^"}]++|"(?:[^"\\]++|\\.)*+"|\}(?!\s*\{))*+\}\s*\{'
_SHOWN = f"left({LINE}, 100)"


def read_lines(spark: "SparkSession", paths: list[str], options: dict[str, str], keys: Collection[str]) -> "DataFrame":
    """Return `LINE`, `FILE`, and the partition keys as text."""
    from pyspark.sql.types import StringType, StructField, StructType

    schema = StructType([StructField(name, StringType()) for name in (LINE, *keys)])
    lines = spark.read.load(paths, "text", schema, ignoreCorruptFiles=False, **options)
    return lines.selectExpr("*", f"_metadata.file_path AS {FILE}")


def split_lines(lines: "DataFrame", dialect: Dialect, skipped: Collection[str]) -> "DataFrame":
    """Add `FIELDS`, an array with an item for each column, or stop the job at a malformed row."""
    rows = lines.where(f"btrim({LINE}, {literal(dialect.blank)}) != ''")
    if skipped:
        rows = rows.where(f"{LINE} NOT IN ({literals(mark + line for line in skipped for mark in _MARKS)})")
    width = len(dialect.names)
    surplus = f"trim(array_join(slice({_PARTS}, {width + 1}, size({_PARTS})), ''))"
    refusal = fail(f"malformed row in {{}}: '{{}}' does not have {width} fields. {WAY_OUT}", FILE_PATH, _SHOWN)
    fits = f"size({_PARTS}) = {width} OR (size({_PARTS}) > {width} AND {surplus} = '')"
    return _with_fields(rows, _parts(dialect.grammar), fits, refusal)


def _parts(grammar: Grammar) -> str:
    line = f"btrim({LINE}, {_BLANKS})" if grammar.separator == SPACES else LINE
    field = literal(r"\G" + grammar.field.pattern)
    marked = f"regexp_replace(concat({line}, {literal(grammar.separator)}), {field}, {literal('$1$2' + _END)})"
    # A line whose quotes are in place is marked up to its end. Any other gives no parts.
    unquoted = f"replace({marked}, concat({literal(grammar.escape)}, {_QUOTE}), {_QUOTE})"
    whole = f"nullif(regexp_extract({unquoted}, {literal(f'(?s)^(.*){_END}$')}), '')"
    quoted = f"IF(trim({line}) = repeat({_QUOTE}, 2), array(''), split({whole}, {literal(_END)}))"
    if grammar.separator != SPACES:
        # Most quotes hold no separator, and dropping those takes a fraction of the time.
        bare = rf'[^"\\{grammar.gap}]*+'
        simple = rf'^(?:"{bare}"|{bare})(?:{grammar.gap}(?:"{bare}"|{bare}))*+\z'
        unquoted = f"split(replace({LINE}, {_QUOTE}, ''), {literal(grammar.gap)})"
        quoted = f"IF({LINE} RLIKE {literal(simple)}, {unquoted}, {quoted})"
    return f"IF(contains({LINE}, {_QUOTE}), {quoted}, split({line}, {literal(grammar.gap)}))"


def parse_json(lines: "DataFrame", known: Collection[str] | None) -> "DataFrame":
    """Add `FIELDS`, a map from each key to its text. Given the ``known`` keys, stop the job at any other."""
    rows = lines.where(f"btrim({LINE}, {_BLANKS}) != ''")
    # Spark's parser would ignore whatever follows the first object.
    is_single = f"NOT ({LINE} RLIKE {literal(_BETWEEN_OBJECTS)} AND {LINE} RLIKE {literal(_SECOND_OBJECT)})"
    fits = f"{_PARTS} IS NOT NULL AND endswith(rtrim({LINE}), {literal('}')}) AND {is_single}"
    refusal = fail(f"malformed row in {{}}: '{{}}'. {NOT_JSON}", FILE_PATH, _SHOWN)
    if known is not None:
        others = f"array_except(map_keys({_PARTS}), array({literals(known)}))"
        late = fail("the key {} appears only late in {}; put every key in its first row", f"{others}[0]", FILE_PATH)
        fits = f"IF(size({others}) > 0, {late}, {fits})"
    return _with_fields(rows, f"from_json({LINE}, 'map<string,string>')", fits, refusal)


def _with_fields(rows: "DataFrame", parts: str, fits: str, refusal: str) -> "DataFrame":
    if rows.sparkSession.version < "4":
        replacement = literal("\ufffd")
        is_valid = f"(NOT {LINE} RLIKE {replacement} OR contains({LINE}, {replacement}))"
    else:
        is_valid = f"is_valid_utf8({LINE})"
    checked_parts = (
        f"CASE WHEN octet_length({LINE}) > {MAX_LINE} THEN {fail(str(too_long('{}')), FILE_PATH)} "
        f"WHEN {is_valid} THEN {parts} ELSE {fail(str(not_decodable('{}', UTF_8)), FILE_PATH)} END"
    )
    # Behind explode, a filter on the fields cannot be given its own copies of the work of splitting.
    fields = f"explode(array(IF({fits}, {_PARTS}, {refusal}))) AS {FIELDS}"
    return rows.selectExpr("*", f"{checked_parts} AS {_PARTS}").selectExpr("*", fields)
