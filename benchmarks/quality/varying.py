"""Other values for the chosen numbers."""

from typing import Any

from spark_midiv.tuning import Tuning

_ABOVE_A_HALF = ("bulk", "upper_share", "size_share")


def scaled(name: str, factor: float) -> Any:
    """Return a number of `Tuning` times the factor. One between 0 and 1 may be a share, so its odds are multiplied."""
    value = getattr(Tuning, name)
    if name in _ABOVE_A_HALF:
        return (1 + _scaled(2 * value - 1, factor)) / 2
    return tuple(_scaled(one, factor) for one in value) if isinstance(value, tuple) else _scaled(value, factor)


def _scaled(value: Any, factor: float) -> Any:
    return value * factor / (1 - value + value * factor) if 0 < value < 1 else type(value)(value * factor)
