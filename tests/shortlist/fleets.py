"""A varied fleet with three kinds of odd sequence, of which two are flagged without answers."""

import numpy as np
import pandas as pd

import spark_midiv

HOT, WIDE, FAINT = (list(range(first, first + 6)) for first in (0, 6, 12))
SEQUENCES, SAMPLES = 160, 300


def fleet(seed=0, ids=None):
    """Levels and spreads differ a little. `HOT` lie far higher, `WIDE` vary far more, and `FAINT` somewhat less."""
    rng = np.random.default_rng(seed)
    levels, spreads = rng.normal(0, 0.3, SEQUENCES), rng.lognormal(0, 0.08, SEQUENCES)
    levels[HOT + WIDE + FAINT], spreads[HOT + WIDE + FAINT] = np.repeat([[4, 0, 0], [1, 3, 0.68]], 6, axis=1)
    values = rng.normal(levels.repeat(SAMPLES), spreads.repeat(SAMPLES))
    return pd.DataFrame({"sequence_id": np.repeat(range(SEQUENCES) if ids is None else ids, SAMPLES), "value": values})


def answers(yes=(), no=(), key="sequence_id", **other_keys):
    return pd.DataFrame({key: [*yes, *no], "answer": ["yes"] * len(yes) + ["no"] * len(no), **other_keys})


def detect(samples, **settings):
    return spark_midiv.detect(samples, engine="local", **settings)


def outliers(scores, key="sequence_id"):
    scores = scores if isinstance(scores, pd.DataFrame) else scores.to_pandas()
    return sorted(scores[key][scores["is_outlier"]])
