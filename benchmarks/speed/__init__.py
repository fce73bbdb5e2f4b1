"""Speed and memory, beside Spark's count, an applyInPandas script and DuckDB."""
