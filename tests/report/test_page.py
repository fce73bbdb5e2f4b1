"""What the page and the notebook display say, whatever the run was like."""

import re
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from spark_midiv.report.findings import Group, Portrait, Stretch, Tally
from spark_midiv.report.notebook import render_notebook
from spark_midiv.report.page import render_page
from spark_midiv.stats.cells import Bins, Grid, View
from tests.report.runs import REASON, columns_of, digest_of, hostile_digest, listed, summary_of


def page_of(grid, typical, counts):
    portrait = Portrait(listed("a"), np.array(counts), grid, np.array(typical))
    columns = columns_of(values=tuple("xyz"[: len(grid.bins)]))
    return render_page(digest_of([listed("a")], columns=columns, portraits=(portrait,)))


def marked_tips(page):
    return re.findall(r'<rect class="flagged"[^>]*><title>([^<]*)', page[page.index("<figure") :])


def test_the_sections_come_in_order_after_the_verdict():
    page = render_page(hostile_digest())
    sections = ["scores", "outliers", "differences", "time", "groups", "null", "warnings", "run"]
    assert re.findall(r'<section id="(\w+)"', page[page.index("</h1>") :]) == sections


def test_the_cells_of_the_reason_are_the_ones_marked():
    page = page_of(Grid((Bins("ranges", (1.0, 2.0, 3.0, 4.0)),)), [0.2] * 5 + [0], [100, 100, 100, 350, 350, 0])
    assert marked_tips(page) == ["from 3 to below 4: 35%, typically 20%", "at least 4: 35%, typically 20%"]


def test_thousands_of_cells_share_bars_and_the_marked_one_keeps_its_own():
    counts = np.ones(4097, np.int64)
    counts[1234] = 4096
    page = page_of(Grid((Bins("ranges", tuple(map(float, range(1, 4096)))),)), np.full(4097, 1 / 4097), counts)
    assert marked_tips(page) == ["from 1234 to below 1235: 50%, typically 0.02%"]
    assert page.count('class="observed"') < 80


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
        return np.concatenate([np.bincount(view.locate(cells), minlength=view.size) for view in grid.views])

    assert '="nan' not in page_of(grid, histogram(1) / 4, histogram(1 + seed % 50))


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
    assert re.search(f"<p>(<strong>)?{re.escape(answer)}", render_page(digest_of([], p_values=p_values)))


def test_a_fleet_that_has_left_its_reference_is_called_so():
    digest = digest_of([listed("a")], summary_of(outliers=100), p_values=(Tally(0, 100, 100),))
    assert "No: most sequences are flagged." in render_page(digest)


def test_the_paper_preset_has_no_null_and_no_q_values():
    page = render_page(digest_of([listed("a")._replace(q_value=None)], summary_of(preset="paper"), p_values=()))
    assert "<h2>Divergences</h2>" in page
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
    digest = replace(
        digest_of([listed(*[text] * 7, reason=text)] * 1000, summary, columns_of(text, (text,) * 5, True)),
        scores=tuple(Tally(step, 500, 50) for step in range(-1000, 1001)),
        stretches=tuple(Stretch(step * 9e4, step * 9e4 + 3600, 2500, 9, -3, 99) for step in range(400)),
        groups=(Group(text, 100, 10, 9.0, tallies),) * 200,
    )
    page = render_page(digest)
    assert len(page.encode()) < 5_000_000
    for left_out in ("of 100,000 are listed", "12 of 100,000 outliers", "of 10,000 groups", "has 949 more"):
        assert left_out in page


def test_a_notebook_shows_the_verdict_and_the_outliers():
    shown = render_notebook(digest_of([listed("007")], summary_of(outliers=30)))
    for part in ("30 of 100 sequences are outliers.", ">007<", REASON, "29 more"):
        assert part in shown


def test_rendering_imports_no_spark():
    modules = ", ".join(f"spark_midiv.report.{name}" for name in ("page", "terminal", "notebook"))
    subprocess.run([sys.executable, "-c", f"import sys, {modules}; assert 'pyspark' not in sys.modules"], check=True)
