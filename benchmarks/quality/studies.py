"""Each study runs its fleets and returns its section of the results, in Markdown."""

from collections.abc import Iterable
from dataclasses import replace

import pandas as pd

from benchmarks.quality.peers import PEERS
from benchmarks.quality.runs import Runner, peers_of
from spark_midiv.experiments.fleets import GROUP_COL
from spark_midiv.experiments.kinds import CALIBRATION, HARD, KINDS, LONE, SMALL
from spark_midiv.experiments.markdown import shown, table
from spark_midiv.experiments.trials import rate

OURS = "spark-midiv"
_LEVELS = (0.001, 0.01, 0.05, 0.5)

Figures = dict[str, pd.DataFrame]
"""For each column of a table, the figures of each case."""


def calibration(runner: Runner) -> list[str]:
    kinds = {case: replace(kind, sequences=100) for case, kind in CALIBRATION.items()}
    clean = {case: replace(kind, outlier_share=0.0) for case, kind in kinds.items()}
    plain, regimes = runner.simulated(clean, 100, variants=({}, {"max_outlier_share": 0.2}))
    with_reference = {case: replace(kind, reference_sequences=50) for case, kind in clean.items()}
    (known,) = runner.simulated(with_reference, 50, lambda _: {})
    (mixed,) = runner.simulated(kinds, 25)
    unseen = runner.unseen(clean, 100)
    others = {"at share 0.2": _means(regimes), "with a reference": _means(known)}
    return [
        "### Clean fleets",
        f"Share of {runner.fleets(100)} clean fleets of 100 sequences with any flag. With a reference of 50 sequences, "
        f"{runner.fleets(50)} fleets.",
        _table({OURS: _means(plain)} | others | _beside_peers(plain), any_false=".0%"),
        "Share of their sequences that are shortlisted.",
        _table({OURS: _means(plain, flag="is_shortlisted")}, false_alarms=".1%"),
        "Share of a clean fleet's sequences whose p-value is at most each level, under the model of another clean "
        "fleet. Uniform p-values give the level itself.",
        table("Kind", _p_values(unseen) | _p_values(_by_length(unseen))),
        f"False discovery rate / recall, with a tenth outlying; {runner.fleets(25)} fleets.",
        _table(_beside_peers(mixed), false_discoveries=".0%", recall=".2f"),
    ]


def hard(runner: Runner) -> list[str]:
    narrow = {case: kind for case, kind in HARD.items() if kind.columns == 1}
    wide = {case: kind for case, kind in HARD.items() if kind.columns > 1}
    rows = pd.concat([*runner.simulated(narrow, 25), *runner.simulated(wide, 3)], ignore_index=True)
    return [
        "### Hard fleets and regimes",
        f"F1; {runner.fleets(25)} fleets of each kind, and {runner.fleets(3)} where there are several columns.",
        _table(_beside_peers(rows), f1=".2f"),
    ]


def power(runner: Runner) -> list[str]:
    (rows,) = runner.simulated(SMALL, 30, lambda fleet: peers_of(fleet) | {"limit": fleet.likelihood_ratio()})
    return [
        "### Small shared departures",
        f"AUC / recall; {runner.fleets(30)} fleets of each kind, with 20 outliers among 200 sequences.",
        _table({"Limit": _means(rows, "limit", "")} | _beside_peers(rows), auc=".3f", recall=".2f"),
    ]


def lone(runner: Runner) -> list[str]:
    (rows,) = runner.simulated(LONE, 100)
    rows = rows[rows["is_lone"] | ~rows["label"]]
    return [
        "### A lone outlier of a new kind",
        f"Share of {runner.fleets(100)} fleets in which it outscores every typical sequence / in which it is flagged.",
        _table(_beside_peers(rows), is_first=".0%", recall=".0%"),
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
        for case, p_values in rows.groupby("case", sort=False)["p_value"]
    }
