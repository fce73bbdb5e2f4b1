"""The digest is exact, bounded, and the same under any partitioning or zone."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pytest

from spark_midiv.counting.histograms import pack
from spark_midiv.engines.batches import with_columns
from spark_midiv.output.outcome import Outcome
from spark_midiv.parsing.clock import period_text
from spark_midiv.report.digest import MOST_FETCHED, MOST_HEAT_SPANS, MOST_LISTED, MOST_PORTRAITS, digest
from spark_midiv.report.page import render_page
from spark_midiv.report.queries import MOST_GROUPS
from spark_midiv.settings import Settings
from spark_midiv.stats.cells import Grid
from tests.engines.running import TwoTasks
from tests.report.runs import COUNTS, GRID, TYPICAL, columns_of, summary_of
from tests.storage.stores import configured

SIZE = 6000
LARGEST_ID = 2**63 - 1
NEW_YEAR_IN_TOKYO = 1704034800
TWO_VALUES = {"values": ("x", "y"), "value_types": ("number", "number")}


def outcome_of(rows, columns, **settings):
    fits = SimpleNamespace(parsed={"*": SimpleNamespace(grid=Grid(GRID.bins * 2))})
    model = SimpleNamespace(fits=fits, settings=Settings())
    return Outcome(rows, replace(columns, **TWO_VALUES), summary_of(SIZE, 1200, **settings), model)


@pytest.fixture(scope="module")
def rows():
    """Scores fall from 29.99 by 0.01, tied in pairs; the first 1,200 rows are outliers and the last has no score."""
    n = np.arange(SIZE)
    score, unscored = (SIZE - 1 - n) // 2 / 100, n == SIZE - 1
    return pa.table(
        {
            "group": pa.array(n % 300, mask=n % 300 == 0),
            "id_0": LARGEST_ID - n,
            "period": pa.array((NEW_YEAR_IN_TOKYO + n * 86400) * 10**6, pa.timestamp("us", "UTC")),
            "fleet": ["*"] * SIZE,
            "n_samples": [100] * SIZE,
            "divergence": pa.array(score / 10, mask=unscored),
            "score": pa.array(score, mask=unscored),
            "p_value": pa.array((n + 0.5) / SIZE, mask=unscored),
            "q_value": pa.array(np.full(SIZE, 0.01), mask=unscored),
            "is_outlier": n < 1200,
            "is_shortlisted": n < 1200,
            "priority": pa.array(score, mask=unscored),
            "rank": pa.array(n + 1, mask=unscored),
            "difference": ["why"] * SIZE,
            "reason": ["why"] * SIZE,
            "departure": pa.array(np.where(n % 3 == 1, "rare", "common"), mask=n >= 1200),
            "counts": pack(np.tile(COUNTS, (SIZE, 2))),
            "typical": [np.tile(TYPICAL, 2).tobytes()] * SIZE,
            "column_scores": [[one, -one] for one in score[:-1]] + [None],
        }
    )


@pytest.fixture(scope="module")
def outcome(rows):
    daily = {"time_col": "t", "period": "1d", "time_zone": "Asia/Tokyo"}
    with TwoTasks() as engine:
        yield outcome_of(engine.of_table(rows), columns_of("site", has_period=True), **daily)


@pytest.fixture(scope="module")
def found(outcome):
    return digest(outcome, page=True)


def test_every_part_is_bounded(found):
    sizes = len(found.strongest), len(found.groups)
    assert sizes == (MOST_LISTED, MOST_GROUPS)
    assert all(len(finding.portraits) <= MOST_PORTRAITS for finding in found.findings)
    assert MOST_HEAT_SPANS / 2 <= len(found.heat_map.spans) <= MOST_HEAT_SPANS


def test_the_strongest_come_first_with_exact_ids_and_periods_in_the_runs_zone(found):
    assert [row.keys for row in found.strongest[:2]] == [
        (None, "9223372036854775807", "Mon 2024-01-01"),
        ("1", "9223372036854775806", "Tue 2024-01-02"),
    ]
    assert [row.score for row in found.strongest] == [(2999 - n // 2) / 100 for n in range(MOST_LISTED)]


def test_findings_count_outliers_that_are_not_listed(found):
    assert [(one["departure"], one["outliers"]) for one in found.summary["findings"]] == [
        ("common", 800),
        ("rare", 400),
    ]
    assert found.summary["verdict"].startswith("Every day from 2024-01-01 to 2027-04-14: 1,200 of 6,000 ")


def test_portraits_are_of_a_findings_strongest_in_one_group(found):
    portraits = found.findings[0].portraits
    assert [portrait.sequence for portrait in portraits] == list(found.strongest[::300])
    assert portraits[0].counts.tolist() == COUNTS.tolist() * 2


def test_the_heat_map_has_each_columns_highest_score_in_a_span(found):
    assert found.heat_map.scores[:, 0].tolist() == [29.99, -29.91]


def test_each_chart_counts_every_scored_sequence_once(found):
    for parts in (found.scores, found.p_values, found.stretches):
        assert (sum(part.sequences for part in parts), sum(part.outliers for part in parts)) == (SIZE - 1, 1200)
    assert [tally.sequences for tally in found.p_values] == [300] * 19 + [299]


def test_a_group_has_its_own_totals(found):
    assert [group[:4] for group in found.groups[:2]] == [("1", 20, 4, 29.99), (None, 20, 4, 29.99)]
    assert sum(tally.sequences for tally in found.groups[0].tallies) == 20


def test_tallying_by_partition_in_another_zone_changes_nothing(spark, engine, rows, outcome, found):
    as_if_large = outcome.summary | {
        "totals": outcome.summary["totals"] | {"sequences": MOST_FETCHED + 1, "groups": 300}
    }
    with configured(spark, {"spark.sql.session.timeZone": "America/Lima"}):
        scattered = engine.of_table(rows).by_key(["score"], 3)
        again = digest(replace(outcome, rows=scattered, summary=as_if_large), page=True)
    assert render_page(replace(again, summary=found.summary)) == render_page(found)
    assert (again.strongest, again.scores, again.groups) == (found.strongest, found.scores, found.groups)


def test_the_paper_preset_ranks_by_divergence(local, rows):
    changed = dict.fromkeys(("p_value", "q_value"), pa.nulls(SIZE, pa.float64())) | {
        "divergence": pc.negate(rows["score"]),
        "priority": pc.negate(rows["score"]),
    }
    rows = pa.table(with_columns(rows.drop_columns(["group", "period"]), changed))
    found = digest(outcome_of(local.of_table(rows), columns_of(), preset="paper"), page=True)
    assert found.p_values == found.stretches == found.groups == ()
    assert (found.strongest[0].divergence, found.strongest[0].q_value) == (-24.0, None)


def test_the_hour_that_the_clock_repeats_is_told_apart():
    hours = [period_text(1729987200 + 3600 * hour, "Europe/Paris", "1h") for hour in range(3)]
    assert hours == ["2024-10-27 02:00+02:00", "2024-10-27 02:00+01:00", "2024-10-27 03:00"]
