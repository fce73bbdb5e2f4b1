"""A page says nothing that its charts or its own figures contradict."""

import re
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from spark_midiv.chain.advice import staleness
from spark_midiv.report.findings import Regimes, Tally
from spark_midiv.report.notebook import render_notebook
from spark_midiv.report.page import render_page
from spark_midiv.report.story import basis
from spark_midiv.report.wording import q_figure
from spark_midiv.settings import Settings
from spark_midiv.stats.cells import Bins, Grid
from tests.report.runs import columns_of, digest_of, listed, periods_digest, summary_of

ANSWERS = {"answers": {"confirmed": 1, "dismissed": 1}, "fleets": [{"answers": 2}]}


def timeline(scores, days=200):
    digest = periods_digest(list(scores), range(days))
    stretches = tuple(one._replace(highest=scores.get(day, 0.0)) for day, one in enumerate(digest.stretches))
    return render_page(replace(digest, stretches=stretches))


@pytest.mark.parametrize(
    ("scores", "label"),
    [
        ({50: 4, 51: 9, 52: 5}, "Wed 2024-02-21"),
        ({199: 9}, "Thu 2024-07-18"),
        (dict.fromkeys(range(100, 200), 5) | {150: 9}, "from Wed 2024-04-10"),
    ],
    ids=["an episode", "at the edge", "a lasting change"],
)
def test_a_label_points_at_the_day_that_it_names(scores, label):
    page = timeline(scores)
    ((x, text),) = re.findall(
        r'<line x1="([\d.]+%)"[^>]*class="pointer wide"[^>]*>(?:</line>)?<text[^>]*>([^<]*)', page
    )
    assert text == label
    assert re.search(rf'<use href="#diamond" x="{x}"[^>]*><title>{label.removeprefix("from ")}:', page)


@pytest.mark.parametrize("preset", [None, "paper"])
@pytest.mark.parametrize("boundary", [4.0, None])
@pytest.mark.parametrize("group", ["site", None])
def test_the_threshold_is_mentioned_only_where_it_is_drawn(preset, boundary, group):
    summary = summary_of(boundary=boundary, preset=preset)
    page = render_page(digest_of([listed(*["a"] * (1 + bool(group)))], summary, columns_of(group)))
    scores = re.search('<section id="scores".*?</section>', page)[0]
    assert ('class="cut"' in scores) == ("dashed line" in scores) == ("k-means" in scores) == (boundary is not None)


@pytest.mark.parametrize(("q_value", "is_told"), [(0.8, True), (0.001, False)])
def test_a_flag_that_comes_from_answers_is_not_put_down_to_its_q_value(q_value, is_told):
    digest = digest_of([listed("a")._replace(q_value=q_value)], summary_of() | ANSWERS)
    assert ("large q-value are flagged because of them" in basis(digest)) == is_told
    assert "Answers can overrule this" in render_page(digest)


def test_saved_answers_are_said_to_add_to_earlier_ones_and_to_teach_only_where_they_do():
    def advice(summary):
        return re.search("</code>([^<]*)", render_page(digest_of([listed("a")._replace(line="a")], summary)))[1]

    assert advice(summary_of()) == ", and the rest learn from them."
    assert advice(summary_of(preset="paper")) == "."
    assert advice(summary_of() | ANSWERS).startswith(" after your earlier files")


def test_a_card_names_the_outliers_that_get_no_bar():
    card = re.search("<figcaption>.*?</figcaption>", render_page(digest_of([listed(f"s{n}") for n in range(13)])))[0]
    assert "Also s6, s7, s8, s9, s10 and 2 more." in re.sub("<[^>]*>", "", card)


def test_one_sequence_gets_no_check_of_the_null():
    digest = digest_of([listed("a")], summary_of(1, 1) | {"command": "score"}, p_values=(Tally(0, 1, 1),))
    assert 'id="null"' not in render_page(digest)


def test_regimes_without_a_chart_have_no_key_of_colours():
    shares = np.array([[0.9, 0.1, 0, 0], [0.1, 0.9, 0, 0]])
    regimes = Regimes(None, Grid((Bins("categories", ("a", "b")),)), (0.7, 0.3), shares)
    page = render_page(digest_of([], regimes=regimes))
    assert "<li>70% of sequences" in page and 'class="regime0"' not in page


def test_a_q_value_that_rounds_to_a_thousandth_is_written_as_one():
    assert [q_figure(q) for q in (0.00101, 0.00096, 0.0004)] == ["0.001", "0.001", "4e-4"]


def test_one_of_anything_is_singular():
    assert "1 more outlier in" in render_notebook(digest_of([listed("a")], summary_of(outliers=2)))
    digest = periods_digest([1], range(3))
    stretches = tuple(one._replace(samples=n) for n, one in enumerate(digest.stretches))
    assert ": 1 sample<" in render_page(replace(digest, stretches=stretches))
    settings = Settings(time_col="t", period="1d", lookback="12w")
    (warning,) = staleness(SimpleNamespace(ordinals=np.array([102])), settings, SimpleNamespace(last=100))
    assert "the 1 period before" in warning
