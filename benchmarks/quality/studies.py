"""Each study runs its fleets and returns its section of the results, in Markdown."""

from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

import pandas as pd

from benchmarks.quality.peers import PEERS
from benchmarks.quality.runs import Runner, peers_of
from spark_midiv.experiments.fleets import GROUP_COL
from spark_midiv.experiments.kinds import CALIBRATION, HARD, KINDS, LONE, SMALL
from spark_midiv.experiments.markdown import shown, table
from spark_midiv.experiments.trials import rate

OURS = "spark-midiv"
_LEVELS = (0.001, 0.01, 0.05, 0.5)
_OMEGAS = (0.1, 1.0, 5.0, "auto")

Figures = dict[str, pd.DataFrame]
"""For each column of a table, the figures of each case."""


def calibration(runner: Runner) -> list[str]:
    # Clean fleets have jobs of their own: outliers in other groups would raise the shared cut, and flatter the result.
    kinds = {case: replace(kind, sequences=100) for case, kind in CALIBRATION.items()}
    (clean,) = runner.simulated({case: replace(kind, outlier_share=0.0) for case, kind in kinds.items()}, 200)
    (mixed,) = runner.simulated({f"{case} + outliers": kind for case, kind in kinds.items()}, 200)
    size = "fleets of 100 sequences of each kind"
    return [
        "### Clean fleets",
        f"Share of clean fleets with any flag; {runner.fleets(200)} {size}.",
        _table(_beside_peers(clean), any_false=".1%"),
        "### p-values",
        "Share of typical sequences whose p-value is at most each level. Uniform p-values give the level itself.",
        table("Kind", _p_values(clean) | _p_values(_by_length(clean)) | _p_values(mixed)),
        "### False discoveries",
        f"False discovery rate / recall, with a tenth outlying; {runner.fleets(200)} {size}.",
        _table(_beside_peers(mixed), false_discoveries=".1%", recall=".2f"),
    ]


def hard(runner: Runner) -> list[str]:
    narrow = {case: kind for case, kind in HARD.items() if kind.columns == 1}
    wide = {case: kind for case, kind in HARD.items() if kind.columns > 1}
    rows = pd.concat([*runner.simulated(narrow, 25), *runner.simulated(wide, 10)], ignore_index=True)
    return [
        "### Hard fleets and regimes",
        f"F1 / AUC; {runner.fleets(25)} fleets of each kind, and {runner.fleets(10)} where there are several columns.",
        _table(_beside_peers(rows), f1=".2f", auc=".3f"),
    ]


def power(runner: Runner) -> list[str]:
    (rows,) = runner.simulated(SMALL, 50, lambda fleet: peers_of(fleet) | {"limit": fleet.likelihood_ratio()})
    scores = {"Limit": "limit", OURS: "score", "its `divergence`": "divergence"} | {peer: peer for peer in PEERS}
    return [
        "### Small shared departures",
        f"AUC; {runner.fleets(50)} fleets of each kind, with 20 outliers among 200 sequences.",
        _table({name: _means(rows, score, "") for name, score in scores.items()}, auc=".3f"),
        "Recall / false discovery rate of the flags, on the same fleets.",
        _table(_beside_peers(rows), recall=".2f", false_discoveries=".1%"),
    ]


def lone(runner: Runner) -> list[str]:
    (rows,) = runner.simulated(LONE, 100)
    rows = rows[rows["is_lone"] | ~rows["label"]]
    plain = {"its `divergence`": _means(rows, "divergence", "")}
    return [
        "### A lone outlier of a new kind",
        f"Share of {runner.fleets(100)} fleets in which it outscores every typical sequence / in which it is flagged.",
        _table({OURS: _means(rows)} | plain | _beside_peers(rows), is_first=".0%", recall=".0%"),
    ]


def omega(runner: Runner) -> list[str]:
    cases = {case: KINDS[case] for case in ("paper", "one-value", "mild", "lone", "lone-rare")}
    runs = runner.simulated(cases, 25, lambda _: {}, [{"omega": value} for value in _OMEGAS])
    figures = {f"ϖ = {value}": _means(rows) for value, rows in zip(_OMEGAS, runs, strict=True)}
    return [
        "### The choice of ϖ",
        f"AUC / recall / false discovery rate; the same {runner.fleets(25)} fleets of each kind in every column.",
        _table(figures, auc=".3f", recall=".2f", false_discoveries=".0%"),
    ]


def public(runner: Runner, data: Path | None) -> list[str]:
    if data is None:
        return ["### Public data", "Not measured: give `--data` a folder of labelled sets."]
    folders = sorted(labels.parent for labels in data.glob("*/labels.csv"))
    figures = _beside_peers(pd.concat(map(runner.public, folders), ignore_index=True))
    with_mean = {name: pd.concat([cases, cases.mean().to_frame("mean").T]) for name, cases in figures.items()}
    return [
        "### Public data",
        "AUC / F1 / share of typical sequences flagged, against each set's reference.",
        _table(with_mean, auc=".3f", f1=".2f", false_alarms=".0%"),
    ]


def _means(rows: pd.DataFrame, score: str = "score", flag: str = "is_outlier") -> pd.DataFrame:
    rates = rate(rows, score, flag)
    rates["any_false"] = (rates["false_alarms"] > 0).where(rates["false_alarms"].notna()).astype(float)
    rates["is_first"] = rates["auc"] == 1
    means = rates.groupby("case", sort=False).mean()
    return means[rows[score].notna().groupby(rows["case"]).any()[means.index]].reindex(means.index)


def _beside_peers(rows: pd.DataFrame) -> Figures:
    return {OURS: _means(rows)} | {peer: _means(rows, peer, f"{peer} flag") for peer in PEERS}


def _table(figures: Figures, **forms: str) -> str:
    def cell(own: pd.Series) -> str:
        return " / ".join(shown(own[name], form) for name, form in forms.items()) if own.notna().any() else "–"

    cases: Iterable[str] = next(iter(figures.values())).index
    return table("Kind", {case: {name: cell(own.loc[case]) for name, own in figures.items()} for case in cases})


def _by_length(rows: pd.DataFrame) -> pd.DataFrame:
    """Return the shortest and the longest fifth of each fleet whose lengths differ, as cases of their own."""
    rows = rows[rows["case"].map(lambda case: KINDS[case].length_ratio > 1)]
    place = rows.groupby(["case", GROUP_COL])["n_samples"].rank(pct=True)
    ends = {"shortest fifth": rows[place <= 0.2], "longest fifth": rows[place > 0.8]}
    return pd.concat([own.assign(case=own["case"] + f", {end}") for end, own in ends.items()]).sort_values("case")


def _p_values(rows: pd.DataFrame) -> dict[str, dict[str, str]]:
    return {
        case: {f"{level:g}": shown((p_values <= level).mean(), ".4f") for level in _LEVELS}
        for case, p_values in rows[~rows["label"]].groupby("case", sort=False)["p_value"]
    }
