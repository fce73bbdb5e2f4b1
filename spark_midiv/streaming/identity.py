"""What a checkpoint's histograms were counted with, and so what a restart must keep."""

import json
from collections.abc import Mapping
from dataclasses import fields
from typing import Any

from spark_midiv.errors import InputError
from spark_midiv.model import Model
from spark_midiv.options import flag_of
from spark_midiv.settings import SCORING_SETTINGS, Settings

_MODEL = "model"
_MAY_CHANGE = ("fdr", "min_divergence", "min_volume_change", "lateness", "per_period", "missing", "fast_path")
"""They decide when a period closes, what is flagged then, or how later rows are read: none is in the state."""


def identity_of(model: Model, more: Mapping[str, Any]) -> str:
    """Return, as JSON, the model's fingerprint and each setting that shapes the state, under its flag."""
    fixed = [one for one in fields(Settings) if one.name in SCORING_SETTINGS and one.name not in _MAY_CHANGE]
    flags = {flag_of(setting): getattr(model.settings, setting.name) for setting in fixed}
    return json.dumps({_MODEL: model.fingerprint(), **flags, **more})


def require_same(theirs: str, ours: str, place: str, way_out: str) -> None:
    """Raise an `InputError` that names the first difference. What only one release records is no difference."""
    if theirs == ours:
        return
    before, now = json.loads(theirs), json.loads(ours)
    for name in filter(now.__contains__, before):
        if before[name] == now[name]:
            continue
        if name == _MODEL:
            raise InputError(f"{place} was started with another model; go on with that model, or {way_out}")
        raise InputError(
            f"{place} was started with {_given(name, before[name])}, and cannot go on with {_given(name, now[name])}; "
            f"keep it as it was, or {way_out}"
        )


def _given(name: str, value: Any) -> str:
    if not value:
        return f"no {name}"
    return name if value is True else f"{name} {', '.join(value) if isinstance(value, list) else value}"
