"""Gather what the reports show. The result is bounded whatever the size of the fleet.

A small fleet is fetched whole and tallied here. A large one is tallied by the same code, partition by partition.
"""

import math
from collections import defaultdict
from dataclasses import replace

import numpy as np
import pandas as pd

from spark_midiv.counting.histograms import COUNTS, FLEET, group_text
from spark_midiv.output.outcome import Outcome
from spark_midiv.readers.columns import GROUP
from spark_midiv.report import tallies
from spark_midiv.report.findings import Digest, Finding, Group, HeatMap, Listed, Portrait, Stretch, Tally
from spark_midiv.report.queries import MOST_GROUPS, Queries
from spark_midiv.report.regimes import regimes_of
from spark_midiv.report.story import MOST_TOLD, summary_entries
from spark_midiv.stats.cells import Grid
from spark_midiv.verdicts.explain import Evidence, histograms, reasons_of
from spark_midiv.verdicts.measure import COLUMN_SCORES, LATE, STRAY_TIME, TYPICAL, without_set_aside

MOST_FETCHED = 10_000
MOST_LISTED = 1000
MOST_DRAWN = 6
MOST_DRAWN_ABOVE_A_TIMELINE = 4
MOST_PORTRAITS = 12
MOST_NEAREST = 4
MOST_HEAT_COLUMNS = 24
MOST_HEAT_OUTLIERS = 30
MOST_HEAT_SPANS = 366
_FINDING = ["name", "outliers", "first", "last"]


def digest(outcome: Outcome, *, page: bool) -> Digest:
    """Return the findings and, with ``page``, all that the page draws. The outcome's summary gains the findings."""
    blank, totals = Digest(outcome.summary, outcome.columns), outcome.summary["totals"]
    shown = outcome.rows
    if {LATE, STRAY_TIME} & totals["statuses"].keys():  # Their times would stretch every chart.
        shown = without_set_aside(shown)
    queries = Queries(shown, blank)
    needs_every_row = page or outcome.columns.has_period or totals["outliers"] > MOST_LISTED
    is_small = totals["sequences"] <= MOST_FETCHED
    top = queries.top(MOST_FETCHED if is_small and needs_every_row else MOST_LISTED)
    rows = queries.listed(top[:MOST_LISTED])
    if needs_every_row and not is_small:
        table = queries.tally_all(sorted({one.departure for one in rows if one.departure}))
    else:
        table = queries.tally(top)
    charts = {chart: table[table["chart"] == chart] for chart in tallies.CHARTS}
    found = replace(
        blank,
        strongest=tuple(rows),
        findings=_findings(list(rows), charts["finding"]),
        stretches=tuple(map(Stretch._make, charts["time"][list(Stretch._fields)].itertuples(index=False))),
        regimes=regimes_of(outcome),
    )
    if page or not found.outliers:
        found = _with_evidence(found, outcome, queries, rows, page=page)
    if page:
        scores, p_values = _tallies(charts["measure"]), _tallies(charts["p_value"])
        groups = _groups(charts["group"], queries)
        found = replace(found, scores=scores, p_values=p_values, groups=groups)
    outcome.summary.update(summary_entries(found))
    return found


def _findings(listed: list[Listed], table: pd.DataFrame) -> tuple[Finding, ...]:
    members = defaultdict(list)
    for sequence in listed:
        if sequence.is_outlier and sequence.departure:
            members[sequence.departure].append(sequence)
    totals = {
        name: (n, _known(first), _known(last)) for name, n, first, last in table[_FINDING].itertuples(index=False)
    }
    findings = (Finding(label, totals[label][0], tuple(alike), *totals[label][1:]) for label, alike in members.items())
    ranked = sorted(findings, key=_weight, reverse=True)
    # The strongest outlier is told of, however many mild ones there are.
    strongest = [finding for finding in ranked[MOST_TOLD:] if finding.members[0] == listed[0]]
    rest = [finding for finding in ranked[MOST_TOLD - 1 :] if finding not in strongest]
    return (*ranked[: MOST_TOLD - 1], *strongest, *rest)


def _weight(finding: Finding) -> float:
    """Return the evidence for a finding: a score's square is about twice a log-likelihood ratio, and those add up."""
    return finding.outliers * float(np.mean([(one.score or 0) ** 2 for one in finding.members]))


def _with_evidence(found: Digest, outcome: Outcome, queries: Queries, rows: dict[Listed, int], *, page: bool) -> Digest:
    """Add the parts that need histograms or the columns' scores: portraits, the nearest, and the heat map."""
    most = MOST_DRAWN_ABOVE_A_TIMELINE if len(found.stretches) > 1 else MOST_DRAWN
    drawn = [_of_one_fleet(finding, found) for finding in found.findings[:most]]
    nearest = [] if found.outliers else list(found.strongest[:MOST_NEAREST])
    has_heat_map = page and len(found.columns.values) > 1
    heated = (found.outliers[:MOST_HEAT_OUTLIERS] or nearest) if has_heat_map else []
    wanted = list(dict.fromkeys([*(one for some in drawn for one in some), *nearest, *heated]))
    evidence = dict(zip(wanted, queries.evidence_of({one: rows[one] for one in wanted}), strict=True))
    portrayed = (_portraits(some, evidence, outcome) for some in drawn)
    findings = [
        one._replace(portraits=some, grid=grid) for one, (some, grid) in zip(found.findings, portrayed, strict=False)
    ]
    near = [_portraits([one], evidence, outcome) for one in nearest]
    return replace(
        found,
        findings=(*findings, *found.findings[len(findings) :]),
        nearest=tuple(
            Finding(some[0].departure.label, 0, (some[0].sequence,), None, None, some, grid)
            for some, grid in near
            if some
        ),
        heat_map=_heat_map(found, queries, {one: evidence[one] for one in heated}) if heated else None,
    )


def _of_one_fleet(finding: Finding, found: Digest) -> list[Listed]:
    """Return the members to draw. Groups have cells and typical values of their own, so these are of one."""
    has_groups, group = found.columns.group is not None, finding.members[0].keys[:1]
    return [one for one in finding.members if not has_groups or one.keys[:1] == group][:MOST_PORTRAITS]


def _portraits(
    alike: list[Listed], evidence: dict[Listed, Evidence], outcome: Outcome
) -> tuple[tuple[Portrait, ...], Grid | None]:
    records = [evidence[one] for one in alike]
    compared = [record for record in records if COUNTS in record and TYPICAL in record]
    grids = {record[FLEET]: outcome.model.fits.parsed[record[FLEET]].grid for record in compared[:1]}
    grid = next(iter(grids.values()), None)
    reasons = reasons_of(records, grids.__getitem__, outcome.columns, outcome.model.settings)
    portraits = []
    for sequence, record, reason in zip(alike, records, reasons, strict=True):
        if reason:
            shares = [table[0] for table in histograms([record], grid)] if grid and TYPICAL in record else []
            portrait = Portrait(sequence._replace(reason=sequence.reason or reason.text), reason.departure, *shares)
            portraits.append(portrait._replace(where=reason.where))
    return tuple(portraits), grid


def _heat_map(found: Digest, queries: Queries, evidence: dict[Listed, Evidence]) -> HeatMap | None:
    """Return the columns that score highest among the strongest sequences, against periods where there are several."""
    none = [None] * len(found.columns.values)
    scores = np.array([record.get(COLUMN_SCORES, none) for record in evidence.values()], float).T
    highest = np.nan_to_num(scores, nan=-np.inf).max(axis=1)
    columns = tuple(sorted(np.argsort(-highest, kind="stable")[:MOST_HEAT_COLUMNS].tolist()))
    if len(found.stretches) < 2:
        return HeatMap(columns, scores[list(columns)], tuple(evidence)) if found.outliers else None
    # Periods vary in length, so each span starts half a period early.
    period, first, last = found.period_seconds, found.stretches[0].first, found.stretches[-1].last
    periods = (last - first + period) / period
    start, seconds = first - period / 2, period * max(math.ceil(periods / MOST_HEAT_SPANS - 0.01), 1)
    table = np.full((int((last - start) // seconds) + 1, len(columns)), np.nan)
    for span, *greatest in queries.column_scores(columns, start, seconds):
        table[span] = np.array(greatest, float)
    spans = tuple((start + seconds * span, start + seconds * (span + 1)) for span in range(len(table)))
    return HeatMap(columns, table.T, spans=spans)


def _known(value: float) -> float | None:
    return None if pd.isna(value) else value


def _tallies(table: pd.DataFrame) -> tuple[Tally, ...]:
    scored = table[table["step"] != tallies.UNSCORED]
    return tuple(map(Tally._make, scored[list(Tally._fields)].itertuples(index=False)))


def _groups(table: pd.DataFrame, queries: Queries) -> tuple[Group, ...]:
    by_name = table.groupby("name")
    totals = by_name.agg({"sequences": "sum", "outliers": "sum", "highest": "max"})
    listed = totals.sort_values(["outliers", "highest", "name"], ascending=[False, False, True])[:MOST_GROUPS]
    return tuple(
        Group(queries.text(GROUP, group_text(name)), n, outliers, _known(highest), _tallies(by_name.get_group(name)))
        for name, n, outliers, highest in listed.itertuples()
    )
