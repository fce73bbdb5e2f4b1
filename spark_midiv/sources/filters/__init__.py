"""Filters that tasks apply to Arrow batches. Spark says what a filter means; any doubt raises ``Unreadable``."""

from spark_midiv.sources.filters.catalyst import compile_where
from spark_midiv.sources.filters.predicate import Predicate

__all__ = ["Predicate", "compile_where"]
