"""How many sequences and samples each fleet has."""

import math
from dataclasses import dataclass
from functools import reduce
from operator import or_

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from spark_midiv.counting.histograms import FLEET, N_SAMPLES, Histograms
from spark_midiv.errors import InputError
from spark_midiv.sources.samples import Samples

_MOST_TASKS = 2000


@dataclass(frozen=True)
class Census:
    """``sequences`` counts, by fleet name, those that have a sample."""

    sequences: dict[str, int]
    samples: int
    warnings: tuple[str, ...]

    @property
    def total(self) -> int:
        return sum(self.sequences.values())


def take_census(histograms: Histograms, samples: Samples, where: str | None) -> Census:
    keys = samples.columns.keys
    unnamed = reduce(or_, (F.col(key).isNull() for key in keys), F.lit(False))
    fleets = (
        histograms.frame.groupBy(FLEET)
        .agg(
            F.count(F.when(F.col(N_SAMPLES) > 0, True)).alias("sequences"),
            F.sum(N_SAMPLES).alias("samples"),
            F.sum(F.when(unnamed, F.col(N_SAMPLES)).otherwise(0)).alias("unnamed"),
        )
        .collect()
    )
    total = sum(fleet.samples for fleet in fleets)
    if not total:
        way_out = f" that pass --where {where!r}; check the filter" if where else "; check that it is the right data"
        raise InputError(f"{samples.table.name} is empty: it has no samples{way_out}")
    warnings = [*samples.table.warnings, *samples.warnings, *histograms.warnings]
    if without_name := sum(fleet.unnamed for fleet in fleets):
        warnings.append(
            f"{without_name:,} samples of {samples.table.name} have a null {' or '.join(keys.values())}; "
            "null is kept as a name of its own"
        )
    return Census({fleet[FLEET]: fleet.sequences for fleet in sorted(fleets)}, total, tuple(warnings))


def by_fleet(frame: DataFrame, census: Census, *, fleets_a_task: int, sequences_a_task: int) -> DataFrame:
    """Bring each fleet's rows together, in as many partitions as the work merits.

    The session's shuffle setting would give a small input 200 tasks, and adaptive execution would give costly
    fits a single one, since it sees only their few bytes.
    """
    fleets = len(census.sequences)
    wanted = max(math.ceil(fleets / fleets_a_task), math.ceil(census.total / sequences_a_task))
    return frame.repartition(min(wanted, fleets, _MOST_TASKS), FLEET)
