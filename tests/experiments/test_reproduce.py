import sys
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from benchmarks.quality.__main__ import main as quality
from spark_midiv.cli import main
from spark_midiv.experiments.convergence import estimator_errors
from spark_midiv.experiments.fleets import draw_fleet
from spark_midiv.experiments.kinds import KINDS
from spark_midiv.experiments.reproduction import FALSE_ALARM_RATES, mean_roc
from spark_midiv.experiments.trials import write_trials


def test_each_trial_is_scored_against_its_own_reference(local, tmp_path):
    def symmetrised_kl(fleet):
        counts, (typical,) = fleet.histograms(), fleet.reference.histograms()
        return {"expected": [(stats.entropy(own, typical) + stats.entropy(typical, own)) / 2 for own in counts]}

    kind = replace(KINDS["category-mix"], sequences=10, reference_sequences=1)
    trials = write_trials(tmp_path, {"short": kind, "long": replace(kind, samples=9000)}, 3, 0, symmetrised_kl)
    rows = trials.detect(local, preset="paper", divergence="kl", estimator="plugin")
    assert rows.groupby("case")["n_samples"].sum().to_dict() == {"short": 60_000, "long": 270_000}
    np.testing.assert_allclose(rows["divergence"], rows["expected"])


def test_the_area_under_the_mean_curve_is_the_share_of_pairs_in_order():
    fleet = draw_fleet("paper")
    ratios, labels = fleet.likelihood_ratio(), fleet.plan.is_outlier
    recall = mean_roc(pd.DataFrame({"fleet": 0, "score": ratios, "label": labels}))
    area = np.sum(np.diff(FALSE_ALARM_RATES) * recall[:-1])
    assert area == pytest.approx((ratios[labels, None] > ratios[~labels]).mean(), abs=0.005)


def test_the_error_of_algorithm_1_falls_as_one_over_the_length_where_no_cell_is_rare():
    errors = estimator_errors(300, 0).set_index(["pair", "estimator", "length"])["mse"].sort_index()
    own = errors["sloping from even, 12 cells", "ensemble"]
    assert own[100_000] / own[1_000_000] == pytest.approx(10, rel=0.3)


def test_without_matplotlib_the_error_names_the_extra(monkeypatch, tmp_path, capsys):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    assert main(["reproduce", "-o", str(tmp_path)]) == 2
    assert "spark-midiv[plots]" in capsys.readouterr().err


@pytest.mark.slow
def test_reproduce_draws_five_figures_and_nothing_beats_the_limit(tmp_path):
    assert main(["reproduce", "--quick", "-o", str(tmp_path)]) == 0
    assert len(list(tmp_path.glob("*.png"))) == 5
    auc = pd.read_csv(tmp_path / "trials.csv").groupby("method")["auc"].mean()
    assert len(auc) == 8
    assert auc.idxmax() == "Likelihood ratio (the limit)"


@pytest.mark.slow
def test_the_quality_benchmark_replaces_only_the_tables_of_a_page(tmp_path):
    page = tmp_path / "results.md"
    marked = "".join(
        f"<!-- table:{name} -->\nstale\n<!-- end -->\nprose\n" for name in ("clean-fleets", "lone-flagged")
    )
    not_run = "<!-- table:sets -->\nkept\n<!-- end -->\nafter\n"
    page.write_text(f"before\n{marked}{not_run}")
    quality(["--quick", "--only", "calibration", "--only", "lone", "--update", str(page)])
    text = page.read_text(encoding="utf-8")
    assert text.startswith("before\n") and text.endswith(not_run) and "stale" not in text and text.count("prose") == 2
    assert all(f"| {kind} |" in text for kind in ("bursty", "categories", "lone-among-shared"))
