"""One sentence per outlier on what differs most."""

from collections import defaultdict
from collections.abc import Sequence
from functools import cache

import numpy as np

from spark_midiv.stats.cells import Grid, IntArray
from spark_midiv.stats.contrast import Contrasts, strongest_contrasts
from spark_midiv.stats.fitted import FloatArray
from spark_midiv.stats.labels import Labels, percents


def reasons(
    grid: Grid, typical: FloatArray, counts: IntArray, names: Sequence[str], value_types: Sequence[str]
) -> list[str]:
    """Return a sentence for each row of ``counts``, such as ``dep_delay missing: 51% of samples, typically 2%``.

    ``typical`` is one row of shares for all, or a row for each.
    """
    typical = np.broadcast_to(typical, counts.shape)
    alike = defaultdict(list)
    for row, shares in enumerate(typical):
        alike[shares.tobytes()].append(row)
    found = np.empty(len(counts), dtype=object)
    for rows in alike.values():
        found[rows] = sentences(grid, strongest_contrasts(grid, typical[rows[0]], counts[rows]), names, value_types)
    return found.tolist()


def sentences(grid: Grid, contrasts: Contrasts, names: Sequence[str], value_types: Sequence[str]) -> list[str]:
    """Put each contrast into words."""

    @cache
    def labels(column: int) -> Labels:
        return Labels(grid.bins[column], value_types[column])

    @cache
    def subject(view: int, start: int, stop: int) -> str:
        if view < len(grid.bins):
            return f"{names[view]} {labels(view).phrase(range(start, stop))}"
        joint = grid.views[view]
        axes = zip(joint.columns, joint.levels, np.unravel_index(start, joint.shape), strict=True)
        return " and ".join(f"{names[column]} {labels(column).level(levels, int(at))}" for column, levels, at in axes)

    return [
        "{}: {} of samples, typically {}".format(subject(view, start, stop), *percents(observed, typical))
        for view, start, stop, observed, typical, _ in zip(*(field.tolist() for field in contrasts), strict=True)
    ]
