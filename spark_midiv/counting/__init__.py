"""From samples to a histogram per sequence: a scan that profiles, and one that counts."""

from spark_midiv.counting.stage import count, grids_of

__all__ = ["count", "grids_of"]
