"""A fleet's regimes, and what sets the smaller ones apart."""

import numpy as np

from spark_midiv.counting.histograms import EVERY_GROUP, fleet_name
from spark_midiv.output.outcome import Outcome
from spark_midiv.reasons import reasons
from spark_midiv.report.findings import Regimes


def regimes_of(outcome: Outcome) -> Regimes | None:
    """Return the regimes of the first fleet that has several."""
    summary, columns, settings = outcome.summary, outcome.columns, outcome.model.settings
    fleet = next((fleet for fleet in summary["fleets"] if len(fleet.get("regime_sizes") or ()) > 1), None)
    if fleet is None:
        return None
    group = None if columns.group is None else fleet["group"]
    fitted = outcome.model.fits.parsed[EVERY_GROUP if columns.group is None else fleet_name(group)]
    shares, typical = zip(*fitted.regimes, strict=True)
    regimes = Regimes(group, fitted.grid, shares, np.array(typical))
    # Elsewhere the user has said what is typical, or has asked for seasons that differ.
    if fleet["strategy"] != "fleet" or summary["command"] != "detect" or settings.lookback or settings.season:
        return regimes
    sizes = np.array(fleet["regime_sizes"])
    largest, *smaller = np.argsort(-sizes, kind="stable")[: np.count_nonzero(sizes)].tolist() or [0]
    samples = summary["totals"]["samples"] / summary["totals"]["sequences"] * sizes[smaller, None]
    pooled = np.ceil(regimes.typical[smaller] * samples).astype(np.int64)
    apart = (
        reasons(fitted.grid, regimes.typical[largest], pooled, columns.values, columns.value_types) if smaller else []
    )
    return regimes._replace(minorities=tuple(zip(sizes[smaller].tolist(), apart, strict=True)))
