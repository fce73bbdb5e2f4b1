"""Write the stubs from which editors complete `detect` and the ML Params. Run it after changing a setting."""

import inspect
import textwrap
from dataclasses import Field, fields
from pathlib import Path
from typing import Any

import spark_midiv
from spark_midiv.ml.params import SETTING_OF
from spark_midiv.options import option_of, options_of
from spark_midiv.readers.settings import ReadSettings
from spark_midiv.settings import EngineSettings, LabelSettings, Settings

PACKAGE = Path(spark_midiv.__file__).parent
HEADER = "# Made by scripts/stubs.py from the declarations of the settings. Change those, not this.\n# fmt: off\n"
SETTINGS = {setting.name: setting for setting in options_of(Settings)}
LABELS = {setting.name: setting for setting in options_of(LabelSettings)}


def accepted(setting: Field[Any]) -> str:
    """Return the type that a caller may give, which is wider than the one that is kept."""
    kept = setting.type.__name__ if setting.type in (int, float, str, bool) else str(setting.type)
    if option_of(setting).repeatable:
        return "str | float | Sequence[str | float]" if setting.name == "missing" else "str | Sequence[str]"
    return kept.replace("tuple[str, ...]", "Sequence[str]").replace("tuple[float, ...]", "Sequence[float] | str")


def keywords(settings: dict[str, Field[Any]], indent: int) -> str:
    lines = (
        f"{name}: {accepted(setting)} = {'...' if setting.default in (None, ()) else repr(setting.default)},"
        for name, setting in settings.items()
    )
    return textwrap.indent("\n".join(lines), " " * indent)


def docstring(text: str, indent: int) -> str:
    lines = [
        part
        for line in text.splitlines()
        for part in textwrap.wrap(line, 116 - 7 * (indent > 4), subsequent_indent=" " * 8) or [""]
    ]
    return textwrap.indent('"""' + "\n".join(lines) + "\n" * (len(lines) > 1) + '"""', " " * indent)


def package_stub() -> str:
    every = SETTINGS | {setting.name: setting for setting in (*fields(ReadSettings), *fields(EngineSettings))}
    told = "\n".join(f"    {name}: {option_of(setting).help}" for name, setting in every.items())
    declared = ("detect", "MIDivergenceDetector")
    plain = sorted(
        (getattr(spark_midiv, name).__module__, name) for name in spark_midiv.__all__ if name not in declared
    )
    imports = "\n".join(f"from {module} import {name} as {name}" for module, name in plain)
    return f"""{HEADER}from collections.abc import Sequence

from pyspark.sql import DataFrame

from spark_midiv import ml
from spark_midiv.api import Data, Result
{imports}

__version__: str
__all__ = {spark_midiv.__all__!r}

def detect(
    data: Data,
    *,
    reference: Data | None = None,
    labels: Data | Sequence[Data] | None = None,
{keywords(every, 4)}
) -> Result:
{docstring(f"{inspect.getdoc(spark_midiv.detect)}{chr(10) * 2}Settings:{chr(10)}{told}", 4)}

class MIDivergenceDetector(ml.MIDivergenceDetector):
{docstring(inspect.getdoc(spark_midiv.MIDivergenceDetector) or "", 4)}
    def __init__(
        self,
        *,
        reference: DataFrame | None = None,
        labels: Data | Sequence[Data] | None = None,
{keywords(by_either_name(), 8)}
    ) -> None: ...
"""


def by_param() -> dict[str, Field[Any]]:
    return {param: SETTINGS[name] for param, name in SETTING_OF.items()}


def by_either_name() -> dict[str, Field[Any]]:
    return by_param() | SETTINGS


def params_stub() -> str:
    members = []
    for param, setting in (by_param() | LABELS).items():
        title, kind = param[0].upper() + param[1:], accepted(setting)
        members += [
            f"    {param}: Param[{kind}]",
            f"    def get{title}(self) -> {kind}: ...",
            f"    def set{title}(self, value: {kind}) -> Self:",
            docstring(option_of(setting).help, 8),
        ]
    return f"""{HEADER}from collections.abc import Sequence

from pyspark.ml.param import Param, Params
from typing_extensions import Self

from spark_midiv.settings import Settings

SETTING_OF: dict[str, str]
DEFAULTS: dict[str, object]

class SettingsAsParams(Params):
{chr(10).join(members)}
    def setParams(
        self,
        *,
{keywords(by_either_name() | LABELS, 8)}
    ) -> Self: ...
    def _settings(self) -> Settings: ...
"""


def stubs() -> dict[Path, str]:
    return {PACKAGE / "__init__.pyi": package_stub(), PACKAGE / "ml" / "params.pyi": params_stub()}


if __name__ == "__main__":
    for path, text in stubs().items():
        path.write_text(text, encoding="utf-8")
