"""Write docs/reference/options.md from the declarations of the settings. Run it after changing one."""

import re
from dataclasses import Field, fields
from pathlib import Path
from typing import Any

from spark_midiv.commands import compare, detect, monitor, score
from spark_midiv.commands.flags import OutputSettings
from spark_midiv.monitor.options import WEBHOOK_VARIABLE, CallSettings, MonitorSettings
from spark_midiv.options import flag_of, option_of, options_of
from spark_midiv.readers.settings import ReadSettings
from spark_midiv.settings import EngineSettings, LabelSettings, Settings

PAGE = Path(__file__).parent.parent / "docs" / "reference" / "options.md"
COMMANDS = {"detect": detect, "score": score, "monitor": monitor, "compare": compare}
REFUSED = {"monitor": ("reference", "position_col", "ordered", "preset")}
"""A command knows these flags only to say why it cannot serve them."""
IN_ORDER = (
    *(detect.ReferenceSettings, LabelSettings, Settings, score.ModelSettings, MonitorSettings, CallSettings),
    *(ReadSettings, OutputSettings, EngineSettings),
)
SECTIONS = {
    "reference": "## What to compare\n\n[Using your own data](../guides/your-data.md) has examples.",
    "position_col": """## Order and time

See [Order](../guides/order.md) and [Periods](../guides/periods.md). `--per-period`, `--lookback` and `--season` need
`--period`.""",
    "bins": """## How to compare

[The method](../method.md) explains these. Without `--value-col`, a `--category-col` is the value column. A
`--message-col` is added to the value columns.""",
    "model": """## `score`

`score` takes each setting from the model unless you give it. A model does not save `--where`, or the options for
reading, output and engine. `--labels` adds to the model's answers. A model fitted with `--lookback`, `--season` or
`--volume` refuses another `--period` or `--time-zone`.""",
    "baseline": """## `monitor`

[`monitor`](../guides/monitoring.md) needs `--time-col` and `--period`, and has its own defaults: `--volume`,
`--min-volume-change 0.2`, and for daily periods `--lookback 12w --season week`. It always judges per period, and makes
no use of `--max-outlier-share` or `--seed`. It saves its options for later runs, except those for output and engine,
`--as-of`, `--webhook` and the values of `--read-option`.""",
    "format": "## Reading\n\nThese apply to every table of a run. See [Text files](../guides/text-files.md).",
    "output": "## Output and engine\n\nSee [Output](output.md) and [Engines](../guides/engines.md).",
}
"""Each section's opening, under the name of its first setting."""

OPENING = """<!-- Made by `make options-page`. Change the settings' help or scripts/options_page.py, not this page. -->
# Options

```text
spark-midiv detect INPUT... -o DIR [options]
spark-midiv score INPUT... --model DIR/model -o DIR2 [options]
spark-midiv monitor INPUT... -o DIR [options]
spark-midiv compare BEFORE AFTER -o DIR [options]
```

`spark-submit jobs/detect.py` takes the same arguments, as do the other three jobs.
[Evaluation](../guides/evaluation.md) describes `simulate` and `evaluate`.
"""
CLOSING = """
## In a config file

`--config FILE` reads options from TOML, as in [`conf/detect.toml`](../../conf/detect.toml). A key is a flag without its
leading dashes, and a repeatable one takes a list. Flags win over the file, and `--no-volume` and the like undo a
switch. `score` ignores the keys that only `detect` has, so one file serves both.

## In Python

A keyword of [`detect` and `compare`](../guides/python.md) is the flag with underscores, such as `time_zone`. These are
plural: {plurals}. A repeatable option takes one value or a list.

An ML Param is the keyword in camel case, such as `idCols`. The options for reading and `engine` are not Params, and
those for output do not exist in Python.

## Environment variables

| Variable | Effect |
|---|---|
| `{webhook}` | the default of `--webhook` |
| `SPARK_DRIVER_MEMORY` | the memory of the Spark that a run starts; `2g` by default |
| `JAVA_HOME` | the Java that Spark uses |
| `MASTER`, `SPARK_REMOTE`, `PYSPARK_SUBMIT_ARGS`, `SPARK_CONF_DIR` | Spark's own settings. With a master or a remote, \
`--engine auto` takes Spark |
| `AWS_ENDPOINT_URL`, `AWS_REGION`, `AWS_ACCESS_KEY_ID` and the like | access to [S3](../guides/lakes.md) |

## Exit statuses

Results go to standard output, and progress and errors to standard error.

| Status | Meaning | Worth a retry? |
|---|---|---|
| 0 | done | |
| 3 | done and written, and `--fail-on-outliers` found something | no |
| 2 | bad usage or input; the last line names the cause and the way out | no |
| 1 | anything else, such as storage that is down | yes |
"""


def declarations(name: str) -> dict[str, Field[Any]]:
    """Return a setting as each command that takes it declares it."""
    return {
        command: setting
        for command, module in COMMANDS.items()
        for group in module.DECLARED.values()
        for setting in group
        if setting.name == name and name not in REFUSED.get(command, ())
    }


def usage(setting: Field[Any]) -> str:
    spec, flag = option_of(setting), flag_of(setting)
    if setting.default is True:
        return f"`{flag}`, `{flag.replace('--', '--no-')}`"
    value = f" {spec.metavar}" if spec.metavar else ""
    short = f"`-o{value}`, " if setting.name == "output" else ""
    return f"{short}`{flag}{value}`" + ", repeatable" * (spec.repeatable or spec.one_or_more)


def meaning_and_default(setting: Field[Any]) -> tuple[str, str]:
    """A default that is no plain value is told at the end of the help."""
    text = re.sub(r"--[a-z-]+(=[\d,-]+)?|'[^' ]+'|\$\w+", r"`\g<0>`", option_of(setting).help)
    meaning, _, told = text.partition(" (default: ")
    if told or setting.default in (None, ()):
        return meaning, told.removesuffix(")")
    if isinstance(setting.default, bool):
        return meaning, "on" if setting.default else "off"
    return meaning, f"{setting.default:g}" if isinstance(setting.default, float) else str(setting.default)


def row(setting: Field[Any]) -> str:
    (meaning, default), declared = meaning_and_default(setting), declarations(setting.name)
    for command, own in declared.items():
        if option_of(own) != option_of(setting):
            meaning += ". For {}: {} (default: {})".format(command, *meaning_and_default(own))
    commands = "all" if len(declared) == len(COMMANDS) else ", ".join(declared)
    return f"| {usage(setting)} | {meaning} | {default} | {commands} |\n"


def page() -> str:
    parts = [OPENING]
    for setting in (one for declared in IN_ORDER for one in options_of(declared)):
        if setting.name in SECTIONS:
            parts.append(
                f"\n{SECTIONS[setting.name]}\n\n| Option | Meaning | Default | Commands |\n|---|---|---|---|\n"
            )
        parts.append(row(setting))
    keywords = (*options_of(Settings), *fields(ReadSettings))
    plurals = ", ".join(f"`{one.name}`" for one in keywords if option_of(one).flag)
    return "".join([*parts, CLOSING.format(plurals=plurals, webhook=WEBHOOK_VARIABLE)])


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
