"""What a run says when its report fails. The scores and the model are the result, and must not go down with it."""

import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from spark_midiv.errors import counted
from spark_midiv.report.wording import visible
from spark_midiv.stats.labels import clip

_LONGEST_CAUSE = 200


@contextmanager
def survived(summary: dict[str, Any], part: str) -> Iterator[None]:
    """Print a fault of the block, and put it among the summary's warnings."""
    try:
        yield
    except Exception as error:
        traceback.print_exc()
        cause = clip(" ".join(f"{type(error).__name__}: {error}".split()), _LONGEST_CAUSE)
        summary["warnings"].append(
            f"{part} could not be made, through a fault in spark-midiv ({cause}); the scores and the model are whole"
        )
        summary.setdefault("verdict", _verdict(summary))
        summary.setdefault("findings", [])
        summary.setdefault("regimes", [])


def plain_text(summary: dict[str, Any]) -> str:
    """Return the totals and the warnings."""
    return "\n".join([_verdict(summary), *(f"warning: {visible(line)}" for line in summary["warnings"])])


def _verdict(summary: dict[str, Any]) -> str:
    totals = summary["totals"]
    return f"{counted(totals['outliers'], 'outlier')} among {counted(totals['scored'], 'sequence')}."
