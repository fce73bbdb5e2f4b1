"""All that is learned of a set of text files before Spark reads them."""

import json
import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from itertools import islice
from typing import Any

from spark_midiv.errors import InputError
from spark_midiv.settings import Settings
from spark_midiv.sources.listing import File
from spark_midiv.sources.settings import SEPARATORS, ReadSettings
from spark_midiv.sources.shaping.names import folded, is_wanted, listed, wanted_names
from spark_midiv.sources.shaping.numbers import is_number, shown_decimal
from spark_midiv.sources.text.dialect import Dialect
from spark_midiv.sources.text.excerpt import WESTERN, Excerpt, excerpt_of
from spark_midiv.sources.text.sniff import sniff

NOT_JSON = "Each line must be one JSON object; for an indented file pass --read-option multiLine=true"

_DEPTH = 32 * 2**20
_REMOTE_DEPTH = 2**20
_LEAST_DEPTH = 16 * 2**10
_BLOCKS = 32
_SAMPLED_FILES = 16
_SAMPLED_ROWS = 3000
_TOTAL = re.compile(r'(?i)[ \t,;|"]*((?:grand )?totals?|sum):?"? *[\t,;| ]')


@dataclass(frozen=True)
class Plan:
    """How one file is read. ``dialect`` is None for JSON Lines; ``total`` is a last line that sums the others."""

    file: File
    encoding: str
    dialect: Dialect | None
    is_plain: bool
    total: str | None = None


@dataclass
class Survey:
    """``columns`` maps a column's key, on which files are matched, to its name; ``spellings`` to its JSON keys."""

    plans: list[Plan] = field(default_factory=list)
    columns: dict[str, str] = field(default_factory=dict)
    spellings: dict[str, list[str]] = field(default_factory=lambda: defaultdict(list))
    sample: dict[str, list[str]] = field(default_factory=lambda: defaultdict(list))
    warnings: list[str] = field(default_factory=list)

    def add(self, names: Sequence[str], rows: Sequence[Sequence[str]] = ()) -> None:
        for index, (key, name) in enumerate(zip(keys_of(names), names, strict=True)):
            self.sample[self.columns.setdefault(key, name)].extend(row[index] for row in rows)

    @property
    def usual_decimal(self) -> str | None:
        """Commas between fields go with decimal points; with semicolons, only the numbers can tell."""
        separators = {plan.dialect.grammar.separator if plan.dialect else "," for plan in self.plans}
        shown = {shown_decimal(texts[:300]) for texts in islice(self.sample.values(), 100)} - {None}
        return shown.pop() if len(shown) == 1 else "." if separators == {","} else None

    @property
    def reading(self) -> dict[str, Any]:
        names = {mark: name for name, mark in SEPARATORS.items()}
        dialects = [plan.dialect for plan in self.plans if plan.dialect]
        facts: dict[str, set[Any]] = {
            "encoding": {plan.encoding for plan in self.plans},
            "separator": {names.get(d.grammar.separator, d.grammar.separator) for d in dialects if len(d.names) > 1},
            "header_line": {dialect.header_line for dialect in dialects},
            "lines_above_data": {len(dialect.above) for dialect in dialects},
        }
        return {fact: found.pop() if len(found) == 1 else sorted(found) for fact, found in facts.items() if found}


def keys_of(names: Sequence[str]) -> list[str]:
    """Names are matched across files in any letter case, unless that would merge two columns of one file."""
    alike, seen = Counter(map(folded, names)), Counter[str]()
    keys = []
    for name in names:
        seen[name] += 1
        keys.append(folded(name) if alike[folded(name)] == 1 else f"{name}\0{seen[name]}")
    return keys


def survey_of(files: Sequence[File], form: str, told: ReadSettings, settings: Settings) -> Survey:
    survey = Survey()
    stride = -(-len(files) // _SAMPLED_FILES)
    sampled = {*files[::stride], files[-1]}
    wanted = (
        set() if settings.layout == "wide" and not settings.value_cols else set(map(folded, wanted_names(settings)))
    )
    empty, dialect = [], None
    for excerpt in _excerpts(files, sampled, told.encoding):
        # Until a row is found, every file is sampled.
        is_sampled = excerpt.file in sampled or not any(survey.sample.values())
        most = _SAMPLED_ROWS // len(sampled) if is_sampled else 1
        if form == "json":
            plan = _json_plan(survey, excerpt, most)
        else:
            if not (dialect and _starts_alike(excerpt, dialect)):
                dialect = sniff(excerpt.head, told, wanted, excerpt.file.path)
            plan = _delimited_plan(survey, excerpt, dialect, most, told.multiline) if dialect else None
        if plan:
            survey.plans.append(plan)
        else:
            empty.append(excerpt.file.path)
    if not survey.plans:
        raise InputError(f"{listed(empty)} {'has' if len(empty) == 1 else 'have'} no rows of data; check the export")
    _check_columns(survey, settings)
    for plan in survey.plans:
        survey.add(plan.file.keys, [[value or "" for _, value in plan.file.partition]])
    _warn(survey, empty, told)
    return survey


def _excerpts(files: Sequence[File], sampled: set[File], encoding: str | None) -> Iterator[Excerpt]:
    def excerpt(file: File) -> Excerpt:
        depth = max((_DEPTH if file.is_local else _REMOTE_DEPTH) // len(files), _LEAST_DEPTH)
        return excerpt_of(file, encoding, depth, max(_BLOCKS // len(sampled), 2) if file in sampled else 1)

    if all(file.is_local for file in files):
        yield from map(excerpt, files)
        return
    with ThreadPoolExecutor(16) as pool:
        for start in range(0, len(files), 256):
            yield from pool.map(excerpt, files[start : start + 256])


def _starts_alike(excerpt: Excerpt, dialect: Dialect) -> bool:
    """Say whether the previous file's dialect serves, which spares sniffing each of thousands."""
    if dialect.header_line:
        return tuple(excerpt.head[: len(dialect.above)]) == dialect.above
    first = "".join(excerpt.head[:1])
    return (
        len(dialect.names) == 1 and not dialect.above and is_number(first) and dialect.grammar.split(first) == [first]
    )


def _spread(items: Sequence[Any], most: int) -> Sequence[Any]:
    """The first two, which show a column that numbers the rows, and others from all along."""
    return [*items[:2], *items[2 :: len(items) // most + 1], *items[2:][-1:]] if len(items) > most else items


def _delimited_plan(survey: Survey, excerpt: Excerpt, dialect: Dialect, most: int, multiline: bool) -> Plan | None:
    total = _total(excerpt, dialect)
    is_plain = excerpt.is_plain and not (multiline or dialect.is_data_like)
    rows: list[list[str]] = []
    try:
        rows.extend(islice(dialect.rows(excerpt.head, excerpt.file.path, total), None if most > 1 else 1))
    except InputError as error:
        # The head may end inside quotes; a true fault is met again when the file is read in full.
        if excerpt.is_whole or "a quote out of place" not in str(error):
            raise
    if not rows and excerpt.is_whole:
        return None
    later = (line for line in excerpt.later if most > 1 and line != total and line not in dialect.above)
    others = [row for line in later if (row := dialect.fitted(dialect.grammar.split(line))) and any(row)]
    survey.add(dialect.names, [*_spread(rows, most), *_spread(others, most)] if most > 1 else ())
    return Plan(excerpt.file, excerpt.encoding, dialect, is_plain, total)


def _total(excerpt: Excerpt, dialect: Dialect) -> str | None:
    """Return the last line if it is labelled as a total and no other is."""
    if not (excerpt.last and (label := _TOTAL.match(excerpt.last))) or len(dialect.names) < 2:
        return None
    lines = excerpt.head[len(dialect.above) :]
    is_alone = {line for line in (*lines, *excerpt.later) if line.startswith(label[0])} <= {excerpt.last}
    has_sum = any(map(is_number, dialect.grammar.split(excerpt.last) or ()))
    return excerpt.last if is_alone and has_sum and lines.count(excerpt.last) < 2 else None


def _json_plan(survey: Survey, excerpt: Excerpt, most: int) -> Plan | None:
    lines = [(number, line) for number, line in enumerate(excerpt.head, 1) if line.strip()]
    if not lines and excerpt.is_whole:
        return None
    later = [(0, line) for line in excerpt.later if line.strip()]
    for number, line in [*_spread(lines, most), *_spread(later, most)]:
        try:
            record = json.loads(line)
        except (ValueError, RecursionError):
            record = None
        if not isinstance(record, dict):
            where = f"line {number}" if number else "a line"
            raise InputError(f"malformed row in {excerpt.file.path}: {where} is {line[:100]!r}. {NOT_JSON}")
        for name, value in record.items():
            key = name.strip().casefold()
            if name not in survey.spellings[key]:
                survey.spellings[key].append(name)
            text = value if isinstance(value, str) else "" if value is None else json.dumps(value, ensure_ascii=False)
            survey.sample[survey.columns.setdefault(key, name)].append(text)
    return Plan(excerpt.file, excerpt.encoding, None, excerpt.is_plain)


def _check_columns(survey: Survey, settings: Settings) -> None:
    """Refuse a file that lacks a column which is used, and which others have."""
    used = [key for key, name in survey.columns.items() if is_wanted(name, settings)]
    examples = {plan.dialect.names: plan.file.path for plan in survey.plans if plan.dialect}
    for names, path in examples.items():
        for key in set(used if settings.layout != "wide" else ()) - set(keys_of(names)):
            raise InputError(
                f"no column {survey.columns[key]!r} in {path}, though other files have it; leave the file out, "
                f"or correct its header. Columns: {listed(names)}"
            )


def _warn(survey: Survey, empty: Sequence[str], told: ReadSettings) -> None:
    guessed = [plan.file.name for plan in survey.plans if plan.encoding == WESTERN and not told.encoding]
    titles = {
        repr(line[:60]): None
        for dialect in dict.fromkeys(plan.dialect for plan in survey.plans)
        if dialect and not told.header_line
        for number, line in enumerate(dialect.above, 1)
        if number != dialect.header_line and line.strip(dialect.blank) and not line.startswith(("#", "sep="))
    }
    totals = [plan.file.name for plan in survey.plans if plan.total]
    for names, warning in [
        (
            guessed,
            "Text that is not UTF-8 was read as Western European (cp1252); if letters look wrong, pass --encoding",
        ),
        (list(titles), "Lines above the data were left out, as titles or units"),
        (totals, "A last row of totals was left out"),
        (empty, "Some files have no rows"),
    ]:
        if names:
            survey.warnings.append(f"{warning}: {listed(names)}.")
