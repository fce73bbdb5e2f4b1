"""What the page and the notebook display say, whatever the run was like."""

import re
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import norm

from spark_midiv.reasons import Explainer
from spark_midiv.reasons.departure import Context, Particulars
from spark_midiv.reasons.sample_count import volume_departure
from spark_midiv.report.distributions import draw
from spark_midiv.report.findings import Finding, Group, HeatMap, Portrait, Regimes, Stretch, Tally
from spark_midiv.report.notebook import render_notebook
from spark_midiv.report.page import render_page
from spark_midiv.stats.cells import Bins, Grid, View
from tests.report.runs import (
    REASON,
    columns_of,
    compared,
    digest_of,
    finding_of,
    histogram_of,
    hostile_digest,
    listed,
    periods_digest,
    summary_of,
)


def page_of(grid, typical, counts):
    names = tuple("xyz"[: len(grid.bins)])
    finding = finding_of([listed("a"), listed("b")], grid, typical, counts, names)
    return render_page(digest_of([listed("a")], columns=columns_of(values=names), findings=(finding,)))


def drawn(page, kind):
    """Return a curve's values, as its axis's labels give them, and its heights."""
    card = page[page.index("<figure") : page.index("</figure>")]
    points = re.findall(r"(\d+),(\d+)", re.search(rf'<path d="([^"]*)" class="curve {kind}', card)[1])
    ticks = re.findall(r'<g><line x1="([\d.]+)%".*?<text[^>]*>([-\d.]+)<', card)
    x, y = np.array(points, float).T
    return np.polyval(np.polyfit(*np.array(ticks, float).T, 1), x / 10), 1 - y / 1000


def test_the_findings_come_first_and_the_checks_last():
    page = render_page(hostile_digest())
    sections = ["findings", "time", "columns", "regimes", "outliers", "groups", "warnings", "scores", "null", "run"]
    assert re.findall(r'<section id="(\w+)"', page[page.index("</h1>") :]) == sections


def test_outliers_that_depart_alike_share_one_chart():
    page = render_page(periods_digest(range(152, 304), range(304)))
    assert page.count("<figure") == 1
    assert "<h3>152 days have missing value</h3>" in page


def test_cells_of_equal_share_are_drawn_as_the_density_that_they_came_from():
    edges = norm.ppf([0.001, 0.01, *np.arange(1, 32) / 32, 0.99, 0.999], 50, 5)
    typical, shifted = (np.append(np.diff(norm.cdf([-np.inf, *edges, np.inf], mean, 5)), 0) for mean in (50, 54))
    page = page_of(Grid((Bins("ranges", tuple(edges)),)), typical, (10_000 * shifted).astype(int))
    for kind, mean in (("usual", 50), ("together", 54)):
        x, heights = drawn(page, kind)
        assert np.corrcoef(heights, norm.pdf(x, mean, 5))[0, 1] > 0.98


def test_samples_beyond_the_cells_get_a_cumulative_curve_that_says_so():
    page = page_of(Grid((Bins("ranges", (1.0, 2.0, 3.0, 4.0)),)), [0, 0.3, 0.4, 0.3, 0, 0], [0, 9, 12, 9, 70, 0])
    assert drawn(page, "together")[1].max() == pytest.approx(0.3)
    assert "70% lie beyond" in page


def test_a_changed_pair_is_drawn_as_a_table():
    bins, levels = Bins("categories", ("on", "off")), (0, 1, 2, 2)
    margins = [0.5, 0.5, 0, 0] * 2
    typical, shares = ([*margins, a, b, 0, b, a, 0, 0, 0, 0] for a, b in ((0.25, 0.25), (0.5, 0)))
    page = page_of(
        Grid((bins, bins), (View((0, 1), (levels, levels)),)), typical, (1000 * np.array(shares)).astype(int)
    )
    assert '<td class="less marked">0%<small>25%</small>' in page


@given(st.sampled_from(["values", "ranges", "categories"]), st.integers(0, 5), st.integers(1, 3), st.integers(0, 999))
def test_any_histogram_can_be_drawn(kind, points, width, seed):
    bins = Bins(kind, tuple(map(str if kind == "categories" else float, range(points))))
    joint = View(tuple(range(width)), (tuple(range(bins.size)),) * width)
    grid, rng = Grid((bins,) * width, (joint,) * (width > 1)), np.random.default_rng(seed)

    def histogram(samples):
        cells = list(rng.integers(bins.size, size=(width, 4)).repeat(samples, axis=1))
        return histogram_of(grid, cells)

    assert '="nan' not in page_of(grid, histogram(1) / 4, histogram(1 + seed % 50))


VALUES = [[0.0], [0, 1, np.nan], [-np.inf, 1e-9, 3, 1e300], np.arange(90), np.geomspace(1e-200, 1e200, 90), [np.nan]]


@settings(max_examples=30)
@given(st.integers(0, 999), st.sampled_from(VALUES), st.sampled_from(VALUES), st.sampled_from(["number", "date"]))
def test_every_view_of_any_samples_can_be_drawn(seed, usual, odd, value_type):
    rng = np.random.default_rng(seed)
    known, samples = rng.choice(usual, (5, 40)) * 1.0, rng.choice(odd, (1, 1 + seed % 30)) * 1.0
    grid, typical, counts = compared(known, samples)
    columns, finite = replace(columns_of(), value_types=(value_type,)), samples[~np.isnan(samples)].tolist()
    ends = {0: Particulars((), min(finite, default=None), max(finite, default=None))}
    for scores in 10 * np.eye(len(grid.views)):
        context = Context(view_scores=scores, particulars=ends)
        (reason,) = Explainer(grid, ["x"], [value_type]).explain(typical, counts, [context])
        portraits = (Portrait(listed("a"), reason.departure, counts[0], typical),) * 2
        assert "nan" not in reason.text + draw(Finding("", 2, (), portraits=portraits, grid=grid), columns)


def test_an_absent_period_is_drawn_against_the_samples_expected():
    digest = periods_digest([2], range(5), volume=True)
    (absent,) = digest.outliers
    finding = digest.findings[0]._replace(portraits=(Portrait(absent, volume_departure(0, 950)),), grid=None)
    stretches = [one._replace(samples=950 * (1 - one.outliers), expected=950, judged=1) for one in digest.stretches]
    page = render_page(replace(digest, findings=(finding,), stretches=tuple(stretches)))
    assert '<td class="number">0</td><td class="number">950</td>' in page
    assert re.search('<rect class="outlier"[^>]*><title>Wed 2024-01-03: 0 samples, expected 950', page)


def test_each_regime_is_described_by_the_column_that_parts_them():
    bins = Bins("values", (1.0, 2.0, 3.0))
    low, high = [0.8, 0.2, 0, 0, 0, 0, 0], [0, 0.2, 0.8, 0, 0, 0, 0]
    regimes = Regimes(None, Grid((bins, bins)), (0.3, 0.7), np.array([low + low, low + high]))
    page = render_page(digest_of([], columns=columns_of(ids=("pump",), values=("x", "y")), regimes=regimes))
    assert re.findall(r"\d+% of pumps: median \w \d", page)[:2] == [
        "70% of pumps: median y 3",
        "30% of pumps: median y 1",
    ]


@pytest.mark.parametrize(
    ("counts", "answer"),
    [
        ([50] * 20, "Yes."),
        ([9, 8] + [5] * 18, "Yes."),
        ([150, 100] + [40] * 18, "Not fully."),
        ([10] * 10 + [90] * 10, "Yes, on the cautious side."),
        ([1] * 10, "Too few sequences"),
    ],
)
def test_the_null_is_judged_by_the_spread_of_p_values(counts, answer):
    p_values = tuple(Tally(step, count, 0) for step, count in enumerate(counts))
    assert re.search(f"<p>(<strong>)?{re.escape(answer)}", page_of_p_values(p_values))


def page_of_p_values(p_values, run=None, **settings):
    summary = summary_of(**settings) | ({"command": "score"} if run is None else run)
    return render_page(digest_of([], summary, p_values=p_values))


@pytest.mark.parametrize(
    ("run", "settings", "is_shown"),
    [
        ({}, {}, False),
        ({"reference": {"name": "good.csv"}}, {}, False),
        ({"reference": {"name": "good.csv"}}, {"time_col": "t", "period": "1d", "per_period": True}, True),
        ({}, {"time_col": "t", "period": "1d", "lookback": "12w"}, True),
    ],
)
def test_detect_checks_the_null_only_on_sequences_that_the_fit_did_not_see(run, settings, is_shown):
    even = tuple(Tally(step, 50, 0) for step in range(20))
    assert ('id="null"' in page_of_p_values(even, run, **settings)) == is_shown


def test_a_fleet_that_has_left_its_reference_is_called_so():
    digest = digest_of([listed("a")], summary_of(outliers=100) | {"command": "score"}, p_values=(Tally(0, 100, 100),))
    assert "No: most sequences are flagged." in render_page(digest)


def test_the_paper_preset_has_no_null_and_no_q_values():
    page = render_page(digest_of([listed("a")._replace(q_value=None)], summary_of(preset="paper"), p_values=()))
    assert "at each divergence" in page
    assert "q-value" not in page
    assert 'id="null"' not in page


def test_a_run_with_nothing_scored_gives_no_verdict():
    summary = summary_of(outliers=0)
    summary["totals"]["scored"] = 0
    assert "<h1>No verdict" in render_page(digest_of([], summary, scores=(), p_values=()))


def test_the_largest_page_is_under_5_mb_and_says_what_it_left_out():
    text = '"' * 1000
    tallies = tuple(Tally(step, 900, 1) for step in range(-250, 251))
    summary = summary_of(10**6, 10**5, 10**4, warnings=[text * 9] * 999, time_col=text, period="1h", where=text * 99)
    outliers = [listed(*[text] * 7, reason=text, departure=f"{n % 6}{text}", time=0) for n in range(1000)]
    digest = replace(
        digest_of(outliers, summary, columns_of(text, (text,) * 5, True, (text,))),
        scores=tuple(Tally(step, 500, 50) for step in range(-1000, 1001)),
        stretches=tuple(Stretch(n * 9e4, n * 9e4 + 3600, 2500, 9, -3, 99, 10**12, 10**12, 1) for n in range(9600)),
        groups=(Group(text, 100, 10, 9.0, tallies),) * 200,
        heat_map=HeatMap(
            (0,) * 24, np.full((24, 367), 99.0), spans=tuple((n * 2e6, n * 2e6 + 2e6) for n in range(367))
        ),
    )
    page = render_page(digest)
    assert len(page.encode()) < 5_000_000
    for left_out in ("of 100,000 are listed", "99,000 more in other ways", "of 10,000 groups", "has 949 more"):
        assert left_out in page


def test_a_notebook_shows_the_verdict_and_the_outliers():
    shown = render_notebook(digest_of([listed("007")], summary_of(outliers=30)))
    for part in ("30 of 100 sequences are outliers.", ">007<", REASON, "29 more", "has missing value"):
        assert part in shown


def test_rendering_imports_no_spark():
    modules = ", ".join(f"spark_midiv.report.{name}" for name in ("page", "terminal", "notebook"))
    subprocess.run([sys.executable, "-c", f"import sys, {modules}; assert 'pyspark' not in sys.modules"], check=True)


def test_the_usual_volume_is_not_told_as_a_change():
    assert volume_departure(114, 114.03).text == "volume as usual: 114 samples, typically 114"
