"""The paper's four figures, and the estimators' errors."""

from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from spark_midiv.experiments.reproduction import FALSE_ALARM_RATES, LIMIT, METHODS, PAPER_LENGTH, Results

# Okabe and Ito's colours, which stay distinct with colour blindness; markers keep them apart in print.
_COLOURS = ("#D55E00", "#E69F00", "#999999", "#009E73", "#CC79A7", "#56B4E9", "#0072B2", "#000000")
_STYLES: dict[str, dict[str, Any]] = {
    method: {"color": colour, "marker": marker, "markersize": 4, "linestyle": "--" if method == LIMIT else "-"}
    for method, colour, marker in zip([*METHODS, LIMIT], _COLOURS, [*"osv^xDP", ""], strict=True)
}
_ESTIMATORS = dict(zip(("ensemble", "kernel", "plugin"), _STYLES.values(), strict=False))


def draw_all(results: Results, folder: Path) -> None:
    trials = results.rates[results.rates["length"] == PAPER_LENGTH]
    setting = f"{results.size.trials} trials of {PAPER_LENGTH:,} samples a sequence"
    drawn = {
        "roc": _roc(results, f"Mean ROC curve, {setting}"),
        "auc": _boxes(trials, "auc", "AUC", setting),
        "f-score": _boxes(trials[trials["method"] != LIMIT], "f1", "F1 of the flags", setting),
        "auc-by-length": _by_length(results),
        "mse": _errors(results.errors),
    }
    for name, figure in drawn.items():
        figure.savefig(folder / f"paper-{name}.png", dpi=90)


def _panels(title: str, count: int = 1, size: tuple[float, float] = (8, 4.2)) -> tuple[Figure, list[Any]]:
    figure = Figure(size, layout="constrained")
    figure.suptitle(title, x=0.01, horizontalalignment="left")
    panels = list(figure.subplots(1, count, squeeze=False)[0])
    for axes in panels:
        axes.spines[["top", "right"]].set_visible(False)
        axes.grid(color="#e8e8e8")
        axes.set_axisbelow(True)
    return figure, panels


def _legend(figure: Figure) -> Figure:
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside right center", frameon=False)
    return figure


def _roc(results: Results, title: str) -> Figure:
    figure, (axes,) = _panels(title)
    axes.plot([0, 1], [0, 1], color="#bbbbbb", linestyle=":")
    for index, (method, recall) in enumerate(results.curves.items()):
        axes.plot(FALSE_ALARM_RATES, recall, label=method, markevery=(4 + 3 * index, 24), **_STYLES[method])
    axes.set(xlabel="Share of typical sequences above the cut", ylabel="Share of outliers above the cut")
    return _legend(figure)


def _boxes(trials: pd.DataFrame, column: str, name: str, setting: str) -> Figure:
    figure, (axes,) = _panels(f"{name}, {setting}", size=(8, 3.6))
    methods = {method: own[column] for method, own in trials.groupby("method", sort=False)}
    for place, (method, values) in enumerate(methods.items()):
        colour = _STYLES[method]["color"]
        low, left, median, right, high = values.quantile([0, 0.25, 0.5, 0.75, 1])
        axes.hlines(place, low, high, color=colour)
        axes.barh(place, right - left, 0.6, left, color="white", edgecolor=colour, linewidth=1.5, zorder=3)
        axes.vlines(median, place - 0.3, place + 0.3, color=colour, linewidth=3, zorder=4)
    axes.use_sticky_edges = False
    axes.set_yticks(range(len(methods)), list(methods))
    axes.set_xlabel(f"{name}: range, quartiles and median")
    axes.invert_yaxis()
    return figure


def _by_length(results: Results) -> Figure:
    figure, (axes,) = _panels(f"AUC against sample size: mean and standard deviation of {results.size.trials} trials")
    for index, (method, trials) in enumerate(results.rates.groupby("method", sort=False)):
        auc = trials.groupby("length")["auc"].agg(["mean", "std"])
        apart = auc.index * 1.02 ** (index - len(METHODS) / 2)
        axes.errorbar(apart, auc["mean"], auc["std"], label=method, elinewidth=0.7, **_STYLES[method])
    axes.set(xscale="log", xlabel="Samples in a sequence", ylabel="AUC")
    axes.set_xticks(results.size.lengths, [f"{length:,}" for length in results.size.lengths])
    axes.minorticks_off()
    return _legend(figure)


def _errors(errors: pd.DataFrame) -> Figure:
    pairs = errors.groupby("pair", sort=False)
    figure, panels = _panels("Mean squared error of the finite M-I estimates", len(pairs), (11, 3.6))
    for axes, (pair, own) in zip(panels, pairs, strict=True):
        for estimator, line in own.groupby("estimator"):
            axes.loglog(line["length"], line["mse"], label=estimator, **_ESTIMATORS[estimator])
        last = own[own["estimator"] == "ensemble"].iloc[-1]
        axes.loglog(line["length"], last["mse"] * last["length"] / line["length"], "k:", label="1/Γ")
        axes.set_title(pair, fontsize="medium")
        axes.set_xlabel("Samples Γ")
    return _legend(figure)
