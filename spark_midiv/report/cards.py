"""The findings, a card each. A clean fleet has cards for its strangest sequences instead."""

from spark_midiv.report import svg
from spark_midiv.report.bars import MOST_ROWS
from spark_midiv.report.distributions import BY_MEMBER, draw
from spark_midiv.report.findings import Digest, Finding
from spark_midiv.report.listings import LONGEST_LABEL
from spark_midiv.report.markup import Content, Html, note, section, tag
from spark_midiv.report.nouns import sequence_noun
from spark_midiv.report.story import circumstances, finding_text, headline, nearness, titled
from spark_midiv.report.wording import name_of
from spark_midiv.stats.labels import clip

_MOST_NAMED = 5
_MOST_LINES = 8
_LONGEST_NAME = 60
_LONGEST_TEXT = 400


def findings_section(digest: Digest) -> Html | None:
    if digest.nearest:
        caveat = note("None of these is flagged: some must come first, even in a clean fleet.")
        near = [_near_card(finding, digest) for finding in digest.nearest]
        calm = tag("div", _legend("this one"), tag("div", near, class_="cards"), class_="calm")
        return section("findings", "The strangest", caveat, calm)
    if not digest.findings:
        return None
    drawn = [finding for finding in digest.findings if finding.portraits]
    rest = [finding for finding in digest.findings if not finding.portraits]
    lines = [
        tag("li", _linked(finding, clip(finding_text(finding, digest), _LONGEST_TEXT)))
        for finding in rest[:_MOST_LINES]
    ]
    if more := digest.summary["totals"]["outliers"] - sum(one.outliers for one in drawn + rest[:_MOST_LINES]):
        lines.append(tag("li", f"{more:,} more in other ways"))
    cards = tag("div", (_card(finding, digest) for finding in drawn), class_="cards")
    return section(
        "findings",
        "Findings",
        _legend("outliers", *[("member", "each of the strongest")] * ('class="curve member"' in cards)),
        cards,
        tag("ul", lines, class_="lesser") if lines else None,
    )


def _legend(observed: str, *more: tuple[str, str]) -> Html:
    return svg.legend(("typical", "typical"), ("outlier", observed), *more)


def _card(finding: Finding, digest: Digest) -> Html:
    first, *others = finding.members
    when = circumstances(finding, digest)
    # A chart with a bar for each member names those itself.
    has_bars = finding.portraits[0].departure.kind in BY_MEMBER
    drawn = {first, *(one.sequence for one in finding.portraits[:MOST_ROWS] if has_bars)}
    named = [one for one in others if one not in drawn][:_MOST_NAMED]
    names = [[" ", tag("span", clip(name_of(one), _LONGEST_NAME), "," * (one is not named[-1]))] for one in named]
    more = finding.outliers - len(drawn) - len(named)
    also = ["Also", names, f" and {more:,} more" * (more > 0), ". "] if named else None
    strongest = tag("strong", clip(name_of(first), _LONGEST_NAME), ": ") if others else None
    everyone = _linked(finding, f"List all {sequence_noun(digest).counted(finding.outliers)}")
    return tag(
        "figure",
        tag(
            "figcaption",
            tag("h3", headline(finding, digest)),
            tag("p", when[0].upper() + when[1:], class_="when") if when else None,
            tag("p", strongest, first.reason),
            note(also, everyone if finding.outliers > 2 else None) if others else None,
        ),
        draw(finding, digest.columns),
    )


def _near_card(finding: Finding, digest: Digest) -> Html:
    (sequence,) = finding.members
    texts = (
        tag("h3", titled(sequence, digest)),
        tag("p", sequence.reason),
        note(f"It has {nearness(sequence, digest)}."),
    )
    return tag("figure", tag("figcaption", texts), draw(finding, digest.columns))


def _linked(finding: Finding, text: Content) -> Html:
    """Return a link that narrows the table of outliers to a finding."""
    return tag("a", text, href="#outliers", data_finding=clip(finding.label, LONGEST_LABEL))
