"""Which units measure the same thing, and by what factor they differ."""

import re
from functools import lru_cache

COUNT = "1"
"""The unit of a column such as 950, 1.2 K, 3 M."""

_PREFIXES = {"": 1.0, "n": 1e-9, "µ": 1e-6, "μ": 1e-6, "u": 1e-6, "m": 1e-3, "c": 1e-2, "h": 1e2}
_PREFIXES |= {prefix: 1000.0**power for power, prefix in enumerate("KMGTP", 1)} | {"k": 1e3}
_PREFIXES |= {f"{prefix}i": 1024.0**power for power, prefix in enumerate("KMGTP", 1)}
_BASES = "s g m l L W Wh V A Ah VA var Hz Pa bar J N Ω B b bit bps Bps"
_PREFIXED = re.compile(f"({'|'.join(_PREFIXES)})((?:{'|'.join(_BASES.split())})(?:/.+)?)")
_UNSCALED = ("C", "F", "dB", "dBA", "dBm", "ppm", "ppb", "rpm", "bpm", "mph", "km/h", "lx", "lb", "ft", "psi")
_SECONDS = {"sec": 1, "second": 1, "min": 60, "minute": 60, "hr": 3600, "hour": 3600, "day": 86400, "week": 604800}
_OTHERS = (
    {name + plural: ("s", size) for name, size in _SECONDS.items() for plural in ("", "s")}
    | {"m": ("s", 60), "h": ("s", 3600), "d": ("s", 86400), "byte": ("B", 1), "bytes": ("B", 1)}
    | {prefix: (COUNT, size) for prefix, size in _PREFIXES.items() if size >= 1000}
    | {"": (COUNT, 1), COUNT: (COUNT, 1), "Mil": (COUNT, 1e6), "Bil": (COUNT, 1e9)}
)


def _meanings(unit: str) -> dict[str, float]:
    """Return the unit's size in each base that it could have: m is a metre among km, and a minute among h."""
    found = _PREFIXED.fullmatch(unit)
    sizes = {found[2]: _PREFIXES[found[1]]} if found else {}
    return sizes | dict([_OTHERS[unit]] if unit in _OTHERS else [])


def is_multiplier(unit: str) -> bool:
    return _meanings(unit).get(COUNT, 1) > 1


def is_known(unit: str) -> bool:
    return unit in _UNSCALED or (bool(_meanings(unit)) and not is_multiplier(unit))


@lru_cache(maxsize=2**10)
def factor(unit: str, target: str) -> float | None:
    """Return how many of ``target`` make one ``unit``; None if they measure different things.

    A bare number is taken to be in the target unit, unless that is a mere multiplier such as K.
    """
    if unit == target or not (unit or is_multiplier(target)):
        return 1.0
    own, other = _meanings(unit), _meanings(target)
    return next((size / other[base] for base, size in own.items() if base in other and unit), None)
