"""Delimited text, JSON and workbooks as a source. However their bytes reach a task, the same code splits them."""

import io
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial, reduce
from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from spark_midiv.parsing.spelling import Spelling
from spark_midiv.readers.arrow_types import repeated
from spark_midiv.readers.file_source import FILE_SQL, OFFSET_SQL, SPARK_FILE, SPARK_OFFSET, Places, SplitSource
from spark_midiv.readers.settings import ReadSettings
from spark_midiv.readers.shares import Part, Split
from spark_midiv.readers.source import FILE, HIDDEN_TYPES, PLACE, Chunk, Needs, SparkInput, Stored, Table
from spark_midiv.readers.text.bad_rows import BadRows
from spark_midiv.readers.text.files import TextFile, TextSurvey, survey_of
from spark_midiv.settings import Settings
from spark_midiv.storage import from_spark
from spark_midiv.storage.listing import File, Listing

if TYPE_CHECKING:
    from pyspark.sql import SparkSession

    from spark_midiv.readers.filters.predicate import Predicate

_CONTENT = "content"


def text_table(
    listing: Listing, files: Sequence[File], form: str, told: ReadSettings, settings: Settings, name: str
) -> Table:
    survey = survey_of(files, form, told, settings)
    return Table(
        TextSource("text", [own.file for own in survey.files], listing, survey, BadRows(told.skip_bad_rows)),
        pa.schema([(column, pa.string()) for column in survey.names]),
        name,
        untyped=frozenset(survey.names),
        spelling=Spelling(usual_decimal=survey.usual_decimal),
        reading={"format": form, **survey.reading},
        warnings=tuple(survey.warnings),
    )


@dataclass(frozen=True)
class TextSource(SplitSource):
    """Each task gets its own copy of ``bad_rows``, and may give the columns in ``numbers`` as doubles."""

    survey: TextSurvey
    bad_rows: BadRows
    numbers: frozenset[str] = frozenset()

    def parts(self) -> list[Part]:
        return [Part(own, own.file.path, own.size, own.is_splittable) for own in self._kept()]

    def reader(self, pruning: "Predicate | None" = None) -> "partial[Iterator[Stored]]":
        return partial(_read_split, self.bad_rows, self.numbers)

    def sample(self, names: Sequence[str]) -> Stored:
        return {name: pa.array(self.survey.sample[name], pa.string()) for name in names}

    def through_spark(self, spark: "SparkSession", names: Sequence[str]) -> SparkInput | None:
        kept = self._kept()
        lined, whole = ([own.file for own in kept if own.has_plain_lines == has] for has in (True, False))
        if not all(file.in_spark for file in self.files) or (whole and not self.obstacle(spark)):
            return None
        frames = []
        if lined:
            lines = self.load(spark, lined, "text", None)
            frames.append(lines.selectExpr(f"CAST(value AS BINARY) AS {_CONTENT}", FILE_SQL, OFFSET_SQL))
        if whole:
            frames.append(self.load(spark, whole, "binaryFile", None).selectExpr(_CONTENT, FILE_SQL, OFFSET_SQL))
        decode = partial(_read_contents, {own.file.path: own for own in kept}, Places.of(self.files), self.bad_rows)
        return SparkInput(reduce(lambda first, second: first.union(second), frames), decode)

    def count_bad_rows(self, spark: "SparkSession") -> BadRows:
        """Return the malformed rows, which a pass of its own finds: the feeds may read a row more than once."""
        source = replace(self, bad_rows=BadRows(self.bad_rows.limit))
        names, tally = list(self.survey.names[:1]), source.bad_rows
        rows = source.hand_over(spark, names, None) if self.obstacle(spark) else source.hand_over_reader(spark, None)
        decode = rows.decode

        def count(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
            for _ in decode(batches, lambda: names):
                pass
            examples = pa.array([list(tally.examples)], pa.list_(pa.string()))
            yield pa.record_batch([pa.array([tally.count]), examples], ["rows", "examples"])

        total = BadRows(tally.limit)
        for task in rows.frame.mapInArrow(count, "rows long, examples array<string>").where("rows > 0").collect():
            total.merge(BadRows(tally.limit, task.rows, task.examples))
        total.check()
        return total

    def _kept(self) -> list[TextFile]:
        paths = {file.path for file in self.files}
        return [own for own in self.survey.files if own.file.path in paths]


def _read_split(bad_rows: BadRows, numbers: frozenset[str], split: Split, needs: Needs) -> Iterator[Stored]:
    names = needs()
    for columns in split.part.content.read(split.start, split.end, names, bad_rows, None, numbers.intersection(names)):
        yield dict(zip(names, columns, strict=True))


def _read_contents(
    files: Mapping[str, TextFile], places: Places, bad_rows: BadRows, batches: Iterable[pa.RecordBatch], needs: Needs
) -> Iterator[Chunk]:
    """Yield the rows of the lines, or whole files, that the JVM has read."""
    for batch in filter(len, batches):
        uris, offsets = batch[SPARK_FILE], batch[SPARK_OFFSET]
        changes = pc.or_(pc.not_equal(uris[1:], uris[:-1]), pc.not_equal(offsets[1:], offsets[:-1]))
        for start, end in pairwise([0, *(np.flatnonzero(changes.to_numpy(zero_copy_only=False)) + 1), len(batch)]):
            path, content = from_spark(uris[start].as_py()), batch[_CONTENT][start:end]
            file, names = files[path], [name for name in needs() if name not in HIDDEN_TYPES]
            if file.has_plain_lines:
                pieces = file.read_lines(content, names, bad_rows)
            else:
                pieces = file.read(0, file.size, names, bad_rows, io.BytesIO(content[0].as_py()))
            place = places.of_rows([path], np.zeros(1, np.int64), offsets[start : start + 1].to_numpy())[0]
            for columns in pieces:
                hidden = {FILE: repeated(pa.scalar(path), len(columns[0])), PLACE: repeated(place, len(columns[0]))}
                yield Chunk(dict(zip(names, columns, strict=True)) | hidden, path)
