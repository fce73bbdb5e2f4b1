"""Changes that leave a sequence's values as they were are found by their order, and named."""

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

import spark_midiv
from spark_midiv.experiments.in_memory import CountedFleet

SEQUENCES, SAMPLES = 60, 400


def smooth(random):
    return lfilter([0.3], [1, -0.95], random.normal(size=(SEQUENCES, SAMPLES + 100)))[:, 100:]


def cycles(random):
    return np.cumsum(random.random((SEQUENCES, SAMPLES)) < 0.9, axis=1) % 4


def totals(random):
    """Meters that were installed at different times."""
    return random.poisson(5, (SEQUENCES, SAMPLES)).cumsum(axis=1) + random.integers(10**6, size=(SEQUENCES, 1))


@pytest.fixture(scope="module")
def reasons():
    random = np.random.default_rng(0)
    wave, temp, event, meter = smooth(random), random.normal(size=(SEQUENCES, SAMPLES)), cycles(random), totals(random)
    wave[0] = random.permutation(wave[0])
    temp[1] = np.repeat(temp[1, ::2], 2)
    event[2] = event[2, ::-1]
    meter[3] += 3 * (meter[3] - meter[3, 0])
    columns = {"wave": wave, "temp": temp, "event": np.array(["open", "read", "write", "close"])[event], "meter": meter}
    rows = pd.DataFrame({name: column.ravel() for name, column in columns.items()})
    rows["sequence_id"], rows["at"] = np.divmod(np.arange(len(rows)), SAMPLES)
    result = spark_midiv.detect(rows, value_cols=list(columns), position_col="at", engine="local")
    return dict(result.to_pandas().query("is_outlier")[["sequence_id", "reason"]].to_numpy())


def test_just_the_four_changed_sequences_are_flagged(reasons):
    assert set(reasons) == {0, 1, 2, 3}


@pytest.mark.parametrize(
    ("sequence", "start"),
    [
        (0, "wave jumps more"),
        (1, "temp repeats its last value: 50% of steps"),
        (2, "event goes from"),
        (3, "meter rises faster"),
    ],
)
def test_the_reason_says_what_changed(reasons, sequence, start):
    assert reasons[sequence].startswith(start)


@pytest.mark.parametrize("make", [smooth, cycles, totals])
def test_clean_fleets_stay_calibrated_with_order(make):
    least = []
    for seed in range(10):
        least.append(CountedFleet.of_rows(make(np.random.default_rng(seed)), ordered=True).detect().p_value.min())
    assert np.sum(np.array(least) < 0.05 / SEQUENCES) <= 2
