"""Judging periods one by one: seasons, a lookback and volume. Only `stages` and `run` know of Spark."""
