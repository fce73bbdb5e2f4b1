"""What a fit has to tell the user."""

import numpy as np
from numpy.typing import NDArray

from spark_midiv.stats.default.geometry import Layout, evenly, quantile
from spark_midiv.stats.default.typical import among
from spark_midiv.stats.fitted import Sequences

_ENOUGH_SEQUENCES = 20
_MANY = 0.2
_MOST_COMPARED = 50


def warnings_for(
    layouts: tuple[Layout, ...],
    max_outlier_share: float,
    fleet: Sequences,
    reference: Sequences | None,
    is_outlier: NDArray[np.bool_],
) -> tuple[str, ...]:
    warnings, share = [], float(is_outlier.mean()) if len(is_outlier) > 2 else 0.0
    if fleet.total + (reference.total if reference else 0) < _ENOUGH_SEQUENCES:
        warnings.append(
            f"fewer than {_ENOUGH_SEQUENCES} sequences are too few to calibrate well, so p-values are rough; "
            "add sequences, or a --reference with ids"
        )
    elif not reference and min(share, max_outlier_share) > _MANY and _are_alike(layouts, fleet, is_outlier):
        warnings.append(
            "over a fifth of the sequences are flagged, and resemble each other; if they are a regime, such as "
            f"weekends, and not a fault, use --max-outlier-share {_MANY if share > 0.25 else 0.15}"
        )
    if reference and share > 0.5:
        warnings.append(
            "most sequences differ from the reference; if they are the new normal, run without --reference or renew it"
        )
    return tuple(warnings)


def _are_alike(layouts: tuple[Layout, ...], fleet: Sequences, is_outlier: NDArray[np.bool_]) -> bool:
    """Tell whether most outliers lie nearer to most others than half way to the typical sequences."""
    odd, typical = (rows[evenly(len(rows), _MOST_COMPARED)] for rows in map(np.flatnonzero, (is_outlier, ~is_outlier)))
    distances = np.sum([among(layout, fleet.counts[np.append(odd, typical)]) for layout in layouts], axis=0)
    own = distances[: len(odd)]
    return len(typical) > 0 and bool(quantile(2 * quantile(own[:, : len(odd)]) - quantile(own[:, len(odd) :])) < 0)
