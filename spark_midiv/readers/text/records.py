"""JSON values as rows: where in them the records lie, and which of their fields each column is."""

import json
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice, product, zip_longest
from typing import Any

import pyarrow as pa

from spark_midiv.parsing.dates import is_time
from spark_midiv.readers.arrow_types import FieldPath
from spark_midiv.readers.names import folded, wanted_names
from spark_midiv.settings import DEFAULT_VALUE_COL, Settings

Record = dict[FieldPath, Any]
"""Each field by its keys from the top of the value. Below a list of objects, a field is the list of its values."""

TIME, KEY = "time", "key"
_JUDGED = 200


@dataclass(frozen=True)
class Nesting:
    """Records lie in the list at ``path``, and share the fields around it. ``objects`` are also wanted whole.

    If ``is_zipped``, a record's lists are columns of equal length, such as one of times and one of values. If
    ``is_regrouped``, tables that are written by key, or with their names apart, count as lists of objects.
    """

    path: FieldPath = ()
    is_zipped: bool = False
    is_regrouped: bool = False
    objects: frozenset[str] = frozenset()

    def records(self, value: Any) -> Iterator[Record]:
        for record in self._below(value, (), {}):
            if not self.is_zipped:
                yield record
                continue
            lists = {path: items for path, items in record.items() if isinstance(items, list)}
            yield from (record | dict(zip(lists, row, strict=True)) for row in zip_longest(*lists.values()))

    def _below(self, value: Any, at: FieldPath, around: Record) -> Iterator[Record]:
        items = _regular(value) if self.is_regrouped else value
        for item in items if isinstance(items, list) else [items]:
            item = _with_names(item) if self.is_regrouped else item
            if not isinstance(item, dict):
                yield from [around | self.fields({DEFAULT_VALUE_COL: item}, at)] if at == self.path else ()
            elif at == self.path:
                yield around | self.fields(item, at)
            elif (inner := item.get(key := self.path[len(at)])) is not None:
                others = self.fields({name: member for name, member in item.items() if name != key}, at)
                single = {path: member for path, member in others.items() if not isinstance(member, list)}
                yield from self._below(inner, (*at, key), around | single)

    def fields(self, item: dict[str, Any], at: FieldPath) -> Record:
        record: Record = {}
        for key, value in item.items():
            path = (*at, key)
            if isinstance(value, dict):
                record |= self.fields(value, path)
                record |= {path: value} if self.objects and _is_named(path, self.objects) else {}
            elif not isinstance(value, list):
                record[path] = value
            elif value and all(isinstance(member, dict) for member in value):
                inner = [self.fields(member, path) for member in value]
                record |= {
                    leaf: [member.get(leaf) for member in inner] for leaf in dict.fromkeys(k for o in inner for k in o)
                }
            elif (place := _time_in_pairs(value)) is not None:
                record |= {path: [pair[1 - place] for pair in value], (*path, TIME): [pair[place] for pair in value]}
            else:
                record[path] = value
        return record


def _with_names(value: Any) -> Any:
    """Return an object whose rows are objects, for one that has them as lists beside a list of ``columns``."""
    names = value.get("columns") if isinstance(value, dict) else None
    if isinstance(names, list) and names and all(isinstance(name, str) for name in names):
        for key, rows in value.items():
            if (
                rows
                and isinstance(rows, list)
                and all(isinstance(row, list) and len(row) == len(names) for row in rows)
            ):
                return value | {key: [dict(zip(names, row, strict=True)) for row in rows]}
    return value


def _regular(value: Any) -> Any:
    """Return one list of objects for a table that is written by key: as objects that are alike, or lists of them."""
    if not isinstance(value, dict):
        return value
    lists = {
        key: member if isinstance(member, list) else [member]
        for key, member in value.items()
        if isinstance(member, dict | list)
    }
    firsts = [member[0] for member in lists.values() if member]
    if len(firsts) < 2 or not all(isinstance(first, dict) and first.keys() == firsts[0].keys() for first in firsts):
        return value
    are_objects = all(isinstance(member, dict) for member in value.values())
    if are_objects and len(firsts[0]) > len(firsts) and not any(map(str.isidentifier, firsts[0])):
        # An object for each column, with the rows' numbers or times as keys, as pandas writes by default.
        return [{KEY: key} | {name: column[key] for name, column in value.items()} for key in firsts[0]]
    shared = {key: member for key, member in value.items() if key not in lists}
    return [shared | {KEY: key} | item for key, member in lists.items() for item in member if isinstance(item, dict)]


def _time_in_pairs(items: list[Any]) -> int | None:
    """Return the place of the time, if these are pairs of a time and a value."""
    if not items or not all(isinstance(item, list) and len(item) == 2 for item in items):
        return None
    for place in (0, 1):
        times = [item[place] for item in items[:_JUDGED]]
        if all(isinstance(time, str) and is_time(time) for time in times):
            return place
        are_recent = all(isinstance(time, int | float) and time > 3e8 for time in times)
        if are_recent and len(set(times)) == len(times) and sorted(times) in (times, times[::-1]):
            return place
    return 0 if all(isinstance(item[0], int | float) for item in items) and _rise([item[0] for item in items]) else None


def _rise(numbers: list[float]) -> bool:
    return numbers == sorted(set(numbers))


def _is_named(path: FieldPath, names: Iterable[str]) -> bool:
    return any(folded(".".join(path[start:])) in names for start in range(len(path)))


def _lists_of_objects(value: Any, at: FieldPath = ()) -> Iterator[FieldPath]:
    value = _with_names(_regular(value))
    objects = [item for item in value[:5] if isinstance(item, dict)] if isinstance(value, list) else []
    yield from [at] * bool(objects)
    for item in [value] if isinstance(value, dict) else map(_with_names, objects):
        for key, inner in item.items():
            yield from _lists_of_objects(inner, (*at, key))


def nesting_of(values: Sequence[Any], settings: Settings) -> Nesting:
    """Return the outermost nesting whose records have the most wanted names; for a lone document, the most records."""
    wanted = frozenset(map(folded, wanted_names(settings)))
    measured = set(map(folded, settings.value_cols or [DEFAULT_VALUE_COL]))
    paths = sorted({(), *(path for value in values[:_JUDGED] for path in _lists_of_objects(value))})
    merits, lists = {}, {}
    for path, is_regrouped in product(paths, (False, True)):
        nesting = Nesting(path, False, is_regrouped, wanted)
        records = list(islice((record for value in values for record in nesting.records(value)), _JUDGED))
        lists[nesting] = {leaf for record in records for leaf, value in record.items() if isinstance(value, list)}
        single = {leaf for record in records for leaf in record} - lists[nesting]
        hits = 0.0
        for name in wanted:
            best, other = (
                (lists[nesting], single)
                if settings.layout == "array" and name in measured
                else (single, lists[nesting])
            )
            found = [any(_is_named(leaf, [name]) for leaf in leaves) for leaves in (best, other)]
            hits += 1 if found[0] else found[1] / 2
        size = len(records) if len(values) == 1 else 0
        merits[nesting] = hits, size * (not hits), -len(path), size, not is_regrouped
    nesting = max(merits, key=merits.__getitem__)
    has_times = any(_is_named(leaf, list(map(folded, settings.time_cols))) for leaf in lists[nesting])
    is_one_table = len(values) == 1 and not nesting.path and bool(lists[nesting])
    is_one_table &= settings.layout != "long" or any(_is_named(leaf, measured) for leaf in lists[nesting])
    return replace(nesting, is_zipped=settings.layout != "array" and (has_times or is_one_table))


def names_of(paths: Iterable[FieldPath], nesting: Nesting) -> dict[str, list[FieldPath]]:
    """Return each column's fields: several, where keys differ only in letter case.

    A field goes by the name that the user gave, or else by its keys from its record down, with dots between.
    """
    alike: dict[str, list[FieldPath]] = defaultdict(list)
    for path in paths:
        alike[".".join(key.strip() for key in path).casefold()].append(path)
    columns: dict[str, list[FieldPath]] = {}
    taken: set[str] = set()
    ends = Counter(
        (".".join(first[at:]), _depth(first, nesting)) for first, *_ in alike.values() for at in range(len(first))
    )
    # Of two fields with one name, the record's own has it, and the other goes by its whole path.
    for fields in sorted(alike.values(), key=lambda paths: (-_depth(paths[0], nesting), len(paths[0]))):
        path = fields[0]
        choices = [".".join(path[start:]) for start in range(len(path))]
        usual = choices[min(_depth(path, nesting), len(path) - 1)]
        named = [name for name in choices if folded(name) in nesting.objects and ends[name, _depth(path, nesting)] == 1]
        name = next(
            (choice for choice in (*named, usual, choices[0]) if choice.casefold() not in taken),
            f".{choices[0]}",
        )
        columns[name] = fields
        taken.add(name.casefold())
    return columns


def _depth(path: FieldPath, nesting: Nesting) -> int:
    """Return how many of its first keys a field shares with the way to the records."""
    return next((at for at, (step, key) in enumerate(zip(path, (*nesting.path, None), strict=False)) if step != key), 0)


def texts_of(records: Sequence[Record], paths: Sequence[FieldPath]) -> list[str | None]:
    """Return a column's values as text. Arrow spells the fractions, so that its own reading gives the same."""
    values = [record.get(paths[0]) for record in records]
    for path in paths[1:]:
        values = [record.get(path) if value is None else value for record, value in zip(records, values, strict=True)]
    fractions = iter(
        pa.array([value for value in values if type(value) is float], pa.float64()).cast("string").to_pylist()
    )
    return [next(fractions) if type(value) is float else _text(value) for value in values]


def _text(value: Any) -> str | None:
    if value is None or isinstance(value, str):
        return value
    return str(value) if type(value) is int else json.dumps(value, ensure_ascii=False, separators=(",", ":"))
