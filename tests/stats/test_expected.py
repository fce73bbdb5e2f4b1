"""Values from a separate implementation in plain loops, with the divergences at 50 digits."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from spark_midiv import stats
from spark_midiv.stats.kernel import smoothing_weight

EXPECTED = json.loads((Path(__file__).parent / "expected.json").read_text())


@pytest.mark.parametrize("case", EXPECTED["divergences"])
def test_divergences_match_fifty_digit_arithmetic(case):
    for key, expected in case["expected"].items():
        name, *parameter = key.replace("_omega", "").split("_")
        function = getattr(stats, f"{name}_divergence")
        assert function(case["p"], case["q"], *map(float, parameter)) == pytest.approx(expected, rel=1e-9), key


@pytest.mark.parametrize("case", EXPECTED["smoothing"])
def test_the_kernel_and_its_weight_match_plain_loops(case):
    counts, window = case["counts"], case["window"]
    assert smoothing_weight(counts, window, np.shape(counts)) == pytest.approx(case["s"], rel=1e-9)
    np.testing.assert_allclose(stats.smooth_pmf(counts, window, renormalize=False), case["pmf"], rtol=1e-9)
    np.testing.assert_allclose(stats.smooth_pmf(counts, window), case["pmf"] / np.sum(case["pmf"]), rtol=1e-9)


@pytest.mark.parametrize("case", EXPECTED["weights"])
def test_ensemble_weights_match_a_general_solver(case):
    sizes = {name: case[name] for name in ("alphabet_size", "dims", "n_samples")}
    np.testing.assert_allclose(stats.ensemble_weights(case["windows"], **sizes), case["weights"], rtol=1e-5)


@pytest.mark.parametrize("case", EXPECTED["algorithm_1"])
def test_algorithm_1_matches_plain_loops(case):
    arguments = {name: value for name, value in case.items() if name != "expected"}
    assert stats.estimate_mi_divergence(**arguments) == pytest.approx(case["expected"], rel=1e-5)


def test_importing_stats_does_not_import_pyspark():
    code = "import sys; from spark_midiv import stats; print({'pyspark', 'pandas', 'pyarrow'} & set(sys.modules))"
    ran = subprocess.run([sys.executable, "-c", code], cwd=Path(__file__).parents[2], capture_output=True, text=True)
    assert ran.stdout.strip() == "set()", ran.stderr
