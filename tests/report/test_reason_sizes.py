"""A reason gives the size of a change in the user's units, and names wild values."""

import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from spark_midiv.reasons import Explainer
from spark_midiv.reasons.departure import Context, Particulars, Terms
from spark_midiv.stats.binning import numeric_bins
from spark_midiv.stats.cells import Bins, Grid
from spark_midiv.stats.quantiles import Axis

RNG = np.random.default_rng(3)
USUAL = RNG.normal(16_800, 3000, 100_000)


def told(usual, samples):
    """Return the reason for some samples against the cells that the usual ones would get."""
    bins = numeric_bins(*np.unique(usual, return_counts=True), True, None)
    typical, counts = (np.bincount(bins.assign(one), minlength=bins.size) for one in (usual, samples))
    outer = samples[Axis(bins).is_outer[bins.assign(samples)]].tolist() if bins.kind == "ranges" else []
    context = Context(particulars={0: Particulars((), min(outer, default=None), max(outer, default=None))})
    return Explainer(Grid((bins,)), ["x"], ["number"]).explain(typical / len(usual), counts[None], [context])[0].text


def numbers(text):
    return [float(one.replace(",", "")) for one in re.findall(r"-?\d[\d,]*\.?\d*(?<!,)(?![\d%])", text)]


@pytest.mark.parametrize(
    ("usual", "samples", "word"),
    [
        (USUAL, RNG.normal(7900, 2000, 500), "lower"),
        (USUAL, RNG.normal(18_000, 3000, 2000), "higher"),
        (RNG.lognormal(-7, 1, 100_000), RNG.lognormal(-6, 1, 500), "higher"),
        (RNG.poisson(300, 100_000) * 1.0, RNG.poisson(320, 500) * 1.0, "higher"),
        (RNG.poisson(5, 100_000) * 1.0, RNG.poisson(2, 501) * 1.0, "lower"),
    ],
)
def test_a_shift_is_told_by_the_true_medians(usual, samples, word):
    text = told(usual, samples)
    assert text.startswith(f"x {word}: median ")
    assert numbers(text) == pytest.approx([np.median(samples), np.median(usual)], rel=0.04)


@pytest.mark.parametrize(("spread", "word"), [(5000, "more"), (1000, "less")])
def test_a_change_of_spread_is_told_by_the_true_deciles(spread, word):
    samples = RNG.normal(16_800, spread, 1000)
    text = told(USUAL, samples)
    assert text.startswith(f"x varies {word}: middle 80% from ")
    assert numbers(text) == pytest.approx(np.hstack([np.quantile(x, [0.1, 0.9]) for x in (samples, USUAL)]), rel=0.03)


@given(st.floats(45_000, 2e6))
def test_a_median_in_a_wide_cell_is_given_as_true_bounds(median):
    text = told(USUAL[:3000], median + np.linspace(-1, 1, 101))
    *bounds, _ = numbers(text)
    assert bounds[0] <= median <= bounds[1] if "between" in text else bounds[0] == pytest.approx(median, rel=0.01)


def test_a_constant_is_called_stuck():
    assert told(USUAL, np.full(100, 17_123.5)).startswith("x stuck between 17,")
    assert told(RNG.poisson(3, 9999) * 1.0, np.zeros(100)) == "x stuck at 0: 100% of samples, typically 5%"


def test_a_wild_value_is_named_and_a_code_gets_the_option_that_reads_it():
    wild, coded = (told(USUAL, np.r_[USUAL[:900], [value] * 100]) for value in (1048576, -9999))
    assert wild == "x has wild values, up to 1048576: 10% of samples, typically 0%"
    assert coded.startswith("x has wild values, down to -9999: 10% of samples")
    assert coded.endswith("if -9999 means missing, add --missing=-9999")


def test_a_lone_wild_value_is_named_after_a_larger_departure():
    text = told(USUAL, np.r_[USUAL[:900] + 3000, 7e6])
    assert text.startswith("x higher: median ")
    assert text.endswith("; x also has the wild value 7000000")


def test_one_sample_is_not_called_stuck():
    assert told(USUAL, np.full(1, 21_000.5)).startswith("x higher: median")


def test_a_cell_far_narrower_than_the_change_is_given_as_one_number():
    bins, typical = Bins("ranges", (20.0, 24.0, 31.0, 32.0, 32.0015, 33.0)), np.array([0, 0, 0, 0.1, 0.8, 0.1, 0, 0])
    (reason,) = Explainer(Grid((bins,)), ["x"], ["number"]).explain(typical, np.array([[0, 70, 30, 0, 0, 0, 0, 0]]))
    assert reason.text == "x lower: median between 20 and 24, typically 32"


def test_other_terms_leave_the_users_own_text_alone():
    name, category = "% of samples, typically ", "5% of samples, typically 1"
    explainer = Explainer(Grid((Bins("categories", (category, "b")),)), [name], ["text"], Terms("rows", "was"))
    (reason,) = explainer.explain(np.array([0.1, 0.9, 0, 0]), np.array([[90, 10, 0, 0]]))
    assert reason.text == f"{name} = '{category}': 90% of rows, was 10%"
