"""How a sequence's number of samples differs."""

from spark_midiv.errors import counted
from spark_midiv.reasons.departure import Departure
from spark_midiv.stats.labels import percent, rounded


def volume_departure(samples: int, expected: float) -> Departure:
    """Return a flood, a loss or an absence."""
    usual = rounded(expected, max(expected / 200, 1) if expected >= 10 else 0.1)
    if not samples:
        label, text = "no samples", f"absent: no samples, typically {usual}"
    elif samples == round(expected):
        label, text = "usual volume", "volume as usual"
    elif samples < expected:
        label, text = "too few samples", f"volume down {percent(1 - samples / expected)}"
    elif samples < 2 * expected or expected <= 0:
        label, text = "too many samples", f"volume up {percent(min(samples / max(expected, 1) - 1, 0.99))}"
    else:
        label, text = "too many samples", f"volume {rounded(samples / expected, 0.1)} times the usual"
    if samples:
        text += f": {counted(samples, 'sample')}, typically {usual}"
    return Departure("volume", label, text, -1, range(0), samples, expected)
