"""How many sequences and samples each fleet has."""

from dataclasses import dataclass
from functools import reduce
from operator import or_

from pyspark.sql import functions as F

from spark_midiv.counting.histograms import FLEET, N_SAMPLES, Histograms
from spark_midiv.errors import EmptyInput
from spark_midiv.shaping.route import Samples
from spark_midiv.verdicts.by_fleet import fetched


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
    fleets = histograms.frame.groupBy(FLEET).agg(
        F.count(F.when(F.col(N_SAMPLES) > 0, True)).alias("sequences"),
        F.sum(N_SAMPLES).alias("samples"),
        F.sum(F.when(unnamed, F.col(N_SAMPLES)).otherwise(0)).alias("unnamed"),
    )
    sequences, total, without_name = {}, 0, 0
    for fleet in fetched(fleets, len(histograms.grids)):
        sequences[fleet[FLEET]] = fleet.sequences
        total += fleet.samples
        without_name += fleet.unnamed
    if not total:
        way_out = f" that pass --where {where!r}; check the filter" if where else "; check that it is the right data"
        raise EmptyInput(f"{samples.table.name} is empty: it has no samples{way_out}")
    warnings = [*samples.table.warnings, *samples.warnings, *histograms.warnings]
    if without_name:
        warnings.append(
            f"{without_name:,} samples of {samples.table.name} have a null {' or '.join(keys.values())}; "
            "null is kept as a name of its own"
        )
    return Census(dict(sorted(sequences.items())), total, tuple(warnings))
