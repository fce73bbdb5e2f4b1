"""Among very many sequences, find the few whose values follow a different distribution."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from spark_midiv.api import detect
    from spark_midiv.comparison.api import compare
    from spark_midiv.errors import InputError
    from spark_midiv.ml import MIDivergenceDetector, MIDivergenceModel

__version__ = "0.3.0"
__all__ = ["InputError", "MIDivergenceDetector", "MIDivergenceModel", "compare", "detect"]

# Loaded on first use, so that `spark_midiv.stats` and `--help` load little.
_HOMES = {
    "InputError": "errors",
    "MIDivergenceDetector": "ml",
    "MIDivergenceModel": "ml",
    "compare": "comparison.api",
    "detect": "api",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
