"""The page's tables of sequences and of groups, which its script sorts and searches."""

import json
import math
from collections.abc import Iterable, Sequence

from spark_midiv.errors import counted
from spark_midiv.output.spreadsheet import as_line
from spark_midiv.readers.columns import ANSWER
from spark_midiv.report import svg
from spark_midiv.report.findings import GROUP_STEPS_PER_UNIT, Digest, Group, Listed
from spark_midiv.report.markup import Content, Html, note, section, tag
from spark_midiv.report.score_chart import deciding_threshold, measure_scale, merged
from spark_midiv.report.wording import NOT_FLAGGED, WORTH_A_LOOK, figure, key_text, q_figure
from spark_midiv.stats.labels import clip

_MOST_BYTES = 1_000_000
_MOST_UNFLAGGED = 10
LONGEST_LABEL = 200
_LONGEST_KEY = 200
_LONGEST_UNBROKEN_KEY = 22
_STRIP_HEIGHT = 20
_STRIP_BARS = 40


def outliers_section(digest: Digest) -> Html | None:
    """Return the outliers or, where nothing is shortlisted, the sequences that came nearest."""
    if digest.outliers:
        return section("outliers", "Outliers", *_sequences(digest, digest.outliers, "outlier", "outliers.csv"))
    if digest.worth_a_look or not digest.strongest:
        return None
    return section("outliers", "Nearest to a flag", *_sequences(digest, digest.strongest[:_MOST_UNFLAGGED], "sequence"))


def shortlist_section(digest: Digest) -> Html | None:
    if not digest.worth_a_look:
        return None
    caveat = note(f"These are not flagged. They are {NOT_FLAGGED}.")
    return section("shortlist", WORTH_A_LOOK, caveat, *_sequences(digest, digest.worth_a_look, "row", "shortlist.csv"))


def answers_section(digest: Digest) -> Html | None:
    """Return the bar with the button that saves the answers. It stays hidden until the script shows it."""
    if not any(sequence.line and (sequence.is_outlier or sequence.is_shortlisted) for sequence in digest.strongest):
        return None
    header = as_line([*digest.columns.keys.values(), digest.columns.free(ANSWER)]).rstrip("\r\n")
    # The page no longer lists what was answered with no, so the new file cannot replace the earlier ones.
    effect = " after your earlier files of answers" * bool(digest.summary.get("answers"))
    effect += "." if digest.settings.get("preset") else ", and the rest learn from them."
    how = tag("span", "Then run again with ", tag("code", "--labels answers.csv"), effect)
    button = tag("button", "Save answers", type="button", data_line=json.dumps(header))
    return tag("div", button, tag("span", role="status"), how, id="answers", hidden="")


def _sequences(digest: Digest, listed: Sequence[Listed], noun: str, file: str | None = None) -> list[Html | None]:
    """Return a table, after a note if it lacks some. Given the ``file`` with all, it has reasons and answers."""
    has_q_values = any(sequence.q_value is not None for sequence in listed)
    figures = {digest.measure: "number"} | ({"q-value": "number"} if has_q_values else {})
    figures |= {name: "number wide" for name in ("divergence", "samples") if name not in figures}
    headings = [(clip(name, _LONGEST_KEY), "key") for name in digest.columns.keys.values()] + list(figures.items())
    rows = _within_budget(_sequence_row(one, figures, is_explained=file is not None) for one in listed)
    if file is None:
        return [_table(headings, rows, noun)]
    total = digest.summary["totals"]["outliers"] if listed[0].is_outlier else digest.more_to_look_at
    left_out = f"The strongest {len(rows):,} of {total:,} are listed and searched here; {file} has them all."
    table = _table([*headings, ("reason", "long"), ("an outlier?", "answer")], rows, noun)
    return [note(left_out) if len(rows) < total else None, table]


def _sequence_row(sequence: Listed, figures: dict[str, str], *, is_explained: bool) -> Html:
    cells = {
        "score": (sequence.score, figure(sequence.score)),
        "q-value": (sequence.q_value, q_figure(sequence.q_value)),
        "divergence": (sequence.divergence, figure(sequence.divergence)),
        "samples": (sequence.n_samples, f"{sequence.n_samples:,}"),
    }
    # A period sorts by its start, not by its weekday.
    orders = [None] * (len(sequence.keys) - 1) + [sequence.time]
    return tag(
        "tr",
        map(_key_cell, sequence.keys, orders),
        (_number_cell(*cells[name], kind) for name, kind in figures.items()),
        [tag("td", sequence.reason, class_="long"), _answer_cell(sequence)] if is_explained else None,
        data_finding=sequence.departure and clip(sequence.departure, LONGEST_LABEL),
    )


def _answer_cell(sequence: Listed) -> Html:
    buttons = (
        tag("button", word, type="button", aria_pressed=str(sequence.answer is is_outlier).lower())
        for word, is_outlier in (("yes", True), ("no", False))
    )
    return tag("td", sequence.line and buttons, class_="answer", data_line=sequence.line and json.dumps(sequence.line))


def groups_section(digest: Digest) -> Html | None:
    if not digest.groups:
        return None
    headings = [(clip(digest.columns.group or "", _LONGEST_KEY), "key"), ("sequences", "number")]
    headings += [("outliers", "number"), ("highest", "number"), (f"{digest.measure}s", "long strip")]
    rows = _within_budget(_group_row(digest, group) for group in digest.groups)
    caption = f"Each group is judged apart from the others. The {digest.measure}s of all are drawn on one scale."
    if len(rows) < (total := digest.summary["totals"]["groups"]):
        caption += f" The {len(rows):,} of {total:,} groups with the most outliers are listed; scores/ has them all."
    return section("groups", "Groups", note(caption), _table(headings, rows, "group"))


def _group_row(digest: Digest, group: Group) -> Html:
    outliers: Content = f"{group.outliers:,}"
    if any(sequence.keys[0] == group.name for sequence in digest.outliers):
        outliers = tag("a", outliers, href="#outliers", class_="only", title="List this group's outliers")
    return tag(
        "tr",
        _key_cell(group.name),
        _number_cell(group.sequences, f"{group.sequences:,}"),
        _number_cell(group.outliers, outliers),
        _number_cell(group.highest, figure(group.highest)),
        tag("td", _strip(digest, group) if group.tallies else "none scored", class_="long strip"),
    )


def _strip(digest: Digest, group: Group) -> Html:
    """Return a group's scores in small: bars for the bulk, and a diamond wherever there are outliers."""
    scale = measure_scale(digest)
    steps = math.ceil((scale.high - scale.low) * GROUP_STEPS_PER_UNIT / _STRIP_BARS)
    bars = merged(group.tallies, steps)
    most = math.log1p(max(bar.sequences for bar in bars))
    marks = [svg.line(0, _STRIP_HEIGHT, 1, _STRIP_HEIGHT, "rule")]
    for bar in bars:
        left, right = (min(max(scale((bar.step + end) * steps / GROUP_STEPS_PER_UNIT), 0), 1) for end in (0, 1))
        if height := _STRIP_HEIGHT * math.log1p(bar.sequences - bar.outliers) / most:
            marks.append(svg.box(left, 0.9 * (right - left), _STRIP_HEIGHT - height, height, "plain"))
        if bar.outliers:
            marks.append(svg.dot((left + right) / 2, _STRIP_HEIGHT - 6, True, counted(bar.outliers, "outlier")))
    if (threshold := deciding_threshold(digest)) is not None:
        x = scale(digest.position(threshold))
        marks.append(svg.line(x, 0, x, _STRIP_HEIGHT, "cut"))
    return tag("svg", marks, height=_STRIP_HEIGHT, role="img", aria_label=f"The group's {digest.measure}s")


def _key_cell(key: str | None, order: float | None = None) -> Html:
    text = clip(key_text(key), _LONGEST_KEY)
    return tag("td", text, class_="key short" if len(text) <= _LONGEST_UNBROKEN_KEY else "key", data_value=order)


def _number_cell(value: float | None, shown: Content, kind: str = "number") -> Html:
    return tag("td", shown, class_=kind, data_value="-Infinity" if value is None else value)


def _within_budget(rows: Iterable[Html]) -> list[Html]:
    """Return the first rows, as many as fit in `_MOST_BYTES`."""
    kept, size = [], 0
    for row in rows:
        size += len(row.encode())
        if size > _MOST_BYTES:
            break
        kept.append(row)
    return kept


def _table(headings: Sequence[tuple[str, str]], rows: list[Html], noun: str) -> Html:
    """Return a table with controls that stay hidden until the script shows them, so it reads whole without one."""
    head = (
        tag(
            "th",
            text if kind in ("long strip", "answer") else tag("button", text, type="button"),
            class_=kind,
            scope="col",
        )
        for text, kind in headings
    )
    search = tag("input", type="search", placeholder=f"Search {noun}s", aria_label=f"Search {noun}s", hidden="")
    more = tag("button", type="button", class_="more", hidden="")
    return tag(
        "div",
        search if len(rows) > 1 and noun != "sequence" else None,
        tag("div", tag("table", tag("thead", tag("tr", head)), tag("tbody", rows)), class_="scroll"),
        note(tag("span", role="status"), more),
        class_="listing",
    )
