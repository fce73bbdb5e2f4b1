"""The verdict and the findings in words, which the terminal, the notebook, the page and the summary share."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from spark_midiv.errors import counted
from spark_midiv.parsing.clock import span_text
from spark_midiv.report.findings import Digest, Finding, Listed
from spark_midiv.report.nouns import Noun, column_noun, sequence_noun
from spark_midiv.report.timing import Timing, timing
from spark_midiv.report.wording import figure, key_text, measure_of, name_of, q_figure
from spark_midiv.stats.labels import clip, listing

MOST_TOLD = 3
_MOST_SUMMARISED = 20
_MOST_NAMED = 5
_LONGEST_NAME = 60
_LONGEST_LABEL = 120


def verdict(digest: Digest) -> str:
    """Return the result in one sentence, such as ``2 of 365 days are outliers; 7 more are worth a look.``"""
    flags, more, totals = _flags(digest), digest.more_to_look_at, digest.summary["totals"]
    if not more:
        return f"{flags}."
    if totals["scored"] == 1:
        return f"{flags}, but is worth a look."
    return f"{flags}; {more:,}{' more' * bool(totals['outliers'])} {'is' if more == 1 else 'are'} worth a look."


def _flags(digest: Digest) -> str:
    totals, noun = digest.summary["totals"], sequence_noun(digest)
    scored, outliers = totals["scored"], totals["outliers"]
    if not scored:
        return f"No verdict: {noun.counted(totals['sequences'])} read, and none could be scored"
    if scored == 1 and digest.strongest:
        return f"{titled(digest.strongest[0], digest)} is {'an' if outliers else 'not an'} outlier"
    fleet = noun.counted(scored)
    if digest.columns.group is not None and digest.columns.ids:
        fleet += f" in {column_noun(digest.columns.group, Noun('group', 'groups')).counted(totals['groups'])}"
    if not outliers:
        return f"No outliers among {fleet}"
    if outliers == scored:
        return f"All {fleet} are outliers"
    count = f"{outliers:,} of {fleet} {'is an outlier' if outliers == 1 else 'are outliers'}"
    when = timing({one.first: one.outliers for one in digest.stretches if one.outliers}, digest)
    where = _place(digest.outliers, digest) if len(digest.outliers) == outliers else None
    if when and when.is_run:
        return f"{when.text[0].upper()}{when.text[1:]}: {_joined(count, where)}"
    return f"{_joined(count, when and when.text, where)}"


def story(digest: Digest) -> str:
    """Return what the outliers have in common, as in ``12 have higher temp; 3 have stuck temp.``, or who came near."""
    findings, total = digest.findings, digest.summary["totals"]["outliers"]
    if not findings:
        has_near_miss = digest.strongest and not digest.summary["totals"]["shortlisted"]
        return _near_miss(digest.strongest[0], digest) if has_near_miss else ""
    if findings[0].outliers == total > 1:
        return f"{'Both' if total == 2 else 'All'} have {_label(findings[0])}."
    first = findings[: MOST_TOLD + (len(findings) == MOST_TOLD + 1)]
    parts = [f"{_subject(one, digest, format(one.outliers, ','))} {_label(one)}" for one in first]
    if digest.summary["totals"]["scored"] == 1:
        parts = [f"It has {_label(first[0])}"]
    if rest := total - sum(one.outliers for one in first):
        parts.append(f"{rest:,} more differ{'s in another way' if rest == 1 else ' in other ways'}")
    return _opening("; ".join(parts), digest) + "."


def headline(finding: Finding, digest: Digest) -> str:
    """Return ``12 sensors have higher temp``."""
    subject = _subject(finding, digest, sequence_noun(digest).counted(finding.outliers))
    return _opening(f"{subject} {_label(finding)}", digest)


def circumstances(finding: Finding, digest: Digest) -> str:
    """Return when and where a finding's outliers fall, if there is anything to say."""
    when, where = None, None
    if len(finding.members) == finding.outliers:
        when = timing(Counter(one.time for one in finding.members if one.time is not None), digest)
        where = _place(finding.members, digest)
    elif finding.outliers == digest.summary["totals"]["outliers"]:
        when = timing({one.first: one.outliers for one in digest.stretches if one.outliers}, digest)
    if not when and finding.outliers > 2 and finding.first is not None and finding.last is not None:
        is_brief = 0 < finding.last - finding.first < (digest.stretches[-1].last - digest.stretches[0].first) / 2
        when = Timing(f"between {digest.date(finding.first)} and {digest.date(finding.last)}") if is_brief else None
    return _joined(when and when.text, where)


def finding_text(finding: Finding, digest: Digest) -> str:
    """Return a finding's `headline` with its `circumstances`."""
    return _joined(headline(finding, digest), circumstances(finding, digest))


def titled(sequence: Listed, digest: Digest) -> str:
    """Return a sequence's name to open a sentence."""
    return _opening(_named(sequence, digest), digest)


def _named(sequence: Listed, digest: Digest) -> str:
    """Return a sequence's name, after its noun unless it starts with a letter: ``shop 17``."""
    name, columns = clip(name_of(sequence), _LONGEST_NAME), digest.columns
    noun = sequence_noun(replace(digest, columns=replace(columns, has_period=False))).one
    return name if name[:1].isalpha() or not (columns.ids or columns.group) else f"{noun} {name}"


def _opening(text: str, digest: Digest) -> str:
    """Return the text with a capital, unless it opens with a name: ids that differ in case are different ids."""
    is_name = any(text.startswith(clip(name_of(one), _LONGEST_NAME)) for one in digest.strongest)
    return text if is_name else text[:1].upper() + text[1:]


def nearness(sequence: Listed, digest: Digest) -> str:
    """Return what kept a sequence from being flagged."""
    settings, measure = digest.settings, f"{digest.measure} of {figure(measure_of(sequence, digest))}"
    if sequence.q_value is not None and sequence.q_value > settings["fdr"]:
        return f"a q-value of {q_figure(sequence.q_value)}, where a flag needs {settings['fdr']:g} or less"
    if (sequence.divergence or 0) < settings["min_divergence"]:
        return f"a divergence of {figure(sequence.divergence)}, where a flag needs {settings['min_divergence']:g}"
    if digest.has_learned and (digest.threshold is None or (measure_of(sequence, digest) or 0) > digest.threshold):
        return f"a {measure}, but is like those that you dismissed"
    threshold = "" if digest.threshold is None else f" of {figure(digest.threshold)}"
    return f"a {measure}, below the k-means threshold{threshold}"


def basis(digest: Digest) -> str:
    """Return what the verdict rests on."""
    summary, settings = digest.summary, digest.settings
    if settings.get("lookback"):
        typical = f"the {span_text(settings['lookback'])} before each period"
    elif summary.get("command") == "score":
        typical = "the saved model"
    else:
        typical = "the reference" if summary.get("reference") else "what is typical of the input"
    if season := settings.get("season"):
        typical += f", at the same time of the {season}"
    rule = f"false discovery rate {100 * settings['fdr']:g}%" + " in each period" * bool(settings.get("per_period"))
    rule = "paper preset, no error rate" if settings.get("preset") else rule
    compared = f"Compared {counted(summary['totals']['samples'], 'sample')} with {typical}; {rule}."
    if answers := summary.get("answers"):
        compared += f" Your answers apply: {answers['confirmed']:,} yes and {answers['dismissed']:,} no."
    elif digest.has_learned:
        compared += " The model's answers apply."
    is_taught = any((one.q_value or 0) > settings["fdr"] for one in digest.outliers)
    return compared + " Outliers with a large q-value are flagged because of them." * (is_taught and digest.has_learned)


def minorities(digest: Digest) -> list[str]:
    """Return a sentence on each large minority that is taken for a regime, and so is not flagged."""
    regimes, noun = digest.regimes, sequence_noun(digest)
    where = f" of {clip(regimes.group, _LONGEST_NAME)}" if regimes and regimes.group is not None else ""
    return [
        f"{noun.counted(size)}{where} form a regime of their own, and are not flagged for this: {reason}."
        for size, reason in (regimes.minorities if regimes else ())
        if size > 1
    ]


def summary_entries(digest: Digest) -> dict[str, Any]:
    """Return ``verdict``, ``findings`` and ``regimes`` for summary.json."""
    findings = [
        {
            "text": finding_text(finding, digest),
            "departure": finding.label,
            "outliers": int(finding.outliers),
            "first_period": None if finding.first is None else digest.date(finding.first),
            "last_period": None if finding.last is None else digest.date(finding.last),
            "strongest": [name_of(one) for one in finding.members[:_MOST_NAMED]],
            "reason": finding.members[0].reason,
        }
        for finding in digest.findings[:_MOST_SUMMARISED]
    ]
    told = f"{verdict(digest)} {story(digest)}".rstrip()
    return {"verdict": told, "findings": findings, "regimes": minorities(digest)}


def _near_miss(nearest: Listed, digest: Digest) -> str:
    if digest.summary["totals"]["scored"] == 1:
        return f"It has {nearness(nearest, digest)}."
    return f"{titled(nearest, digest)} came nearest, with {nearness(nearest, digest)}."


def _place(outliers: Sequence[Listed], digest: Digest) -> str | None:
    """Return the one or two ids or groups that several outliers keep to."""
    columns = digest.columns
    names = [name for key, name in columns.keys.items() if key != "period"]
    # Without periods, each outlier has an id of its own.
    for index in reversed(range(len(names) - (not columns.has_period))):
        values = list(dict.fromkeys(key_text(one.keys[index]) for one in outliers))
        is_telling = len({one.keys[index] for one in digest.strongest}) > 2 * len(values)
        if len(values) <= 2 and len(outliers) >= 3 * len(values) and is_telling:
            return f"all for {clip(names[index], _LONGEST_NAME)} {listing([clip(v, _LONGEST_NAME) for v in values])}"
    return None


def _subject(finding: Finding, digest: Digest, several: str) -> str:
    return f"{several} have" if finding.outliers > 1 else f"{_named(finding.members[0], digest)} has"


def _label(finding: Finding) -> str:
    return clip(finding.label, _LONGEST_LABEL)


def _joined(*parts: str | None) -> str:
    return ", ".join(filter(None, parts))
