"""Delimited text, JSON and workbooks as a source. However their bytes reach a task, the same code splits them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import pyarrow as pa

from spark_midiv.parsing.spelling import Spelling
from spark_midiv.readers.file_source import SplitSource
from spark_midiv.readers.filters.predicate import Predicate
from spark_midiv.readers.settings import ReadSettings
from spark_midiv.readers.shares import Part, Split
from spark_midiv.readers.source import Needs, Stored, Table
from spark_midiv.readers.text.bad_rows import BadRows
from spark_midiv.readers.text.files import TextFile, TextSurvey, survey_of
from spark_midiv.settings import Settings
from spark_midiv.storage.listing import File, Listing


def text_table(
    listing: Listing, files: Sequence[File], form: str, told: ReadSettings, settings: Settings, name: str
) -> Table:
    survey = survey_of(files, form, told, settings)
    return Table(
        TextSource("text", [text.file for text in survey.files], listing, survey, BadRows(told.skip_bad_rows)),
        pa.schema([(column, pa.string()) for column in survey.names]),
        name,
        untyped=frozenset(survey.names),
        spelling=Spelling(usual_decimal=survey.usual_decimal),
        reading={"format": form, **survey.reading},
        warnings=tuple(survey.warnings),
    )


@dataclass(frozen=True)
class TextSource(SplitSource):
    """Tasks may give the columns in ``numbers`` as doubles."""

    survey: TextSurvey
    bad_rows: BadRows
    numbers: frozenset[str] = frozenset()

    def parts(self) -> list[Part]:
        return [Part(text, text.file.path, text.size, text.is_splittable) for text in self.text_files()]

    def reader(self, pruning: Predicate | None = None) -> "partial[Iterator[Stored]]":
        return partial(_read_split, self.bad_rows, self.numbers)

    def sample(self, names: Sequence[str]) -> Stored:
        return {name: pa.array(self.survey.sample[name], pa.string()) for name in names}

    def text_files(self) -> list[TextFile]:
        paths = {file.path for file in self.files}
        return [text for text in self.survey.files if text.file.path in paths]


def _read_split(bad_rows: BadRows, numbers: frozenset[str], split: Split, needs: Needs) -> Iterator[Stored]:
    names = needs()
    for columns in split.part.content.read(split.start, split.end, names, bad_rows, None, numbers.intersection(names)):
        yield dict(zip(names, columns, strict=True))
