"""Numbers, times and periods from Arrow arrays. A column's format is settled once, from a sample; no Spark is used."""
