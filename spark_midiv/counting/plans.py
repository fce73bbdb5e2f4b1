"""Which rows each scan is fed."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from spark_midiv.counting.batches import Roles
from spark_midiv.counting.notes import Directions
from spark_midiv.counting.profiler import Focus
from spark_midiv.shaping.feed import Feed
from spark_midiv.stats.cells import Grid


@dataclass(frozen=True)
class ScanInput:
    """A feed, and what its columns are for. One that ``is_summary`` has no ids, and serves only to profile.

    ``directions`` are those of a summary, which cannot show them itself.
    """

    feed: Feed
    roles: Roles
    is_summary: bool = False
    directions: Directions = field(default_factory=dict)


class Plan:
    """Feeds every scan the same rows."""

    def __init__(self, rows: ScanInput) -> None:
        self.rows = rows

    def for_survey(self, focus: Focus) -> ScanInput:
        return self.rows

    def for_counts(self, grids: Mapping[str, Grid]) -> ScanInput:
        return self.rows
