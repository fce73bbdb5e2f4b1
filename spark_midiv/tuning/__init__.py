"""Every chosen number that changes a verdict, with its reason. The study ``tuning`` of `make quality` varies them.

A model saves its `Tuning`, and scores by that, so a default may change without a new format. A number that is added
later needs an entry in ``format2.json`` that leaves older models as they were. Not here are the constants of
mathematics, guards against rounding, the sizes of batches, and what only words a reason or a warning.
"""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from importlib import resources
from typing import Any

from spark_midiv.tuning.null import Exemplars, Flags, Null, SharedDeparture, Statistics
from spark_midiv.tuning.periods import Periods, Volume
from spark_midiv.tuning.ranking import Answers, Ranking, Variety


@dataclass(frozen=True)
class Tuning(Volume, Periods, Answers, Ranking, Variety, Flags, SharedDeparture, Null, Statistics, Exemplars):
    """All but the numbers in `cells`, which no model needs, since it saves the cells themselves."""

    @classmethod
    def from_json(cls, saved: Mapping[str, Any]) -> "Tuning":
        """Return a model's numbers. Formats 1 and 2 saved none, and keep those of their release."""
        numbers = {**_of_format_2(), **saved}
        return cls(**{name: tuple(value) if isinstance(value, list) else value for name, value in numbers.items()})  # type: ignore[arg-type]


@cache
def _of_format_2() -> dict[str, Any]:
    return dict(json.loads(resources.files(__name__).joinpath("format2.json").read_text(encoding="utf-8")))
