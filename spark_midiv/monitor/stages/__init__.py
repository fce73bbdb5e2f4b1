"""The Spark side of a monitor: DataFrames in and out, around the functions of the package above."""
