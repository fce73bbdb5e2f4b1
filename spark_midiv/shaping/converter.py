"""The one function that turns stored columns into samples, on every feed."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from spark_midiv.parsing.numbers import parse_numbers
from spark_midiv.readers.columns import INSTANT, PERIOD, POSITION, WEIGHT
from spark_midiv.readers.source import COPIES, PLACE, Chunk, Needs, Stored
from spark_midiv.shaping.expansions import ITEM, Items, Lists, Stack
from spark_midiv.shaping.fields import Reading

_PLACE_SHIFT = 40


@dataclass(frozen=True)
class Converter:
    """``readings`` makes each of the pipeline's columns; a position that is read from `PLACE` is that as stored.

    ``origin`` is named in a refusal where the file is not known. Items that are no samples weigh nothing, or with
    ``drops_blanks`` are left out.
    """

    readings: Mapping[str, Reading]
    origin: str
    expansion: Lists | Stack | None = None
    drops_blanks: bool = False

    def inputs(self, names: Sequence[str]) -> list[str]:
        """Return the stored columns that these need."""
        read = [stored for name in names if name in self.readings for stored in self.readings[name].inputs]
        expanded = self.expansion.inputs if self.expansion else []
        return [stored for stored in dict.fromkeys(read + expanded) if not stored.startswith(ITEM)]

    def number_columns(self) -> list[str]:
        """Return the stored columns of which only the numbers are wanted, and never the text."""
        numbers = [name for name, one in self.readings.items() if getattr(one.read, "func", None) is parse_numbers]
        others = self.inputs([name for name in self.readings if name not in numbers])
        fields = (self.readings[name].fields[0] for name in numbers)
        return [field.stored for field in fields if not field.extract and field.stored not in others]

    def period_column(self) -> str | None:
        """Return the stored column of timestamps that only periods read, if there is one."""
        fields = self.readings[PERIOD].fields if PERIOD in self.readings else ()
        others = self.inputs([name for name in self.readings if name not in (PERIOD, INSTANT)])
        is_one = len(fields) == 1 and pa.types.is_timestamp(fields[0].type) and not fields[0].extract
        return fields[0].stored if is_one and fields[0].stored not in others else None

    def __call__(self, chunks: Iterable[Chunk], needs: Needs) -> Iterator[pa.RecordBatch]:
        earlier = 0
        for columns, file in chunks:
            if not len(next(iter(columns.values()))):
                continue
            names, origin = needs(), file or self.origin
            items = self.expansion.items(columns, origin) if self.expansion else None
            made = self._columns([name for name in names if name in self.readings], columns, items, origin)
            size = len(items.rows if items else next(iter(columns.values())))
            if POSITION in made and self.readings[POSITION].inputs == [PLACE]:
                ranks = earlier + (items.ranks if items else np.arange(size))
                made[POSITION] = pa.array((made[POSITION].to_numpy() << _PLACE_SHIFT) + ranks)
                earlier += size
            if WEIGHT in names:
                made[WEIGHT] = _weights(made.get(WEIGHT), columns.get(COPIES), items, size)
            is_sample = items.is_sample if items else None
            if is_sample is not None and POSITION in made:
                made[POSITION] = pc.if_else(is_sample, made[POSITION], pa.scalar(None, made[POSITION].type))
            batch = pa.record_batch([made[name] for name in names], names)
            yield batch.filter(pa.array(is_sample)) if self.drops_blanks and is_sample is not None else batch

    def _columns(self, names: Sequence[str], columns: Stored, items: Items | None, origin: str) -> Stored:
        """What is the same for all the samples of a row is read once, and so are times that serve several ends."""
        made, read = {}, {}
        for name in names:
            reading = self.readings[name]
            is_itemwise = any(stored.startswith(ITEM) for stored in reading.inputs)
            if (key := (reading.fields, reading.read)) not in read:
                inputs = columns
                if items and is_itemwise:
                    inputs = {
                        one: columns[one].take(items.rows) for one in reading.inputs if one in columns
                    } | items.columns
                read[key] = reading.of(inputs, origin)
            column = reading.then(read[key]) if reading.then else read[key]
            if items and not is_itemwise:
                column = (column.dictionary_encode() if column.type == pa.string() else column).take(items.rows)
            made[name] = column
        return made


def _weights(counts: pa.Array | None, copies: pa.Array | None, items: Items | None, size: int) -> pa.Array:
    factors = [] if counts is None else [counts]
    if copies is not None:
        factors.append(copies.take(items.rows) if items else copies)
    if items and items.is_sample is not None:
        factors.append(pa.array(items.is_sample.astype(np.int64)))
    weights = factors.pop() if factors else pa.repeat(1, size)
    for factor in factors:
        weights = pc.multiply_checked(weights, factor)
    return weights
