"""A planted change of order is the one that the reason names."""

import re

import numpy as np
import pytest
from scipy.signal import lfilter

from spark_midiv.reasons import Explainer, reasons
from spark_midiv.reasons.departure import Context, Particulars
from tests.report.runs import compared

RNG = np.random.default_rng(0)
SMOOTH = lfilter([1], [1, -0.9], RNG.normal(size=(41, 3000)))
TOTALS = RNG.uniform(0.5, 1.5, (41, 400))
CYCLES = np.array(["open", "read", "close"], object)[np.arange(41 * 300).reshape(41, 300) % 3]


def reason(typical, changed):
    value_type = "text" if typical.dtype == object else "number"
    return reasons(*compared(typical, changed[None]), ["temp"], [value_type])[0]


def figures(text):
    return [float(number) for number in re.findall(r"\d+\.?\d*", text)]


def test_each_value_sent_twice_is_called_a_repeat():
    text = reason(SMOOTH[1:], SMOOTH[0, :1500].repeat(2))
    assert text == "temp repeats its last value: 50% of steps, typically 0%"


def test_a_shuffled_signal_jumps_by_its_true_median_step():
    shuffled = RNG.permutation(SMOOTH[0])
    text = reason(SMOOTH[1:], shuffled)
    assert text.startswith("temp jumps more: median step ")
    expected = [np.median(np.abs(np.diff(rows))) for rows in (shuffled, SMOOTH[1:])]
    assert figures(text) == pytest.approx(expected, rel=0.1)


def test_a_running_total_is_said_to_rise_faster():
    # Each total starts anywhere, so that its level says nothing.
    totals = TOTALS[1:].cumsum(axis=1) + np.linspace(-600, 1600, 40)[:, None]
    text = reason(totals, 4 * TOTALS[0].cumsum())
    assert text.startswith("temp rises faster: median step ")
    assert figures(text) == pytest.approx([4, 1], rel=0.3)


def test_a_cycle_run_backwards_names_a_transition_that_never_happens():
    text = reason(CYCLES[1:], CYCLES[0, ::-1])
    assert re.fullmatch(r"temp goes from ('close' to 'read'|'read' to 'open'): 33% of steps, typically 0%", text)


def test_a_new_event_is_named_and_not_the_transitions_that_it_brings():
    grid, typical, counts = compared(CYCLES[1:], np.where(np.arange(300) % 50, CYCLES[0], "crash")[None])
    context = Context(view_scores=[2.0, 6.0], particulars={0: Particulars(("crash",))})
    (found,) = Explainer(grid, ["event"], ["text"]).explain(typical, counts, [context])
    assert found.text == "event has a new category, 'crash': 2.0% of samples, typically 0%"


@pytest.mark.parametrize(("changed", "start"), [(SMOOTH[0] + 4, "temp higher: "), (SMOOTH[0] * 2, "temp varies more")])
def test_a_change_of_values_is_not_blamed_on_their_order(changed, start):
    assert reason(SMOOTH[1:], changed).startswith(start)
