"""The mathematics, on batches of histograms. Needs NumPy and SciPy only."""

from spark_midiv.stats.divergences import (
    alpha_divergence,
    beta_divergence,
    gamma_divergence,
    js_divergence,
    kl_divergence,
    mi_divergence,
    renyi_divergence,
)
from spark_midiv.stats.ensemble import ensemble_weights, estimate_mi_divergence
from spark_midiv.stats.kernel import smooth_pmf

__all__ = [
    "alpha_divergence",
    "beta_divergence",
    "ensemble_weights",
    "estimate_mi_divergence",
    "gamma_divergence",
    "js_divergence",
    "kl_divergence",
    "mi_divergence",
    "renyi_divergence",
    "smooth_pmf",
]
