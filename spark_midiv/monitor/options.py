"""The options that only `monitor` has."""

from dataclasses import dataclass
from typing import Any

from spark_midiv.options import Options, one_of, option, text

WEBHOOK_VARIABLE = "SPARK_MIDIV_WEBHOOK"


def _time(value: Any) -> str:
    """TOML has dates and times of its own."""
    return text(value.isoformat() if hasattr(value, "isoformat") else value)


@dataclass(frozen=True, kw_only=True)
class MonitorSettings(Options):
    baseline: str = option(
        "own",
        "own compares each id with its own past, and fleet with that of all ids in its group (default: own)",
        one_of(["own", "fleet"]),
        "B",
    )
    holidays: tuple[str, ...] = option(
        (),
        "days neither to flag nor to learn from: a file of dates, or a country's code such as US or AU-VIC",
        text,
        "WHAT",
        repeatable=True,
    )


@dataclass(frozen=True, kw_only=True)
class CallSettings(Options):
    """These hold for one run, and are never saved."""

    as_of: str | None = option(
        None, "the present, on the clock of --time-zone, such as '2024-05-13 06:00' (default: now)", _time, "TIME"
    )
    webhook: str | None = option(
        None, f"where to POST when incidents open or close (default: ${WEBHOOK_VARIABLE})", str, "URL"
    )
