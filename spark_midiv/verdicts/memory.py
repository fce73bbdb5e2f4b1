"""What a model remembers of its periods: the entries of ``Model.history``, each a JSON text.

=================== ============================ =====================================================
name                kept with                    holds
=================== ============================ =====================================================
``periods``         any periods                  `Memory`
``window <fleet>``  --lookback                   a sample of the latest histograms, without their ids
``volume <series>`` --volume with periods        one id's number of samples in each period
``size <fleet>``    --volume without periods     the usual number of samples in a sequence
=================== ============================ =====================================================
"""

import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass

from spark_midiv.stats.saving import canonical_json

PERIODS = "periods"
WINDOW = "window "
VOLUME = "volume "
SIZE = "size "


@dataclass(frozen=True)
class Memory:
    """Ordinals: ``first`` to ``learned`` are what detect saw, and ``last`` is the latest period scored since.

    ``phases`` are those of `Coverage`, ``key_types`` Spark's names for the types of the group and the ids, and
    ``has_reference`` says that a lookback's fits may judge a fleet that has too little history.
    """

    first: int
    learned: int
    last: int
    phases: Sequence[int] = ()
    key_types: Sequence[str] = ()
    has_reference: bool = False

    @classmethod
    def of(cls, history: Mapping[str, str]) -> "Memory | None":
        return cls(**json.loads(history[PERIODS])) if PERIODS in history else None

    def entry(self) -> tuple[str, str]:
        return PERIODS, canonical_json(asdict(self))


def series_entry(series: Sequence[str | None]) -> str:
    """Return the name of a series' entry, given its fleet and then its keys as text."""
    return VOLUME + canonical_json(list(series))
