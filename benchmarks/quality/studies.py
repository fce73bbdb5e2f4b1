"""Each study runs its fleets and returns its tables."""

from collections.abc import Iterable
from dataclasses import replace

import pandas as pd

from benchmarks.quality.peers import PEERS
from benchmarks.quality.runs import Runner, Tables, peers_of
from spark_midiv.experiments.fleets import GROUP_COL
from spark_midiv.experiments.kinds import CALIBRATION, HARD, KINDS, LONE, SMALL
from spark_midiv.experiments.markdown import shown, table
from spark_midiv.experiments.trials import rate

OURS = "spark-midiv"
_LEVELS = (0.001, 0.01, 0.05, 0.5)

Figures = dict[str, pd.DataFrame]
"""For each column of a table, the figures of each case."""


def calibration(runner: Runner) -> Tables:
    kinds = {case: replace(kind, sequences=100) for case, kind in CALIBRATION.items()}
    clean = {case: replace(kind, outlier_share=0.0) for case, kind in kinds.items()}
    plain, regimes = runner.simulated(clean, 100, variants=({}, {"max_outlier_share": 0.2}))
    with_reference = {case: replace(kind, reference_sequences=50) for case, kind in clean.items()}
    (known,) = runner.simulated(with_reference, 50, lambda _: {})
    (mixed,) = runner.simulated(kinds, 25)
    unseen = runner.unseen(clean, 100)
    others = {"at share 0.2": _means(regimes), "with a reference": _means(known)}
    clean_fleets, mixed_fleets = runner.fleets(100), f"{runner.fleets(25)} fleets with a tenth outlying"
    shortlisted, beside_peers = _means(plain, flag="is_shortlisted"), _beside_peers(mixed)
    own = {
        case: {
            "False discovery rate": shown(figures["false_discoveries"], ".0%"),
            "Recall": shown(figures["recall"], ".2f"),
            "Shortlisted in a clean fleet": shown(shortlisted.loc[case, "false_alarms"], ".1%"),
        }
        for case, figures in beside_peers[OURS].iterrows()
    }
    return {
        "clean-fleets": _table(
            f"Share of {clean_fleets} clean fleets with any flag; with a reference, of {runner.fleets(50)}.",
            {OURS: _means(plain)} | others | _beside_peers(plain),
            "any_false",
        ),
        "flags": f"spark-midiv on {mixed_fleets}, and on the clean ones.\n\n{table('Kind', own)}",
        "false-discoveries": _table(f"False discovery rate in {mixed_fleets}.", beside_peers, "false_discoveries"),
        "recall": _table(f"Recall in {mixed_fleets}.", beside_peers, "recall", ".2f"),
        "p-values": "Share of a clean fleet's sequences whose p-value is at most each level, under the model of "
        "another clean fleet. Uniform p-values give the level itself.\n\n"
        + table("Kind", _p_values(unseen) | _p_values(_by_length(unseen))),
    }


def hard(runner: Runner) -> Tables:
    narrow = {case: kind for case, kind in HARD.items() if kind.columns == 1}
    wide = {case: kind for case, kind in HARD.items() if kind.columns > 1}
    rows = pd.concat([*runner.simulated(narrow, 25), *runner.simulated(wide, 3)], ignore_index=True)
    caption = f"F1; {runner.fleets(25)} fleets of each kind, and {runner.fleets(3)} where there are several columns."
    return {"hard-fleets": _table(caption, _beside_peers(rows), "f1", ".2f")}


def power(runner: Runner) -> Tables:
    (rows,) = runner.simulated(SMALL, 30, lambda fleet: peers_of(fleet) | {"limit": fleet.likelihood_ratio()})
    fleets = f"{runner.fleets(30)} fleets of each kind, with 20 outliers among 200 sequences"
    figures = _beside_peers(rows)
    return {
        "small-departures-auc": _table(
            f"AUC; {fleets}. The limit is that of the likelihood ratio, which no ranking beats on average.",
            {"Limit": _means(rows, "limit", "")} | figures,
            "auc",
            ".3f",
        ),
        "small-departures-recall": _table(f"Recall; {fleets}.", figures, "recall", ".2f"),
    }


def lone(runner: Runner) -> Tables:
    (rows,) = runner.simulated(LONE, 100)
    figures = _beside_peers(rows[rows["is_lone"] | ~rows["label"]])
    lead = f"Share of {runner.fleets(100)} fleets in which a lone outlier of a new kind"
    return {
        "lone-first": _table(f"{lead} outscores every typical sequence.", figures, "is_first"),
        "lone-flagged": _table(f"{lead} is flagged.", figures, "recall"),
    }


def _means(rows: pd.DataFrame, score: str = "score", flag: str = "is_outlier") -> pd.DataFrame:
    rates = rate(rows, score, flag)
    rates["any_false"] = (rates["false_alarms"] > 0).where(rates["false_alarms"].notna()).astype(float)
    rates["is_first"] = rates["auc"] == 1
    means = rates.groupby("case", sort=False).mean()
    return means[rows[score].notna().groupby(rows["case"]).any()[means.index]].reindex(means.index)


def _beside_peers(rows: pd.DataFrame) -> Figures:
    return {OURS: _means(rows)} | {peer: _means(rows, peer, f"{peer} flag") for peer in PEERS}


def _table(caption: str, figures: Figures, measure: str, form: str = ".0%") -> str:
    cases: Iterable[str] = next(iter(figures.values())).index
    rows = {case: {name: shown(own.loc[case, measure], form) for name, own in figures.items()} for case in cases}
    return f"{caption}\n\n{table('Kind', rows)}"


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
