"""A planted change is the one that the reason names."""

import numpy as np
import pytest
from scipy.stats import binom, norm

from spark_midiv.reasons import Explainer, reasons
from spark_midiv.reasons.departure import Context, Particulars
from spark_midiv.stats.cells import Bins, Grid, View
from tests.report.runs import histogram_of

DIGITS = Bins("values", tuple(map(float, range(10))))
EVEN = [100] * 10 + [0] * 4
TENS = Bins("ranges", tuple(map(float, range(10, 100, 10))))


def reason(bins, typical, counts, value_type="number"):
    shares = np.array(typical) / np.sum(typical)
    return reasons(Grid((bins,)), shares, np.array([counts]), ["x"], [value_type])[0]


def test_missing_values_are_named_with_both_shares():
    assert reason(TENS, [98] * 10 + [20], [49] * 10 + [510]) == "x missing: 51% of samples, typically 2%"


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({4: 350}, "x = 4: 28% of samples, typically 10%"),
        ({4: 0}, "x = 4: 0% of samples, typically 10%"),
        ({3: 250, 4: 250}, "x from 3 to 4: 38% of samples, typically 20%"),
        ({7: 200, 8: 200, 9: 200}, "x higher: 46% of samples are at least 7, typically 30%"),
        ({0: 250, 1: 250}, "x lower: 38% of samples are at most 1, typically 20%"),
        ({10: 250}, "x lower: 20% of samples are below 0, typically 0%"),
        ({11: 250}, "x higher: 20% of samples are above 9, typically 0%"),
        ({12: 250}, "x at an unseen value: 20% of samples, typically 0%"),
        ({4: 200, 11: 1}, "x = 4: 18% of samples, typically 10%"),
    ],
)
def test_a_change_among_exact_values_is_named(changes, expected):
    assert reason(DIGITS, EVEN, [changes.get(cell, count) for cell, count in enumerate(EVEN)]) == expected


@pytest.mark.parametrize(
    ("cells", "expected"),
    [((0, 1), "are below 20,"), ((8, 9), "are at least 80,"), ((3, 4), "x from 30 to below 50:")],
)
def test_a_run_of_ranges_is_named_by_its_edges(cells, expected):
    counts = [300 if cell in cells else 100 for cell in range(10)]
    assert expected in reason(TENS, [1] * 10 + [0], [*counts, 0])


def test_a_slight_shift_is_worded_as_one_though_noise_makes_a_single_value_stand_out():
    typical, rng = binom.pmf(np.arange(10), 9, 0.45), np.random.default_rng(0)
    shifted = rng.multinomial(2000, binom.pmf(np.arange(10), 9, 0.47), 100)
    found = [reason(DIGITS, [*typical, 0, 0, 0, 0], [*counts, 0, 0, 0, 0]) for counts in shifted]
    assert sum(text.startswith("x higher") for text in found) >= 95


def test_noise_does_not_stretch_a_planted_run():
    typical = np.array([1 / 60] * 60 + [0])
    planted = typical * np.where((np.arange(61) >= 20) & (np.arange(61) < 25), 3, 1)
    counts = np.random.default_rng(0).multinomial(3000, planted / planted.sum(), 200)
    found = reasons(Grid((Bins("ranges", tuple(map(float, range(1, 60)))),)), typical, counts, ["x"], ["number"])
    assert {sentence.split(":")[0] for sentence in found} == {"x from 20 to below 25"}


def test_a_category_is_quoted_so_that_it_differs_from_the_extra_cells():
    bins = Bins("categories", ("missing", "red"))
    assert reason(bins, [10, 90, 0, 0], [60, 40, 0, 0], "text") == "x = 'missing': 60% of samples, typically 10%"
    assert reason(bins, [10, 90, 0, 0], [0, 0, 9, 0], "text").startswith("x in a rare or unseen category: 100%")


@pytest.mark.parametrize(
    ("bins", "counts", "value_type", "expected"),
    [
        (Bins("values", (0.0, 1.0)), [10, 90, 0, 0, 0, 0], "boolean", "x = true:"),
        (Bins("values", (0.0,)), [10, 0, 90, 0, 0], "boolean", "x = true:"),
        (
            Bins("values", (15743.0, 15744.0)),
            [10, 90, 0, 0, 0, 0],
            "date",
            "x later: median 2013-02-08, typically 2013-02-07",
        ),
        (Bins("ranges", (15743.5,)), [10, 90, 0], "date", "x later: median after 2013-02-08"),
        (Bins("ranges", (1360326600.25,)), [10, 90, 0], "timestamp", "x later: median after 2013-02-08 12:30:00 UTC"),
        (Bins("values", ()), [0, 0, 5, 0], "number", "x "),
    ],
)
def test_values_are_shown_in_their_own_type(bins, counts, value_type, expected):
    assert reason(bins, [1] + [0] * (len(counts) - 1), counts, value_type).startswith(expected)


def test_close_shares_get_decimals():
    assert reason(DIGITS, EVEN, [10400] + [9956] * 9 + [0] * 4) == "x = 0: 10.4% of samples, typically 10.0%"


def test_the_one_changed_column_among_twenty_is_named():
    usual, changed = (np.pad(binom.pmf(range(10), 9, chance), (0, 4)) for chance in (0.45, 0.49))
    rng = np.random.default_rng(1)
    counts = np.hstack([rng.multinomial(2000, changed if column == 13 else usual, 50) for column in range(20)])
    found = reasons(Grid((DIGITS,) * 20), np.tile(usual, 20), counts, [f"c{n}" for n in range(20)], ["number"] * 20)
    assert all(sentence.startswith("c13 ") for sentence in found)


def pair_reason(correlation, shift):
    bins = Bins("ranges", tuple(norm.ppf(np.arange(1, 8) / 8).round(2)))
    level = (0, 0, 1, 1, 2, 2, 3, 3, 4)
    grid = Grid((bins, bins), (View((0, 1), (level, level)),))

    def histogram(correlation, shift, size):
        samples = np.random.default_rng(size).multivariate_normal(
            [0, shift], [[1, correlation], [correlation, 1]], size
        )
        cells = [bins.assign(column) for column in samples.T]
        return histogram_of(grid, cells)

    typical = histogram(0, 0, 50_000) / 50_000
    return reasons(grid, typical, histogram(correlation, shift, 2000)[None], ["a", "b"], ["number"] * 2)[0]


def test_a_changed_correlation_is_named_as_a_pair_of_ranges():
    corners = {"a below -0.67 and b below -0.67", "a at least 0.67 and b at least 0.67"}
    corners |= {"a below -0.67 and b at least 0.67", "a at least 0.67 and b below -0.67"}
    assert pair_reason(0.6, 0).split(":")[0] in corners


def test_a_shift_of_one_column_is_not_blamed_on_a_pair():
    assert pair_reason(0, 1).startswith("b higher: median ")


def test_a_reason_does_not_depend_on_its_batch():
    typical = np.array(EVEN) / 1000
    counts = np.random.default_rng(2).multinomial(50, typical, 6000)
    arguments = ["x"], ["number"]
    whole = reasons(Grid((DIGITS,)), typical, counts, *arguments)
    assert whole[-3:] == reasons(Grid((DIGITS,)), typical, counts[-3:], *arguments)
    assert reasons(Grid((DIGITS,)), typical, counts[:0], *arguments) == []


def test_new_categories_are_named():
    explainer = Explainer(Grid((Bins("categories", ("fig",)),)), ["product"], ["text"])
    contexts = [Context(particulars={0: Particulars(unseen)}) for unseen in (("kiwi",), tuple("abcd"))]
    assert [one.text for one in explainer.explain(np.array([1.0, 0, 0]), np.array([[9, 1, 0]] * 2), contexts)] == [
        "product has a new category, 'kiwi': 10% of samples, typically 0%",
        "product has new categories, such as 'a', 'b' and 'c': 10% of samples, typically 0%",
    ]


def columns_reason(chances, scores=None):
    usual, *changed = (np.pad(binom.pmf(range(10), 9, chance), (0, 4)) for chance in (0.45, *chances))
    explainer = Explainer(Grid((DIGITS,) * 4), "abcd", ["number"] * 4)
    counts = (1000 * np.hstack(changed)).astype(int)
    return explainer.explain(np.tile(usual, 4), counts[None], [Context(view_scores=scores)])[0].text


def test_other_columns_that_moved_are_mentioned():
    expected = "c higher: median 6, typically 4; also a lower: median 2, typically 4; and 1 more column"
    assert columns_reason([0.25, 0.45, 0.7, 0.6]) == expected


def test_a_column_that_always_wanders_gives_way_to_the_strange_one():
    assert columns_reason([0.45, 0.45, 0.8, 0.6], [0, 0, 1, 6]) == "d higher: median 5, typically 4"
