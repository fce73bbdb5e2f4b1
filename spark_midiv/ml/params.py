"""The settings as ``pyspark.ml`` Params."""

import os
from typing import Any, TypeVar

from pyspark.ml.param import Param, Params

from spark_midiv.options import defaults_of, option_of, options_of, with_keywords
from spark_midiv.readers.read import each_table
from spark_midiv.settings import DEFAULT_FDR, LabelSettings, Settings, settings_from

SomeParams = TypeVar("SomeParams", bound="SettingsAsParams")


def _camel(name: str) -> str:
    first, *rest = name.split("_")
    return first + "".join(map(str.title, rest))


SETTING_OF = {_camel(setting.name): setting.name for setting in options_of(Settings)}
DEFAULTS = {_camel(name): default for name, default in defaults_of(Settings, LabelSettings).items()}
"""Each Param's default, as the settings declare it."""
_NUMBERS = {"fdr": DEFAULT_FDR, "maxOutlierShare": 0.5}
"""These Params always give a number. Unset, the first follows perPeriod, and the second stands for auto."""


class SettingsAsParams(Params):
    """Every setting as a Param in camel case, such as ``idCols`` with ``getIdCols`` and ``setIdCols``."""

    def __init__(self) -> None:
        super().__init__()
        self._setDefault(**{param: _as_param(default) for param, default in DEFAULTS.items()})
        self._setDefault(**_NUMBERS)

    @with_keywords(DEFAULTS)
    def setParams(self: SomeParams, **params: Any) -> SomeParams:
        """Set Params by their own names, or by those that `detect` gives them."""
        known = {_camel(name): value for name, value in params.items() if _camel(name) in DEFAULTS}
        settings_from({name: value for name, value in params.items() if _camel(name) not in known})
        if known.get("maxOutlierShare") == "auto":
            self.clear(self.getParam("maxOutlierShare"))
            del known["maxOutlierShare"]
        if "labels" in known:
            known["labels"] = list(map(os.fspath, each_table(known["labels"])))
        return self._set(**known)

    def _settings(self) -> Settings:
        params = [param for param in SETTING_OF if param not in _NUMBERS or self.isSet(param)]
        return Settings(**{SETTING_OF[param]: self.getOrDefault(param) for param in params})


def _as_param(value: Any) -> Any:
    return list(value) if isinstance(value, tuple) else value


def _declare(param: str, doc: str) -> None:
    title = param[0].upper() + param[1:]
    setattr(SettingsAsParams, param, Param(Params._dummy(), param, doc, _as_param))
    setattr(SettingsAsParams, f"get{title}", lambda self: self.getOrDefault(param))
    setattr(SettingsAsParams, f"set{title}", lambda self, value: self.setParams(**{param: value}))


for _setting in (*options_of(Settings), *options_of(LabelSettings)):
    _declare(_camel(_setting.name), option_of(_setting).help)
