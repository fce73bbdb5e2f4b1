"""Find the sequences that the user's answers name, and keep their histograms for the fits to learn from."""

import json
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import chain
from typing import Any

import numpy as np
import pyarrow as pa

from spark_midiv.counting.histograms import COUNTS, FLEET, N_SAMPLES, Histograms, grid_of, has_counts, unpack
from spark_midiv.engines.base import Dataset
from spark_midiv.engines.batches import Rows, is_known, records, rows_by_name, with_columns
from spark_midiv.engines.hashing import Hashes, draws, key_hashes
from spark_midiv.engines.reducing import first_rows, reduce_to_driver
from spark_midiv.errors import InputError
from spark_midiv.parsing.clock import instant_text
from spark_midiv.parsing.keys import is_instant, key_texts, keys_of
from spark_midiv.parsing.periods import SECOND
from spark_midiv.parsing.retyped import as_saved, retyped
from spark_midiv.readers.columns import ANSWER
from spark_midiv.settings import Settings
from spark_midiv.shaping.labels import Answer
from spark_midiv.stats.fitted import Answered
from spark_midiv.stats.labels import clip
from spark_midiv.stats.saving import canonical_json, decode, encode
from spark_midiv.storage.lookup_table import LookupTable
from spark_midiv.verdicts.fits import STRATUM

_MOST_NAMED, _LONGEST_NAME = 3, 80


@dataclass(frozen=True)
class Marks:
    """Answers by the ``hashes`` of their sequences' ``keys``, which rise."""

    keys: Sequence[str]
    hashes: Hashes
    are_outliers: np.ndarray

    def on(self, rows: Dataset) -> Dataset:
        """Add `ANSWER`, which is null where there is none."""
        return rows.map_tables(self._marked, rows.schema_with({ANSWER: pa.bool_()}))

    def _marked(self, table: pa.Table) -> Rows:
        hashes = key_hashes(table, self.keys)
        places = np.searchsorted(self.hashes, hashes).clip(max=len(self.hashes) - 1)
        return with_columns(table, {ANSWER: pa.array(self.are_outliers[places], mask=self.hashes[places] != hashes)})


class Answers:
    """One run's answers, matched with its sequences. Of two for one sequence, that of the later table holds."""

    def __init__(self, given: Sequence[Answer], histograms: Histograms, settings: Settings) -> None:
        self._histograms, self._settings = histograms, settings
        self._schema = histograms.rows.select(*histograms.keys).schema
        self.warnings: list[str] = []
        texts = self._as_in_the_input([list(column) for column in zip(*(one.keys for one in given), strict=True)])
        keys = {one.name: keys_of(column, one.type) for one, column in zip(self._schema, texts, strict=True)}
        hashes = key_hashes(pa.table(keys), histograms.keys)
        # A text that is no value of its key's type has become null, and must not name the sequence without an id.
        were_given = np.array([[text is not None for text in column] for column in texts])
        is_foreign = (were_given & [column.is_null().to_numpy(False) for column in keys.values()]).any(axis=0)
        self._foreign = [one for one, foreign in zip(given, is_foreign, strict=True) if foreign]
        self._latest: dict[int, Answer] = {}
        revised = []
        for answer, number, foreign in zip(given, hashes.tolist(), is_foreign, strict=True):
            if (earlier := self._latest.get(number)) and earlier.is_outlier != answer.is_outlier:
                if earlier.source == answer.source:
                    raise InputError(f"{answer.source} answers both yes and no for {self._name(answer)}; keep one")
                revised.append(answer)
            self._latest |= {} if foreign else {number: answer}
        self._warn(
            revised, "differ from an earlier one, and replace it", "differs from an earlier one, and replaces it"
        )
        rising = sorted(self._latest)
        said = np.array([self._latest[number].is_outlier for number in rising], bool)
        self.marks = Marks(histograms.keys, np.array(rising, np.uint64), said) if rising else None

    def added_to(self, known: LookupTable) -> LookupTable:
        """Return each fleet's answered histograms as `Answered` in JSON: these, and then a model's ``known`` ones."""
        if self.marks is None:
            return known
        rows, keys, tuning = self._histograms.rows, self._histograms.keys, self._settings.tuning
        kept = [FLEET, COUNTS, ANSWER, *{STRATUM} & set(rows.names)]

        def answered(table: pa.Table) -> Rows:
            table = table.filter(is_known(table[ANSWER]) & has_counts(table))
            return with_columns(table, {"draw": draws(table, keys)})

        marked = self.marks.on(rows.select(*keys, N_SAMPLES, *(name for name in kept if name != ANSWER)))
        drawn = marked.map_tables(answered, marked.select(*kept).schema_with({"draw": pa.float64()}))
        first = first_rows(["draw", COUNTS], tuning.answers + 1, of_each=[FLEET])
        table = reduce_to_driver(drawn, first, len(self.marks.hashes))
        return rows.engine.share(LookupTable(chain(known.items(), self._entries(table, known))))

    def review(self, judged: Dataset) -> dict[str, int]:
        """Warn of the answers that had no effect, and return the summary's totals."""
        keys, scored = self._histograms.keys, {}
        if self.marks:
            answered = judged.where(ANSWER, True, False).select(*keys, "score")
            schema = pa.schema({"hash": pa.int64(), "is_scored": pa.bool_()})
            found = answered.map_tables(partial(_hashed, keys), schema).collect()
            scored = {number % 2**64: is_scored for number, is_scored in records(found)}
        unmatched = [*self._foreign, *(one for number, one in self._latest.items() if number not in scored)]
        advice = "; check that ids and periods are written as in shortlist.csv, and that long ids were not rounded"
        self._warn(unmatched, "match no sequence", "matches no sequence", advice)
        unscored = [one for number, one in self._latest.items() if scored.get(number) is False]
        self._warn(unscored, "are for sequences that have no score", "is for a sequence that has no score")
        used = [one.is_outlier for number, one in self._latest.items() if scored.get(number)]
        return {"confirmed": sum(used), "dismissed": len(used) - sum(used), "unused": len(unmatched) + len(unscored)}

    def _entries(self, table: pa.Table, known: LookupTable) -> Iterator[tuple[str, str]]:
        most, has_more = self._settings.tuning.answers, False
        for fleet, rows in rows_by_name(table[FLEET]):
            own = table.take(rows)
            counts = unpack(own[COUNTS].to_numpy(), grid_of(self._histograms.grids, fleet).size)
            strata = own[STRATUM].to_numpy() if STRATUM in own.column_names else np.zeros(len(own), np.int64)
            answered = Answered(counts, strata, own[ANSWER].to_numpy().astype(np.int64))
            if fleet in known:
                answered = answered.before(decode(Answered, json.loads(known[fleet])))
            has_more |= len(answered.counts) > most
            yield fleet, canonical_json(encode(answered.first(most)))
        if has_more:
            self.warnings.append(
                f"every answer holds for its own sequence, but a fleet learns from only {most} of them"
            )

    def _as_in_the_input(self, texts: list[list[str | None]]) -> list[list[str | None]]:
        """Return the answers' keys, each as the one value of the input that a spreadsheet may have made it from."""
        saved = {
            one.name: as_saved(own) for one, own in zip(self._schema, texts, strict=True) if not is_instant(one.type)
        }
        originals: dict[tuple[str, str], set[str | None]] = defaultdict(set)
        if saved:
            schema = pa.schema({"key": pa.string(), "text": pa.binary()})
            find = partial(_originals, {key: frozenset(forms) for key, forms in saved.items()})
            for key, spelled in records(self._histograms.rows.select(*saved).map_tables(find, schema).collect()):
                text = None if spelled is None else spelled.decode(errors="surrogateescape")
                originals[key, retyped(text)].add(text)
        for key, own in zip(self._schema.names, texts, strict=True):
            given = set(own)
            for place, form in enumerate(saved.get(key, ())):
                text, alike = own[place], originals.get((key, form), set())
                if len(alike) == 1:
                    (own[place],) = alike
                elif text in alike and (rivals := sorted(map(str, alike - given))) and text == form:
                    self.warnings.append(
                        f"an answer for {text!r} is taken as written, though a spreadsheet saves {rivals[0]!r} so too"
                    )
        return texts

    def _warn(self, answers: Sequence[Answer], several: str, one: str, advice: str = "") -> None:
        if answers:
            named = "; ".join(sorted(map(self._name, answers))[:_MOST_NAMED]) + "; ..." * (len(answers) > _MOST_NAMED)
            subject = f"{len(answers):,} answers {several}" if answers[1:] else f"1 answer {one}"
            self.warnings.append(f"{subject} ({named}){advice}")

    def _name(self, answer: Answer) -> str:
        zone = self._settings.time_zone
        texts = (
            instant_text(int(text) / SECOND, zone) if text and is_instant(one.type) else text or "(null)"
            for one, text in zip(self._schema, answer.keys, strict=True)
        )
        return clip(" / ".join(texts), _LONGEST_NAME)


def _originals(wanted: Mapping[str, frozenset[str]], table: pa.Table) -> Rows:
    found: list[tuple[str, Any]] = [
        (key, None if text is None else text.encode(errors="surrogateescape"))
        for key, forms in wanted.items()
        for text in key_texts(table[key].combine_chunks().unique())
        if retyped(text) in forms
    ]
    return {"key": [key for key, _ in found], "text": [text for _, text in found]}


def _hashed(keys: Sequence[str], table: pa.Table) -> Rows:
    return {"hash": key_hashes(table, keys).view(np.int64), "is_scored": is_known(table["score"])}
