"""Join scores with labels and rate them. The driver gets a row of totals for each group."""

from collections.abc import Iterator, Mapping
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from spark_midiv.engines.base import Dataset, Engine
from spark_midiv.engines.batches import Batches, Rows, is_known, key_bounds, whole_keys, with_columns
from spark_midiv.engines.reducing import reduce_to_driver, totals
from spark_midiv.engines.sorting import in_order
from spark_midiv.errors import InputError, NeedsSpark
from spark_midiv.experiments.arguments import inside
from spark_midiv.parsing.keys import key_bytes, key_texts, keys_of
from spark_midiv.readers.arrow_types import is_numeric
from spark_midiv.readers.columns import GROUP, Columns
from spark_midiv.readers.names import find
from spark_midiv.readers.read import read_table
from spark_midiv.readers.settings import ReadSettings
from spark_midiv.settings import Settings
from spark_midiv.shaping.conditions import RowFilter
from spark_midiv.shaping.converter import Converter
from spark_midiv.shaping.fields import Field, Fields, Reading
from spark_midiv.shaping.keys import key_reading
from spark_midiv.shaping.labels import key_fields, label_reading
from spark_midiv.shaping.route import Route
from spark_midiv.shaping.values import as_position, stored_as, time_reading

_TALLIES = ("sequences", "outliers", "flagged", "found")
_MATCHES = ("without_label", "without_sequence", "without_score", "matched")
_JOINED = {"score": pa.float64(), "is_outlier": pa.bool_(), "label": pa.bool_(), "least_label": pa.bool_()}
_SEQUENCES_A_TASK = 100_000


def evaluate(engine: Engine, folder: str, summary: dict[str, Any], path: str, label_col: str) -> dict[str, Any]:
    """Return the figures of an output folder against the labels at ``path``. A rate of 0 out of 0 is None."""
    keys, zone = Columns(**summary["columns"]).keys, summary["settings"]["time_zone"]
    wanted = Settings(id_cols=tuple(keys.values()), value_cols=(label_col,), time_zone=zone)
    try:
        scores = Fields(read_table(engine, [inside(folder, "scores")], ReadSettings(), wanted), wanted)
    except NeedsSpark:
        raise
    except InputError:
        raise InputError(f"{folder} has no readable scores/; give the folder that detect or score wrote") from None
    labels = Fields(read_table(engine, [path], ReadSettings(), wanted), wanted)
    tasks = engine.tasks_for(summary.get("totals", {}).get("sequences", 0) / _SEQUENCES_A_TASK)
    joined = _join(scores, labels, keys, label_col, tasks).cached()
    figures = _match_counts(joined, list(keys), path)
    whole = _tallies(joined, by_group=False, tasks=1)
    figures |= {name: int(whole[name][0]) for name in _TALLIES} | _mean_rates(whole)
    if GROUP not in keys:
        return figures | {"groups": None}
    each = _tallies(joined, by_group=True, tasks=tasks)
    counts = {"count": len(each["found"]), "with_false_alarm": int((each["flagged"] > each["found"]).sum())}
    return figures | {"groups": counts | _mean_rates(each)}


def _join(scores: Fields, labels: Fields, keys: dict[str, str], label_col: str, tasks: int) -> Dataset:
    """Return a row per sequence or label. ``is_outlier`` is null for a label alone, and ``label`` for a sequence."""
    given = key_fields(labels, [*keys.values()])
    of_scores = {name: Reading((scores[name],), scores[name].type) for name in ("score", "is_outlier")}
    of_labels = {"label": label_reading(labels[find(label_col, labels.names, labels.table.name, "--label-col")])}
    for (key, name), field in zip(keys.items(), given, strict=True):
        of_scores[key] = _key_reading(scores, scores[name], scores[name])
        of_labels[key] = _key_reading(labels, field, scores[name])
    schema = pa.schema(dict.fromkeys(keys, pa.binary()) | _JOINED)
    spelled = partial(_with_keys_spelled, {key: of_scores[key].type for key in keys})
    first, second = (
        Route.chosen(fields.table, RowFilter(fields.table.source), Converter(readings, fields.table.name))
        .rows(list(readings))
        .map_tables(spelled, schema)
        for fields, readings in ((scores, of_scores), (labels, of_labels))
    )
    # One aggregation joins them, and unlike an equality it matches a null id with a null id.
    join = totals(list(keys), score="max", is_outlier="max", label="max", least_label="min")
    return first.union(second).by_key(list(keys), tasks).map(lambda batches: map(join, whole_keys(batches, list(keys))))


def _with_keys_spelled(types: Mapping[str, pa.DataType], table: pa.Table) -> Rows:
    """Keys are read as the output's ``types``: ``007`` is 7 only where the output's ids are numbers."""
    spelled = {"least_label": table["label"]} if "label" in table.column_names else {}
    for key, like in types.items():
        given = table[key].combine_chunks()
        spelled[key] = key_bytes(given)
        if (is_numeric(like) or like == pa.bool_()) and given.type != like:
            whole = pc.replace_substring_regex(pc.utf8_trim_whitespace(spelled[key].cast(pa.string())), "[.]0+$", "")
            spelled[key] = pc.coalesce(key_bytes(keys_of(whole.to_pylist(), like)), spelled[key])
    return with_columns(table, spelled)


def _key_reading(fields: Fields, field: Field, like: Field) -> Reading:
    is_time = stored_as(like) in ("date", "timestamp")
    return as_position(time_reading([field], fields)[0]) if is_time else key_reading(field, fields)


def _match_counts(joined: Dataset, keys: list[str], path: str) -> dict[str, Any]:
    def counted(table: pa.Table) -> Rows:
        is_sequence, has_label = is_known(table["is_outlier"]), is_known(table["label"])
        both = is_sequence & has_label
        kinds = is_sequence & ~has_label, has_label & ~is_sequence, both & ~is_known(table["score"]), both
        torn = table.filter(pc.not_equal(table["label"], table["least_label"]))
        names = zip(*(key_texts(torn[key].combine_chunks()) for key in keys), strict=True)
        conflict = min((", ".join(filter(None, name)) for name in names), default=None)
        return {name: [kind.sum()] for name, kind in zip(_MATCHES, kinds, strict=True)} | {"conflict": [conflict]}

    schema = pa.schema(dict.fromkeys(_MATCHES, pa.int64()) | {"conflict": pa.string()})
    (figures,) = totals([], conflict="min")(joined.map_tables(counted, schema).to_table()).to_pylist()
    if (conflict := figures.pop("conflict")) is not None:
        raise InputError(f"{path} labels the sequence {conflict!r} both as an outlier and as typical; keep one label")
    if not figures.pop("matched"):
        raise InputError(f"no label in {path} names a sequence of the output; check that the ids are written alike")
    return figures


def _tallies(joined: Dataset, *, by_group: bool, tasks: int) -> dict[str, np.ndarray]:
    """Return each group's totals. ``wins`` counts pairs in which the outlier scores higher, and half of the ties."""

    def matched(table: pa.Table) -> Rows:
        table = table.filter(is_known(table["is_outlier"]) & is_known(table["label"]))
        label, flagged = table["label"].to_numpy(), table["is_outlier"].to_numpy()
        counts = dict(
            zip(_TALLIES, np.array([np.ones(len(table)), label, flagged, label & flagged], np.int64), strict=True)
        )
        return {"score": table["score"], **counts} | ({GROUP: table[GROUP]} if by_group else {})

    schema = pa.schema({GROUP: pa.binary(), "score": pa.float64()} | dict.fromkeys(_TALLIES, pa.int64()))
    rising = joined.map_tables(matched, schema).by_key([GROUP], tasks, [GROUP, "score"])
    with_wins = rising.map(
        _with_wins, pa.schema([schema.field(GROUP), *map(schema.field, _TALLIES), ("wins", pa.float64())])
    )
    found = reduce_to_driver(with_wins, totals([GROUP])).sort_by(GROUP)
    return {name: found[name].to_numpy() for name in (*_TALLIES, "wins")}


def _with_wins(rising: Batches) -> Iterator[Rows]:
    last, below = pa.scalar(None, pa.binary()), 0
    for ties in map(totals([GROUP, "score"]), whole_keys(rising, [GROUP, "score"])):
        ties = in_order(ties, [GROUP, "score"])
        outliers, wins = ties["outliers"].to_numpy(), np.empty(len(ties))
        typical = ties["sequences"].to_numpy() - outliers
        for start, end in pairwise(key_bounds(ties, [GROUP])):
            up_to_here = (below if ties[GROUP][start] == last else 0) + np.cumsum(typical[start:end])
            wins[start:end] = outliers[start:end] * (up_to_here - typical[start:end] / 2)
            last, below = ties[GROUP][start], up_to_here[-1]
        yield with_columns(ties, {"wins": wins})


def _mean_rates(tallies: Mapping[str, np.ndarray]) -> dict[str, float | None]:
    sequences, outliers, flagged, found, wins = (tallies[name].astype(np.float64) for name in (*_TALLIES, "wins"))
    fractions = {
        "auc": (wins, outliers * (sequences - outliers)),
        "precision": (found, flagged),
        "recall": (found, outliers),
        "f1": (2 * found, flagged + outliers),
        "false_alarm_rate": (flagged - found, sequences - outliers),
    }
    return {
        name: float(np.mean(top[all_ > 0] / all_[all_ > 0])) if all_.any() else None
        for name, (top, all_) in fractions.items()
    }
