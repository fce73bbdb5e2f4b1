"""The default method: divergences with finite values, a null learned from the data, and p-values."""

from spark_midiv.stats.guarded.fit import GuardedFit

__all__ = ["GuardedFit"]
