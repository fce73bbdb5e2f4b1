"""The default method: divergences from the nearest typical sequences, and a null learned from the data."""
