"""Flags and TOML keys, derived from the declarations of the settings."""

import argparse
import sys
from collections.abc import Iterable, Mapping
from dataclasses import Field, dataclass
from pathlib import Path
from typing import Any

from spark_midiv.errors import InputError, did_you_mean
from spark_midiv.options import Options, flag_of, option, option_of, switch, text

if sys.version_info >= (3, 11):
    import tomllib
else:
    import tomli as tomllib

Declared = Mapping[str, Iterable[Field[Any]]]
"""Settings under the heading that ``--help`` gives them."""


@dataclass(frozen=True, kw_only=True)
class OutputSettings(Options):
    output: str | None = option(None, "the folder to write", text, "DIR")
    overwrite: bool = option(
        False,
        "replace an earlier output of this tool; for monitor, count the input again if an option calls for that, "
        "which loses the periods that it no longer has",
        switch,
    )
    report: bool = option(True, "write report.html", switch)
    fail_on_outliers: bool = option(
        False,
        "exit with status 3 if there are outliers; for monitor, if this run added one or a column has gone; for "
        "compare, if a column has changed",
        switch,
    )


def add_flags(parser: argparse.ArgumentParser, declared: Declared, *, show_defaults: bool = True) -> None:
    parser.add_argument("inputs", nargs="+", metavar="INPUT", help="files, folders, globs or URIs")
    parser.add_argument("--config", metavar="FILE", help="a TOML file of these options; flags win over it")
    for heading, settings in declared.items():
        group = parser.add_argument_group(heading)
        for setting in settings:
            spec, flag = option_of(setting), flag_of(setting)
            text = spec.help.replace("%", "%%")
            details: dict[str, Any]
            if isinstance(setting.default, bool):
                text += " (default: yes)" * setting.default
                details = {"action": argparse.BooleanOptionalAction}
            else:
                text += f" (default: {setting.default})" * (show_defaults and setting.default not in (None, ()))
                details = {
                    "action": "append" if spec.repeatable or spec.one_or_more else _Once,
                    "metavar": spec.metavar,
                }
            short = ["-o"] if setting.name == "output" else []
            group.add_argument(*short, flag, dest=setting.name, help=text, default=None, **details)


class _Once(argparse.Action):
    """Stores a value, and refuses a second: argparse would silently drop the first."""

    def __call__(
        self, parser: argparse.ArgumentParser, namespace: argparse.Namespace, value: Any, flag: Any = None
    ) -> None:
        if getattr(namespace, self.dest) not in (None, value):
            parser.error(f"{flag} takes one value, and was given twice")
        setattr(namespace, self.dest, value)


def chosen_values(args: argparse.Namespace, declared: Declared, ignored: Iterable[Field[Any]] = ()) -> dict[str, Any]:
    """Return what the user chose, by setting name. The config file may also hold the ``ignored`` settings."""
    settings = [setting for group in declared.values() for setting in group]
    from_file = _read_config(args.config, [*settings, *ignored]) if args.config else {}
    from_flags = {name: value for name, value in vars(args).items() if value is not None}
    chosen = from_file | from_flags
    return {setting.name: chosen[setting.name] for setting in settings if setting.name in chosen}


def _read_config(path: str, settings: list[Field[Any]]) -> dict[str, Any]:
    try:
        content = tomllib.loads(Path(path).read_text(encoding="utf-8-sig"))
    except OSError as error:
        raise InputError(f"cannot read --config {path}: {error.strerror}; check the path") from None
    except ValueError as error:
        raise InputError(f"--config {path} is not valid TOML in UTF-8: {error}") from None
    by_flag = {flag_of(setting).removeprefix("--"): setting.name for setting in settings}
    names = {setting.name.replace("_", "-"): setting.name for setting in settings} | by_flag
    for key in content:
        if key.replace("_", "-") not in names:
            raise InputError(f"no option {key!r} in {path}.{did_you_mean(key, by_flag)} Options: {', '.join(by_flag)}")
    return {names[key.replace("_", "-")]: value for key, value in content.items()}
