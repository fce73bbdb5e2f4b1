"""The digest is exact, bounded, and the same under any partitioning or zone."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from pyspark.sql import functions as F

from spark_midiv.counting.histograms import pack
from spark_midiv.output.outcome import Outcome
from spark_midiv.parsing.clock import period_text
from spark_midiv.report.digest import MOST_FETCHED, MOST_HEAT_SPANS, MOST_LISTED, MOST_PORTRAITS, digest
from spark_midiv.report.page import render_page
from spark_midiv.report.queries import MOST_GROUPS
from spark_midiv.stats.cells import Grid
from tests.report.runs import COUNTS, GRID, TYPICAL, columns_of, summary_of

SIZE = 6000
LARGEST_ID = 2**63 - 1
NEW_YEAR_IN_TOKYO = 1704034800
TWO_VALUES = {"values": ("x", "y"), "value_types": ("number", "number")}


def outcome_of(rows, columns, **settings):
    fit = SimpleNamespace(grid=Grid(GRID.bins * 2))
    return Outcome(rows, replace(columns, **TWO_VALUES), lambda fleet: fit, summary_of(SIZE, 1200, **settings))


@pytest.fixture(scope="module")
def rows(spark):
    """Scores fall from 29.99 by 0.01, tied in pairs; the first 1,200 rows are outliers and the last has no score."""
    n = F.col("id")
    score = F.when(n < SIZE - 1, F.floor((SIZE - 1 - n) / 2) / 100)
    return spark.range(SIZE, numPartitions=2).select(
        F.when(n % 300 > 0, n % 300).alias("group"),
        (LARGEST_ID - n).alias("id_0"),
        F.timestamp_seconds(NEW_YEAR_IN_TOKYO + n * 86400).alias("period"),
        F.lit("*").alias("fleet"),
        F.lit(100).alias("n_samples"),
        (score / 10).alias("divergence"),
        score.alias("score"),
        F.when(score.isNotNull(), (n + 0.5) / SIZE).alias("p_value"),
        F.when(score.isNotNull(), 0.01).alias("q_value"),
        (n < 1200).alias("is_outlier"),
        F.lit("why").alias("reason"),
        F.when(n < 1200, F.when(n % 3 == 1, "rare").otherwise("common")).alias("departure"),
        F.lit(pack(np.tile(COUNTS, (1, 2)))[0]).alias("counts"),
        F.lit(np.tile(TYPICAL, 2).tobytes()).alias("typical"),
        F.array(score, -score).alias("column_scores"),
    )


@pytest.fixture(scope="module")
def outcome(rows):
    return outcome_of(rows, columns_of("site", has_period=True), time_col="t", period="1d", time_zone="Asia/Tokyo")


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


def test_tallying_by_partition_in_another_zone_changes_nothing(spark, outcome, found):
    as_if_large = outcome.summary | {
        "totals": outcome.summary["totals"] | {"sequences": MOST_FETCHED + 1, "groups": 300}
    }
    zone = spark.conf.get("spark.sql.session.timeZone")
    spark.conf.set("spark.sql.session.timeZone", "America/Lima")
    try:
        again = digest(
            replace(outcome, rows=outcome.rows.repartitionByRange(3, "score"), summary=as_if_large), page=True
        )
    finally:
        spark.conf.set("spark.sql.session.timeZone", zone)
    assert render_page(replace(again, summary=found.summary)) == render_page(found)
    assert (again.strongest, again.scores, again.groups) == (found.strongest, found.scores, found.groups)


def test_the_paper_preset_ranks_by_divergence(rows):
    rows = rows.withColumns({"divergence": -F.col("score"), "q_value": F.lit(None).cast("double")})
    rows = rows.withColumn("p_value", F.col("q_value")).drop("period")
    found = digest(outcome_of(rows, columns_of(), preset="paper"), page=True)
    assert found.p_values == found.stretches == found.groups == ()
    assert (found.strongest[0].divergence, found.strongest[0].q_value) == (-24.0, None)


def test_the_hour_that_the_clock_repeats_is_told_apart():
    hours = [period_text(1729987200 + 3600 * hour, "Europe/Paris", "1h") for hour in range(3)]
    assert hours == ["2024-10-27 02:00+02:00", "2024-10-27 02:00+01:00", "2024-10-27 03:00"]
