"""Let a sequence's segments into its score, so that a fault which the whole hides is flagged too."""

import json
from collections.abc import Sequence

import numpy as np
from scipy.special import ndtr

from spark_midiv.stats.default.null import strongest
from spark_midiv.stats.fitted import Details
from spark_midiv.stats.segment_fit import Locator
from spark_midiv.stats.segments import Segments
from spark_midiv.tuning import Tuning
from spark_midiv.tuning.segments import WEIGHT


def with_segments(
    details: Details, locator: Locator, packed: Sequence[bytes], tuning: Tuning
) -> tuple[Details, list[str | None]]:
    """Return the details with the stronger of the two tests, and each sequence's entry for the column ``LOCATED``."""
    found, whole = [locator.locate(Segments.unpacked(one)) for one in packed], details.measures.score
    own = np.array([score for score, _ in found])
    score = strongest(np.array([whole, own]), np.array([1 - WEIGHT, WEIGHT]))
    priority = None if details.priority is None else np.fmax(details.priority, own - tuning.plain_score)
    located = [one and json.dumps([float(alone), *one]) for alone, (_, one) in zip(whole, found, strict=True)]
    measures = details.measures._replace(score=score, p_value=ndtr(-score))
    return details._replace(measures=measures, priority=priority), located
