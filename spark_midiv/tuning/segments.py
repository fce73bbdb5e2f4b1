"""The numbers of segments. A saved fit holds what it learned with them."""

MOST_COLUMNS = 4
KEPT = 128
"""Of each segment column, and each pair, a sequence keeps its largest segments. Others are only in the whole."""
LEARNED = 256
"""A fit learns of so many segments: those that the most sequences have."""
MEMBERS, MEMBER_CELLS = (30, 200), 2 * 10**7
"""It learns from so many sequences, the more as their segments have fewer cells in all."""
LEAST_MEMBERS = 12
"""A reference of fewer sequences shows what is typical, and the fleet shows how far that varies."""
CUTS = (0.01, 0.1, 0.25, 0.5, 0.75, 0.9, 0.99)
"""The quantiles below which a segment's share of numbers is compared, as is its share in each cell."""
USUAL = 0.92
"""A departure that the other sequences reach in this share is usual, as Saturdays are."""
LEAST_SHARE = 0.01
"""A segment's share of the samples is judged where it is this large, or typically is."""
LEAST_SPREAD, TAIL = 0.45, 20.0
"""Of the largest of many deviations: its spread by chance alone, and its degrees of freedom in real fleets."""
GENERAL = (3.0, 0.25)
"""A departure is general if the rest shows it too: by so many deviations, and with this share of all its samples."""
NAMED_SCORE = 2.0
"""An outlier's segment is named from this score."""
PAIR_COST = 2.0
"""A segment of two columns must be likelier than one of one by this much, as a logarithm."""
WEIGHT = 1 / 3
"""The share of the false discovery rate that goes to segments."""
