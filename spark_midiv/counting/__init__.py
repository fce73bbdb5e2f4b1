"""From samples to a histogram per sequence: one counter, three feeds, and at most two scans."""

from spark_midiv.counting.stage import counted

__all__ = ["counted"]
