"""Add the user's answers to those that a monitor has saved."""

import json
from collections import defaultdict
from collections.abc import Sequence

from spark_midiv.errors import InputError
from spark_midiv.monitor.incidents import Incident, name_of
from spark_midiv.monitor.plan import Plan
from spark_midiv.monitor.scoring import Keys
from spark_midiv.monitor.summaries import series_of
from spark_midiv.parsing.retyped import FORMULA, as_saved, retyped
from spark_midiv.shaping.labels import Answer

Answers = dict[str, dict[int, bool]]


def with_answers(
    saved: Answers, given: Sequence[Answer], incidents: Sequence[Incident], keys: Keys, plan: Plan
) -> tuple[Answers, list[tuple[str, int]]]:
    """Return all the answers, and the series and period of each given one.

    An answer replaces a contrary one that was saved for any period of its incident.
    """
    found, places = defaultdict(dict, {series: dict(own) for series, own in saved.items()}), []
    sources: dict[tuple[str, int], Answer] = {}
    spans = defaultdict(list)
    for incident in incidents:
        spans[incident.series].append(range(incident.first, incident.last + 1))
    for series, answer in zip(_series(given, incidents), given, strict=True):
        start = answer.keys[-1]
        ordinal = int(plan.calendar.ordinals([int(start or 0)])[0])
        if start is None or plan.calendar.starts([ordinal])[0] != int(start):
            raise InputError(
                f"{answer.source} has an answer for {name_of(series, keys)} whose time is not the start of a period; "
                "give its date, or its first_period as incidents.csv has it"
            )
        earlier = sources.setdefault((series, ordinal), answer)
        if earlier.source == answer.source and earlier.is_outlier != answer.is_outlier:
            name = f"{name_of(series, keys)}, {plan.calendar.name(ordinal)}"
            raise InputError(f"{answer.source} answers both yes and no for {name}; keep one")
        places.append((series, ordinal))
        found[series][ordinal] = answer.is_outlier
    for series, ordinal in places:
        own = min((span for span in spans[series] if ordinal in span), key=len, default=range(0))
        for other, said in saved.get(series, {}).items():
            is_its = min((span for span in spans[series] if other in span), key=len, default=None) == own
            if is_its and said != found[series][ordinal] and (series, other) not in sources:
                found[series].pop(other, None)
    return dict(found), places


def _series(given: Sequence[Answer], incidents: Sequence[Incident]) -> list[str]:
    """A spreadsheet may have changed an id of incidents.csv, as 007 to 7."""
    originals = defaultdict(set)
    for incident in incidents:
        originals[tuple(map(retyped, json.loads(incident.spelled)))].add(incident.series)
    columns = list(zip(*(answer.keys[:-1] for answer in given), strict=True))
    found = []
    for answer, *form in zip(given, *map(as_saved, columns), strict=True):
        plain = [text[1:] if text and text[0] == "'" and FORMULA.match(text, 1) else text for text in answer.keys[:-1]]
        alike = originals.get(tuple(form), ())
        found.append(next(iter(alike)) if len(alike) == 1 else series_of(plain))
    return found
