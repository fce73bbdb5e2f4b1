"""Whether the null fits the bulk of the sequences, where it was not learned from them.

A fit sets its own sequences' p-values by their ranks, so those are spread evenly whether the null fits or not.
"""

import math
from collections.abc import Mapping
from typing import Any

from spark_midiv.report import svg
from spark_midiv.report.findings import P_VALUE_STEPS, Digest
from spark_midiv.report.markup import Html, note, section, tag
from spark_midiv.report.nouns import Noun, sequence_noun
from spark_midiv.stats.labels import percent

_FEWEST_TO_JUDGE = 20
_HEIGHT = 110
# A share of p-values departs from an even spread only if it is both beyond chance and sizeable.
_LEAST_STANDARD_ERRORS = 3
_LEAST_RELATIVE_EXCESS = 0.2


def null_section(digest: Digest) -> Html | None:
    is_enough = digest.summary["totals"]["scored"] >= _FEWEST_TO_JUDGE
    if not (digest.p_values and is_enough and _is_new_to_the_fit(digest.summary)):
        return None
    title, noun = "Does the null fit?", sequence_noun(digest)
    unflagged = [0] * P_VALUE_STEPS
    for tally in digest.p_values:
        unflagged[tally.step] = tally.sequences - tally.outliers
    total = sum(unflagged)
    if digest.summary["totals"]["outliers"] > max(total, _FEWEST_TO_JUDGE):
        moved = tag("strong", f"No: most {noun.many} are flagged.")
        return section("null", title, tag("p", moved, " The whole fleet may have moved from its reference."))
    if total < _FEWEST_TO_JUDGE:
        return section("null", title, tag("p", f"Too few {noun.many} are left unflagged to tell ({total:,})."))
    top = 1.1 * max(*unflagged, 2 * total / P_VALUE_STEPS)
    bars = []
    for step, n in enumerate(unflagged):
        low, high = step / P_VALUE_STEPS, (step + 1) / P_VALUE_STEPS
        tip = f"p-value {low:g} to {high:g}: {noun.counted(n)}"
        bars.append(svg.box(low, 0.94 * (high - low), _HEIGHT * (1 - n / top), _HEIGHT * n / top, "plain", tip))
    level = _HEIGHT * (1 - total / P_VALUE_STEPS / top)
    shares = [share for share in (0.05, 0, 1, 0.5, 0.2, 0.1) if share * total <= top]
    axes = (
        svg.y_axis((_HEIGHT * (1 - share * total / top), percent(share)) for share in shares),
        svg.x_axis(_HEIGHT, ((p, f"{p:g}") for p in (0, 1, 0.5, 0.25, 0.75))),
    )
    answer, detail = _judge(unflagged, noun)
    return section(
        "null",
        title,
        tag("p", tag("strong", answer), " ", detail),
        note("The null says how high a typical sequence scores by chance. Where it fits, p-values are spread evenly."),
        svg.legend(("plain", f"{noun.many} not flagged, by p-value"), ("cut", "an even spread")),
        svg.chart(_HEIGHT, "The spread of p-values", axes, bars, svg.line(0, level, 1, level, "cut")),
    )


def _is_new_to_the_fit(summary: Mapping[str, Any]) -> bool:
    settings = summary["settings"]
    is_by_reference_alone = summary.get("reference") and settings["per_period"]
    return bool(summary["command"] == "score" or settings["lookback"] or is_by_reference_alone)


def _judge(unflagged: list[int], noun: Noun) -> tuple[str, str]:
    """Return whether the null fits and why, given the number of unflagged sequences on each step of p-values."""
    total = sum(unflagged)

    def excess(p_value: float) -> tuple[float, float]:
        """Return the share below a p-value, and its excess in units of the least that counts."""
        share = sum(unflagged[: round(p_value * P_VALUE_STEPS)]) / total
        standard_error = math.sqrt(p_value * (1 - p_value) / total)
        return share, (share - p_value) / max(_LEAST_STANDARD_ERRORS * standard_error, _LEAST_RELATIVE_EXCESS * p_value)

    (tenth, tenth_excess), (half, half_excess) = excess(0.1), excess(0.5)
    found = (
        f"Of the {noun.counted(total)} not flagged, {percent(tenth)} have a p-value below 0.1 and {percent(half)} "
        "below 0.5; a perfect fit gives 10% and 50%."
    )
    if tenth_excess > 1 or half_excess > 1:
        advice = "There may be more outliers, too mild to flag, or typical sequences vary more than the null allows."
        return "Not fully.", f"{found} {advice}"
    if tenth_excess < -1 or half_excess < -1:
        return "Yes, on the cautious side.", f"{found} False flags are rarer than stated; mild outliers may be missed."
    return "Yes.", found
