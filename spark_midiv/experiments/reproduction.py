"""The paper's experiment: 200 sequences of B(11, 0.45), of which 20 are B(11, 0.445), and one typical sequence."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from spark_midiv.engines.base import Engine
from spark_midiv.experiments.convergence import PAIRS, estimator_errors, kernel_gain
from spark_midiv.experiments.fleets import GROUP_COL
from spark_midiv.experiments.kinds import KINDS
from spark_midiv.experiments.markdown import shown, table
from spark_midiv.experiments.trials import rate, write_trials
from spark_midiv.stats.fitted import FloatArray

PAPER_LENGTH = KINDS["paper"].samples
LIMIT = "Likelihood ratio (the limit)"
METHODS: dict[str, dict[str, Any]] = {
    "M-I, ensemble": {"preset": "paper"},
    "M-I, kernel": {"preset": "paper", "estimator": "kernel"},
    "M-I, plug-in": {"preset": "paper", "estimator": "plugin"},
    "KL, kernel": {"preset": "paper", "estimator": "kernel", "divergence": "kl"},
    "Rényi ½, kernel": {"preset": "paper", "estimator": "kernel", "divergence": "renyi"},
    "Default, same reference": {},
    "Default, no reference": {"with_reference": False},
}
FALSE_ALARM_RATES = np.linspace(0, 1, 181)


class Size(NamedTuple):
    trials: int
    lengths: tuple[int, ...]
    repeats: int


FULL = Size(100, (1500, 3000, PAPER_LENGTH, 12_000, 24_000), 4000)
QUICK = Size(5, (1500, PAPER_LENGTH, 24_000), 200)


@dataclass(frozen=True)
class Results:
    """``rates`` has a row per method, length and trial; ``curves`` is each method's mean ROC at the paper's length."""

    size: Size
    rates: pd.DataFrame
    curves: dict[str, FloatArray]
    errors: pd.DataFrame
    kernel_gains: dict[str, float]


def reproduce(engine: Engine, size: Size, seed: int, report: Callable[[str], None]) -> Results:
    """Run each method once, with every trial at every length as a group."""
    cases = {str(length): replace(KINDS["paper"], samples=length, reference_sequences=1) for length in size.lengths}
    scored = {}
    with TemporaryDirectory() as folder:
        trials = write_trials(Path(folder), cases, size.trials, seed, lambda fleet: {"limit": fleet.likelihood_ratio()})
        for number, (method, settings) in enumerate(METHODS.items(), 1):
            report(f"Method {number} of {len(METHODS)}: {method}")
            scored[method] = trials.detect(engine, **settings)
    scored[LIMIT] = trials.truth.rename(columns={"limit": "score"})
    rates = pd.concat([_rates(rows).assign(method=method) for method, rows in scored.items()])
    curves = {method: mean_roc(rows[rows["case"] == str(PAPER_LENGTH)]) for method, rows in scored.items()}
    gains = {pair: kernel_gain(q, PAPER_LENGTH // 2, size.repeats, seed) for pair, (_, q) in PAIRS.items()}
    return Results(size, rates, curves, estimator_errors(size.repeats, seed), gains)


def mean_roc(rows: pd.DataFrame) -> FloatArray:
    """Return the mean recall at each of `FALSE_ALARM_RATES`. Tied scores, and absent ones, give a straight piece."""
    curves = []
    for _, trial in rows.groupby(GROUP_COL):
        ties = trial["label"].groupby(-trial["score"].fillna(-np.inf)).agg(["sum", "size"])
        found, false = (np.append(0, np.cumsum(part)) for part in (ties["sum"], ties["size"] - ties["sum"]))
        curves.append(np.interp(FALSE_ALARM_RATES, false / false[-1], found / found[-1]))
    return np.mean(curves, axis=0)


def tables(results: Results) -> str:
    trials = results.size.trials
    parts = [
        f"Means of {trials} trials at {PAPER_LENGTH:,} samples a sequence; ± is the standard error.",
        table("Method", _at_paper_length(results.rates)),
        "Mean AUC against the samples in a sequence.",
        table("Method", _by_length(results.rates)),
        f"Mean squared error of the M-I estimate in {results.size.repeats:,} repeats, and its slope against the "
        "samples from 100,000 up, on logarithmic axes.",
        table("Pair and estimator", _convergence(results.errors)),
        f"Squared error of the kernel's p.m.f. as a share of the plug-in's, at {PAPER_LENGTH // 2:,} samples of the "
        "second distribution.",
        table("Pair", {pair: {"Share": shown(gain)} for pair, gain in results.kernel_gains.items()}),
    ]
    return "\n\n".join(parts)


def _rates(rows: pd.DataFrame) -> pd.DataFrame:
    unscored = rows["score"].isna().groupby([rows["case"], rows[GROUP_COL]]).mean()
    rates = rate(rows).assign(unscored=unscored).reset_index()
    return rates.assign(length=rates.pop("case").astype(int))


def _at_paper_length(rates: pd.DataFrame) -> dict[str, dict[str, str]]:
    return {
        method: {
            "AUC": f"{shown(trials['auc'].mean())} ± {shown(trials['auc'].sem())}",
            "F1": shown(trials["f1"].mean(), ".2f"),
            "Typical sequences flagged": shown(trials["false_alarms"].mean(), ".1%"),
            "No finite score": shown(trials["unscored"].mean(), ".1%"),
        }
        for method, trials in rates[rates["length"] == PAPER_LENGTH].groupby("method", sort=False)
    }


def _by_length(rates: pd.DataFrame) -> dict[str, dict[str, str]]:
    return {
        method: {f"{length:,}": shown(auc) for length, auc in trials.groupby("length")["auc"].mean().items()}
        for method, trials in rates.groupby("method", sort=False)
    }


def _convergence(errors: pd.DataFrame) -> dict[str, dict[str, str]]:
    rows = {}
    for (pair, estimator), own in errors.groupby(["pair", "estimator"], sort=False):
        mse = own.set_index("length")["mse"]
        late = mse[mse.index >= 100_000]
        slope = np.polyfit(np.log(late.index), np.log(late), 1)[0]
        cells = {f"{length:,}": shown(mse[length], ".1e") for length in (1000, 10_000, 100_000, 1_000_000)}
        rows[f"{pair}; {estimator}"] = cells | {"Slope": shown(slope, ".2f")}
    return rows
