"""Volume where there are no periods: each sequence's number of samples beside the usual one in its fleet."""

from collections.abc import Iterator

import numpy as np
import pyarrow as pa

from spark_midiv.counting.histograms import EVERY_GROUP, FLEET, N_SAMPLES, Histograms
from spark_midiv.engines.base import Dataset
from spark_midiv.engines.batches import Rows, rows_by_name, with_columns
from spark_midiv.engines.hashing import draws
from spark_midiv.engines.reducing import first_rows, reduced
from spark_midiv.settings import Settings
from spark_midiv.storage.lookup_table import LookupTable
from spark_midiv.tuning import Tuning
from spark_midiv.verdicts.by_fleet import each_fleet, fetched
from spark_midiv.verdicts.memory import SIZE
from spark_midiv.verdicts.series import size_scores, usual_size
from spark_midiv.verdicts.volume import VOLUMES, with_volume_scored

_FLEETS_A_TASK = 1000


def learn_sizes(histograms: Histograms, tuning: Tuning) -> LookupTable:
    """Return the usual number of samples in each fleet, learned from a bounded sample of its sequences."""
    engine, keys, fleets = histograms.engine, histograms.keys, len(histograms.sequences)
    _, most = tuning.sampled
    first = first_rows(["draw", N_SAMPLES], most, of_each=[FLEET])

    def learn(_: str, rows: pa.Table) -> Iterator[dict[str, str]]:
        if usual := usual_size((first(rows) if len(rows) > most else rows)[N_SAMPLES].to_numpy(), tuning):
            yield {"usual": usual}

    drawn = histograms.rows.select(*keys, FLEET, N_SAMPLES).map_tables(
        lambda table: with_columns(table, {"draw": draws(table, keys)}),
        pa.schema({FLEET: pa.string(), N_SAMPLES: pa.int64(), "draw": pa.float64()}),
    )
    sample = drawn.map(lambda batches: reduced(first, batches))
    learned = each_fleet(sample, learn, {"usual": pa.string()}, engine.tasks_for(fleets / _FLEETS_A_TASK))
    return engine.share(LookupTable((SIZE + fleet, usual) for fleet, usual in fetched(learned, fleets)))


def with_sizes(measured: Dataset, history: LookupTable, settings: Settings) -> Dataset:
    """Return the measured rows with their volumes."""

    def sized(table: pa.Table) -> Rows:
        found, samples = np.full((2, len(table)), np.nan), table[N_SAMPLES].to_numpy()
        for fleet, rows in rows_by_name(table[FLEET]):
            if usual := history.get(SIZE + fleet) or history.get(SIZE + EVERY_GROUP):
                found[:, rows] = size_scores(usual, samples[rows], settings)
        return with_columns(table, dict(zip(VOLUMES, found, strict=True)))

    return measured.map_tables(sized, measured.schema_with(VOLUMES)).map_tables(with_volume_scored)
