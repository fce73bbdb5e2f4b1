"""Points of the sweeps at which a method can fall off a cliff."""

import numpy as np
import pytest

from benchmarks.quality.sweeps import fleet
from spark_midiv.experiments.in_memory import CountedFleet


def flagged(seed, departure, **trait):
    rows, truth = fleet(np.random.default_rng(seed), departure, **trait)
    return CountedFleet.of_rows(rows).detect().is_outlier, truth


@pytest.mark.parametrize("wander", [0.2, 0.5, 1.0])
def test_levels_that_wander_raise_few_false_alarms(wander):
    assert sum(flagged(seed, 0, wander=wander)[0].any() for seed in range(12)) <= 2


@pytest.mark.parametrize("trait", [{"extremes": 30}, {"burst": 5}, {"wander": 0.5}], ids=str)
def test_mild_outliers_are_found(trait):
    assert np.mean([found[truth].mean() for found, truth in (flagged(seed, 6, **trait) for seed in range(4))]) >= 0.8
