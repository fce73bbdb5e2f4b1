"""Filters that tasks apply to Arrow batches. Spark says what a filter means; any doubt raises ``Unreadable``."""
