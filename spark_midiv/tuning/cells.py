"""The numbers by which cells are chosen. A model saves its cells, so scoring reads none of these."""

EXACT_VALUES = 64
"""A column with at most this many distinct values gets one cell for each."""
CATEGORIES = 512
"""The most categories that get a cell of their own."""
LEAST_CATEGORY_SHARE = 1e-4
"""Among more than `EXACT_VALUES` categories, one with a lower share of the samples gets none."""
RANGES = 32
"""Other numbers get so many ranges of equal share."""
TAIL_SHARES = (1 / 64, 1 / 128, 1 / 256, 1 / 1024)
"""The finer quantiles in each tail."""
BEYOND = (1 / 8, 1 / 2, 2, 8, 32)
"""How far further edges lie beyond the outermost quantiles, in widths of the middle seven eighths."""
BULK = (0.05, 0.95)
"""The quantiles between which the usual values, or steps, lie."""
HEADROOM = (0.25, 0.5, 0.75, 1, 1.25, 1.5, 1.75, 2, 2.5, 3, 4, 6, 9, 14, 24)
"""A lookback's edges beyond the bulk, in its widths: fine as far as summer's temperatures are from winter's."""
HEADROOM_CODES = 32
"""Under a lookback, whole numbers within a range of this size keep a cell each."""

PAIRS = 28
"""The most joint views of two columns: every pair of eight. More columns are paired only with their neighbours."""
COLUMNS_IN_A_FULL_VIEW = 4
"""So many columns also get one joint view of them all."""
JOINT_LEVELS = (6, 4, 3)
"""On an axis of a lone pair, of one pair among several, and of the full view: fewer keep a histogram small."""

STEP_LAGS = (1, 4, 16)
"""Steps are taken from the samples so far back."""
SHAPE_LAGS = (1, 4)
"""The lags of pairs and patterns. Each is also a lag of steps."""
COLUMNS_WITH_EVERY_LAG = 32
"""More columns get the first lag alone, which bounds a histogram."""
LAGS_IN_A_SEQUENCE = 8
"""A lag is used where sequences are at least this many times as long."""
STEP_RANGES = 12
"""Steps get so many ranges of equal share."""
STEP_TAIL_SHARES = (1 / 64, 1 / 256, 1 / 1024)
"""The finer quantiles in each tail of the steps."""
STEP_BEYOND = (1 / 8, 1 / 2, 2)
"""How far further edges lie beyond those, in widths of the bulk."""
PAIR_LEVELS = 5
"""On each axis of the view of a sample and the one before it."""
CATEGORIES_WITH_EVERY_TRANSITION = 8
"""So few categories get a cell for every pair, so that a new transition has a name."""
