"""The Spark engine. With `streaming` and `ml`, it is all that imports PySpark."""
