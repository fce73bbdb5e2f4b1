"""The explain stage says what "typically" means, and words volume beside values."""

import pytest

from spark_midiv.counting.histograms import pack
from spark_midiv.settings import Settings
from spark_midiv.verdicts.explain import reasons_of
from tests.report.runs import COUNTS, GRID, NEW_YEAR, REASON, TYPICAL, columns_of


def described(settings=None, **fields):
    row = {"fleet": "*", "n_samples": 100, "counts": pack(COUNTS[None])[0], "typical": TYPICAL.tobytes(), "score": 9.0}
    known = {name: value for name, value in (row | {"period": NEW_YEAR * 10**6} | fields).items() if value is not None}
    settings = Settings(time_col="t", **{"period": "1d"} | (settings or {}))
    reason, without = reasons_of([known, {"fleet": "*"}], lambda fleet: GRID, columns_of(), settings)
    assert without is None
    return reason.text


@pytest.mark.parametrize(
    ("settings", "fields", "ending"),
    [
        ({}, {}, ""),
        ({}, {"regime": 0}, " in its regime"),
        ({"season": "week", "time_zone": "America/Lima"}, {}, " on Sundays"),
        ({"season": "day", "period": "1h"}, {}, " at 00:00"),
        ({"season": "week", "lookback": "12w"}, {}, " on Mondays in the previous 12 weeks"),
    ],
)
def test_a_reason_says_what_typically_means(settings, fields, ending):
    assert described(settings, **fields) == REASON + ending


@pytest.mark.parametrize(
    ("samples", "expected"),
    [
        (0, "absent: no samples, typically 950"),
        (285, "volume down 70%: 285 samples, typically 950"),
        (1140, "volume up 20%: 1,140 samples, typically 950"),
        (9500, "volume 10 times the usual: 9,500 samples, typically 950"),
    ],
)
def test_volume_is_worded_without_a_histogram(samples, expected):
    assert described(n_samples=samples, expected_samples=950.2, volume_score=9.1, counts=None, typical=None) == expected


def test_the_stronger_of_volume_and_values_comes_first():
    volume = "volume down 50%: 100 samples, typically 200"
    assert described(expected_samples=200, volume_score=9.1) == f"{volume}; also {REASON}"
    assert described(expected_samples=200, volume_score=4) == f"{REASON}; also {volume}"
    assert described(expected_samples=200, volume_score=1) == REASON
