"""How a row that holds many samples, in lists or in several columns, becomes a row for each."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from spark_midiv.errors import InputError
from spark_midiv.parsing.lists import ListFormat, parse_lists
from spark_midiv.parsing.spelling import BadValue, as_mask
from spark_midiv.readers.arrow_types import plain
from spark_midiv.readers.source import Stored
from spark_midiv.shaping.fields import Field, Reading
from spark_midiv.shaping.values import as_doubles

ITEM = "\0item "
"""Starts the name of each column that has a row for each sample, and not for each stored row."""
CELL = ITEM + "cell"
HEADING = ITEM + "heading"


class Items(NamedTuple):
    """The samples of some rows. ``rows`` has the row of each, and ``ranks`` its place among them as they are stored.

    An item that is not ``is_sample`` only keeps in the output a sequence that would have none.
    """

    columns: Stored
    rows: NDArray[np.int64]
    ranks: NDArray[np.int64]
    is_sample: NDArray[np.bool_] | None


@dataclass(frozen=True)
class Lists:
    """Lists that are read side by side. Those that are written as text have a format."""

    formats: Mapping[Field, ListFormat | None]
    has_blanks = True

    @property
    def inputs(self) -> list[str]:
        return [field.stored for field in self.formats]

    def items(self, columns: Stored, origin: str) -> Items:
        lists = {
            field.name: parse_lists(field.of(columns), form) if form else field.of(columns)
            for field, form in self.formats.items()
        }
        lengths, *others = (pc.list_value_length(one).fill_null(0).to_numpy() for one in lists.values())
        for other in others:
            if (other != lengths).any():
                name, first = next(iter(lists.items()))
                raise InputError(
                    f"'{str(first[int(np.argmax(other != lengths))].as_py())[:80]}' in column '{name}' of {origin} "
                    "is not as long as the other arrays in its row; give them one length"
                )
        cells = {ITEM + name: one.flatten() for name, one in lists.items()}
        rows, is_sample = np.repeat(np.arange(len(lengths)), np.maximum(lengths, 1)), None
        if not lengths.all():
            is_sample = (lengths > 0)[rows]
            places = pa.array(np.cumsum(is_sample) - 1, mask=~is_sample)
            cells = {name: column.take(places) for name, column in cells.items()}
        return Items(cells, rows, np.arange(len(rows)), is_sample)


class Alike(NamedTuple):
    """Columns that one reading serves, which spares parsing each of thousands by itself."""

    fields: Sequence[Field]
    reading: Reading


@dataclass(frozen=True)
class Stack:
    """Columns that are laid end to end. If ``has_blanks``, an empty cell is no sample, rather than a missing value."""

    groups: Sequence[Alike]
    headings: Sequence[str]
    has_blanks: bool

    @property
    def inputs(self) -> list[str]:
        return [field.stored for group in self.groups for field in group.fields]

    def items(self, columns: Stored, origin: str) -> Items:
        fields = [field for group in self.groups for field in group.fields]
        height, width = len(columns[fields[0].stored]), len(fields)
        written = [pa.concat_arrays([plain(field.of(columns)) for field in group.fields]) for group in self.groups]
        cells = [_read(group, of_group, height, origin) for group, of_group in zip(self.groups, written, strict=True)]
        if len(cells) > 1:
            is_text = self.groups[0].reading.type == pa.string()
            cells = [
                pa.concat_arrays(
                    [of_group.cast(pa.string()) if is_text else as_doubles(of_group) for of_group in cells]
                )
            ]
        places = {heading: place for place, heading in enumerate(self.headings)}
        across = np.repeat(np.array([places[field.name] for field in fields], np.int32), height)
        headings = pa.DictionaryArray.from_arrays(across, pa.array(self.headings, pa.string()))
        rows = np.tile(np.arange(height), width)
        is_sample = np.concatenate(list(map(_are_filled, written))) if self.has_blanks else None
        return Items({CELL: cells[0], HEADING: headings}, rows, rows * width + across, is_sample)


def _read(group: Alike, cells: pa.Array, height: int, origin: str) -> pa.Array:
    read, then = group.reading.read, group.reading.then
    try:
        values = read(cells) if read else cells
    except BadValue as error:
        raise error.at(group.fields[error.row // height].name, origin) from None
    return then(values) if then else values


def _are_filled(cells: pa.Array) -> NDArray[np.bool_]:
    return as_mask(pc.not_equal(cells, "") if cells.type == pa.string() else cells.is_valid())
