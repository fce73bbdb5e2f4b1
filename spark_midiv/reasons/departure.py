"""What a reason is made from, and what it is made of."""

from collections.abc import Mapping, Sequence
from typing import Literal, NamedTuple

from spark_midiv.stats.labels import percents
from spark_midiv.stats.quantiles import UNBOUNDED, Span

Kind = Literal["level", "spread", "share", "missing", "wild", "joint", "order", "repeats", "volume"]


class Terms(NamedTuple):
    """What a reason calls the samples, and the word that it puts before the figure that they are compared with."""

    samples: str = "samples"
    typically: str = "typically"

    def shares(self, observed: float, typical: float) -> str:
        """Return ``51% of samples, typically 2%``."""
        own, usual = percents(observed, typical)
        return f"{own} of {self.samples}, {self.typically} {usual}"


OF_SAMPLES, OF_ROWS = Terms(), Terms("rows")


class Departure(NamedTuple):
    """One way in which a sequence differs from what is typical.

    ``label`` completes "these sequences have ...", as in ``higher temp``, and is the same for all that depart alike.
    ``text`` has this sequence's figures and ends with the typical one; ``advice`` may follow it. ``places`` are the
    cells of ``view`` that differ most, and ``observed`` and ``typical`` their shares, or the numbers of samples.
    ``span`` narrows the column's outer cells.
    """

    kind: Kind
    label: str
    text: str
    view: int
    places: range
    observed: float
    typical: float
    advice: str = ""
    span: Span = UNBOUNDED


class Where(NamedTuple):
    """The segment that accounts for a departure: in a value ``column``, or without one by its share of the samples.

    ``text`` says so by itself, and ``suffix`` after the whole sequence's reason. ``bars`` have a name, a share of what
    the ``heading`` names, and the typical one. The whole sequence ``hides`` a departure that only the segment shows.
    """

    name: str
    column: int | None
    label: str
    text: str
    suffix: str
    heading: str
    bars: Sequence[tuple[str, float, float]]
    hides: bool = False

    @property
    def is_minor(self) -> bool:
        """Whether most of the samples that differ lie outside it. It then accounts for no departure of the whole."""
        return self.column is not None and not self.suffix


class Particulars(NamedTuple):
    """What a histogram cannot say of one column: the texts that have no cell, and the ends of such numbers."""

    unseen: tuple[str, ...] = ()
    lowest: float | None = None
    highest: float | None = None


class Context(NamedTuple):
    """What is known of a sequence besides its histogram.

    ``baseline`` says what "typically" means, as in ``on Saturdays``. Without ``view_scores`` the largest difference
    is named, even in a column that differs as much among typical sequences. ``particulars`` are by column. ``volume``
    is the departure of its number of samples, where that is worth a mention; it comes first if ``volume_leads``.
    """

    baseline: str = ""
    view_scores: Sequence[float | None] | None = None
    particulars: Mapping[int, Particulars] = {}
    volume: Departure | None = None
    volume_leads: bool = False
