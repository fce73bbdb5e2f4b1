"""Signatures that list the settings. Notebooks and `help` read these, where editors read the stubs."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import fields
from typing import Any, TypeVar

Function = TypeVar("Function", bound=Callable[..., Any])


def defaults_of(*declarations: type[Any]) -> dict[str, Any]:
    return {setting.name: setting.default for declared in declarations for setting in fields(declared)}


def with_keywords(defaults: Mapping[str, Any]) -> Callable[[Function], Function]:
    """Return a decorator that shows these keywords in place of a function's last parameter, ``**settings``."""

    def decorate(function: Function) -> Function:
        signature = inspect.signature(function)
        *own, _ = signature.parameters.values()
        more = (inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=one) for name, one in defaults.items())
        function.__signature__ = signature.replace(parameters=[*own, *more])  # type: ignore[attr-defined]
        return function

    return decorate
