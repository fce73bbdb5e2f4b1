"""The numbers by which `compare` judges. It saves no model, so they may change."""

MIN_DIVERGENCE = 0.01
"""About a shift by a sixth of a standard deviation, 1.2% of rows newly missing, or a share from 50% to 58%."""
FALSE_ALARMS = 0.005
"""The most of all comparisons of two samples from one source in which any column has a divergence above 0."""
RANGES = (2, 4, 8, 32)
"""Numbers are compared in so many ranges of equal share. Few ranges show a shift in few rows, and many show detail."""
TAIL_SHARES = (1 / 64, 1 / 128, 1 / 256, 1 / 1024)
"""The finest ranges are cut further in each tail."""
COMMONEST = (3, 15, None)
"""Categories are compared by so many of the commonest, and by all."""
LEAST_IN_A_CELL = 8
"""Cells with fewer samples in the two tables together are pooled."""
SPARSE_EXCESS = 1.2
"""A cell that expects about one sample from the smaller table adds this much to G on average, where χ² has 1."""
LEFT_OVER = 0.2
"""A segment accounts for a change if the rest of the rows have at most this share of its divergence."""
PLAIN_IN_A_SEGMENT = 0.1
"""A column has changed, though the whole hides it, where one segment alone has this divergence."""
