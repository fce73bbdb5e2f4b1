"""How a setting is declared and checked. Flags, TOML keys and ML Params all derive from these declarations."""

import inspect
import math
import re
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import Field, dataclass, field, fields
from numbers import Integral, Real
from typing import Any, TypeVar
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from spark_midiv.errors import InputError, did_you_mean

Parser = Callable[[Any], Any]
"""Turns a flag's text or a Python value into the setting's value, or raises ``ValueError("must be ...")``."""


Function = TypeVar("Function", bound=Callable[..., Any])

_PERIOD = re.compile(r"([1-9]\d*)(s|min|h|d|w|mo|y)")
_IN_A_CENTURY = {"s": 36525 * 86400, "min": 36525 * 1440, "h": 36525 * 24, "d": 36525, "w": 5217, "mo": 1200, "y": 100}


@dataclass(frozen=True)
class Option:
    """What is known of one setting besides its name and default."""

    help: str
    parse: Parser
    metavar: str | None = None
    flag: str | None = None
    repeatable: bool = False
    one_or_more: bool = False
    """The flag may be repeated, and ``parse`` takes one value or the whole list."""


def option(default: Any, help: str, parse: Parser, metavar: str | None = None, **details: Any) -> Any:
    """Declare a dataclass field as a setting."""
    return field(default=default, metadata={"option": Option(help, parse, metavar, **details)})


def same_as(declared: Any, name: str) -> Any:
    """Declare a dataclass field as the setting that another dataclass has under this name."""
    (setting,) = (one for one in fields(declared) if one.name == name)
    return field(default=setting.default, metadata=setting.metadata)


def option_of(setting: Field[Any]) -> Option:
    return setting.metadata["option"]


def options_of(declared: Any) -> tuple[Field[Any], ...]:
    """Return the fields of a dataclass that `option` made."""
    return tuple(setting for setting in fields(declared) if "option" in setting.metadata)


def flag_of(setting: Field[Any]) -> str:
    return option_of(setting).flag or "--" + setting.name.replace("_", "-")


@dataclass(frozen=True)
class Options:
    """Base of a frozen dataclass whose settings are made by `option`. Parses each value on construction."""

    def __post_init__(self) -> None:
        for setting in options_of(self):
            given, spec = getattr(self, setting.name), option_of(setting)
            try:
                if given is None:
                    value = setting.default
                elif spec.repeatable:
                    value = tuple(map(spec.parse, given if isinstance(given, list | tuple) else [given]))
                else:
                    value = spec.parse(given)
            except ValueError as error:
                raise InputError(f"{flag_of(setting)} {error}; got {given!r}") from None
            object.__setattr__(self, setting.name, value)

    def by_name(self) -> dict[str, Any]:
        return {setting.name: getattr(self, setting.name) for setting in options_of(self)}


SomeOptions = TypeVar("SomeOptions", bound=Options)


def build(kind: type[SomeOptions], chosen: Mapping[str, Any]) -> SomeOptions:
    """Return the options of one kind among all that were chosen."""
    return kind(**{setting.name: chosen[setting.name] for setting in fields(kind) if setting.name in chosen})


def require_known(names: Iterable[str], known: Collection[str]) -> None:
    """Refuse a keyword argument that is no setting."""
    for name in names:
        if name not in known:
            raise InputError(f"no setting {name!r}.{did_you_mean(name, known)} Settings: {', '.join(known)}")


def text(value: Any) -> str:
    if not isinstance(value, str) or not value:
        raise ValueError("must be text that is not empty")
    return value


def switch(value: Any) -> bool:
    if not isinstance(value, bool):
        raise ValueError("must be true or false")
    return value


def one_of(choices: Iterable[str]) -> Parser:
    known = tuple(choices)

    def parse(value: Any) -> str:
        if value not in known:
            raise ValueError(f"must be one of {', '.join(known)}.{did_you_mean(str(value), known)}".removesuffix("."))
        return value

    return parse


def number(allowed: Callable[[float], bool] = math.isfinite, described: str = "a number") -> Parser:
    def parse(value: Any) -> float:
        try:
            parsed = float(value) if isinstance(value, Real | str) and not isinstance(value, bool) else math.nan
        except ValueError:
            parsed = math.nan
        if not (math.isfinite(parsed) and allowed(parsed)):
            raise ValueError(f"must be {described}")
        return parsed

    return parse


def whole_number(least: int, most: int | None = None) -> Parser:
    def parse(value: Any) -> int:
        digits = isinstance(value, str) and value.strip().isdecimal()
        if (digits or (isinstance(value, Integral) and not isinstance(value, bool))) and (
            least <= int(value) <= (math.inf if most is None else most)
        ):
            return int(value)
        raise ValueError(f"must be a whole number from {least}" + (" up" if most is None else f" to {most:,}"))

    return parse


def time_span(value: Any) -> str:
    period = str(value).lower().replace(" ", "")
    if not (parts := _PERIOD.fullmatch(period)):
        raise ValueError("must be a whole number and one of s, min, h, d, w, mo, y, such as 15min or 1d")
    if int(parts[1]) > _IN_A_CENTURY[parts[2]]:
        raise ValueError("must be at most 100 years long")
    return period


def delay(value: Any) -> str:
    span = str(value).lower().replace(" ", "")
    if re.fullmatch(r"0+(s|min|h|d|w)?", span):
        return "0s"
    if not re.fullmatch(r"[1-9]\d*(s|min|h|d|w)", span):
        raise ValueError("must be a whole number and one of s, min, h, d, w, such as 10min")
    return time_span(span)


def zone_name(value: Any) -> str:
    try:
        return "UTC" if value == "UTC" else ZoneInfo(text(value)).key
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise ValueError("must be a time zone's name, such as UTC or Europe/Paris") from None


def defaults_of(*declarations: type[Any]) -> dict[str, Any]:
    return {setting.name: setting.default for declared in declarations for setting in options_of(declared)}


def with_keywords(defaults: Mapping[str, Any]) -> Callable[[Function], Function]:
    """Return a decorator that shows these keywords in place of a function's last parameter, ``**settings``.

    Notebooks and `help` read the signature, where editors read the stubs.
    """

    def decorate(function: Function) -> Function:
        signature = inspect.signature(function)
        *named, _ = signature.parameters.values()
        more = (inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=one) for name, one in defaults.items())
        function.__signature__ = signature.replace(parameters=[*named, *more])  # type: ignore[attr-defined]
        return function

    return decorate
