"""Cells that are chosen from a monitor's first periods, and have to serve after its values have moved."""

import numpy as np

from spark_midiv.stats.cells import Bins
from spark_midiv.tuning.cells import HEADROOM, HEADROOM_CODES


def with_headroom(bins: Bins, lowest: float, highest: float) -> Bins:
    """Return a numeric column's cells with more of them on either side of the bulk, ``lowest`` to ``highest``."""
    points = np.array([point for point in bins.points if np.isfinite(point)])
    spread = highest - lowest
    if not len(points) or not np.isfinite(spread * HEADROOM[-1]):
        return bins
    if bins.kind == "values" and (points == np.round(points)).all() and np.ptp(points) < HEADROOM_CODES:
        room = np.ptp(points) + 1
        start = points[0] - room if points[0] < 0 else max(points[0] - room, 0)
        return Bins("values", tuple(np.union1d(bins.points, np.arange(start, points[-1] + room + 1)).tolist()))
    steps = (spread or np.ptp(points) or abs(highest) or 1.0) * np.array(HEADROOM)
    below = lowest - steps
    added = np.concatenate([below[below >= 0] if lowest >= 0 else below, highest + steps])
    if bins.kind == "values":
        # Each value keeps a range of its own, the highest too.
        added = np.append(added, [points[-1] + np.diff(points).min(initial=steps[0]), points[0] - steps[0]])
    rounded = np.round(added, 2 - int(np.floor(np.log10(steps[0]))))
    return Bins("ranges", tuple(np.union1d(points, rounded[np.isfinite(rounded)]).tolist()))
