"""The numbers of `monitor`. Its verdicts derive from stored counts, so a new release judges again with its own."""

MOST_POINTS = 512
POINTS_PER_ROOT = 3
"""A summary of n numbers keeps this many times √n points, which adds a tenth to the variance that sampling gives."""
LONGEST = 20_000
"""Sampling noise is taken to stop falling at this many rows, where a summary's own error would show."""
MOST_TEXTS = 10_000
"""A sequence with more distinct texts holds names or messages, which are only counted."""
KEPT_TEXTS = 256
"""The commonest of a sequence's texts, which its summary keeps."""
PARTS = 12
"""A day is cut into so many parts, to tell when rows came."""

CUTS = 22
"""The edges between the cells of a window's numbers. Two more lie far outside."""
FAR = 3.0
"""How far, in widths of all the other cells."""
TAMED_FROM = 16
"""A mean of so many numbers is taken on a scale that is logarithmic beyond their spread."""
CATEGORIES = 48
"""So many of a window's texts get a cell."""
LEAST_PERIODS = 8
"""A column is judged once the window has it in so many periods, or in half of a shorter warm-up."""
LEAST_IN_A_SLOT = 3
"""A window stands still while faults would leave it fewer periods than this in some slot."""
KEPT_DISTANCE = 16.0
"""A period is left out of its slot's centre beyond this many times the median squared distance."""
RECENT_SHARE = 1 / 4
"""A centre follows the errors in this share of the window just before it."""
REACH = 4.0
"""A period is left out of the null beyond this many deviations."""
IMAGINED = 6.0
"""A learned spread is drawn towards that of theory by so many periods."""
TAIL = 20.0
"""The degrees of freedom of variation beyond sampling noise."""
STRAY_ROWS = 0.05
"""So many rows are expected in a cell that has never held one."""
LEAST_PROFILE_CHANGE = 0.08
"""The values at each hour may always vary by this share of their root."""
SPECIAL_SCORE = 3.0
"""Under --season month, a day of the month is its own slot if most of its periods have this score by weekday."""
VOLUME_WEIGHT = 1 / 3
"""The share of the false discovery rate that goes to volume, where there are values too."""
MINOR_WEIGHT = 0.5
"""That of a test of missing values, words, single cells or hours, beside 1 for the others."""

JOINING_PERIODS = 3
"""Columns that begin to depart within so many periods, and then depart together, are one incident."""
GOING_ON = 1 / 3
"""A run goes on in a period that has moved by this share of its mean departure."""
NEW_DEPARTURE = (4.0, 0.2)
"""While a change is being learned, a period is flagged this far from it: in deviations, plus a share of the change."""
LIKE_CONFIRMED = 0.5
"""A departure is like a confirmed one from this share of its size."""
WORDS_SHARE = 0.9
"""Where words are a larger share of all ids' values, the column holds text."""
REPLACING_SHARES = (0.05, 0.25)
"""Rows replace those of removed files from this share of their number: amid intact periods, and at their start."""
