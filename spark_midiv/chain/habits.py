"""What a model shows of how its data was written, so that new data can be read alike."""

import json
from collections.abc import Iterator

from spark_midiv.counting.histograms import group_text
from spark_midiv.model import Model
from spark_midiv.readers.columns import GROUP, PERIOD, Habits
from spark_midiv.shaping.keys import WHOLE_NUMBER
from spark_midiv.verdicts.memory import VOLUME, Memory


def habits_of(model: Model, *, keeps_types: bool = False) -> Habits:
    """With ``keeps_types``, no key changes its type: a stream's checkpoint holds those."""
    keys = [key for key in model.columns.keys if key != PERIOD]
    endings: dict[str, set[str]] = {}
    for key, name in _known_names(model, keys):
        if name and (number := WHOLE_NUMBER.fullmatch(name)):
            endings.setdefault(key, set()).add(number[2] or "")
    memory = None if keeps_types else Memory.of(model.history)
    return Habits(
        {key: seen.pop() for key, seen in endings.items() if len(seen) == 1},
        dict(zip(keys, memory.key_types if memory else (), strict=False)),
        _empty_columns(model),
    )


def _known_names(model: Model, keys: list[str]) -> Iterator[tuple[str, str | None]]:
    """Yield each key with each of its values that the model has."""
    if GROUP in keys:
        yield from ((GROUP, group_text(fleet)) for fleet in model.fits.saved)
    for entry in model.history if keys != [GROUP] else ():
        if entry.startswith(VOLUME):
            _, *names = json.loads(entry.removeprefix(VOLUME))
            yield from ((key, name) for key, name in zip(keys, names, strict=False) if key != GROUP)


def _empty_columns(model: Model) -> frozenset[int]:
    """Return the value columns that were taken for numbers since they held nothing, in any fleet."""
    empty = {column for column, kind in enumerate(model.columns.value_types) if kind == "number"}
    # A count of --bins gives a column without numbers the one edge 0.
    no_points = (0.0,) if isinstance(model.settings.bins, int) else ()
    for grid in model.fits.grids().values():
        if not (empty := {column for column in empty if grid.bins[column].points == no_points}):
            break
    return frozenset(empty)
