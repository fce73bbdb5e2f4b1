"""The mathematics, on batches of histograms. Needs NumPy and SciPy only."""
