"""What a monitor remembers, besides its tables: the content of ``state/state.json``."""

import json
from collections.abc import Iterator
from dataclasses import asdict, dataclass, field
from typing import Any, NamedTuple

from spark_midiv.errors import InputError
from spark_midiv.monitor.shelf import Stored
from spark_midiv.monitor.summaries import ROWS

FORMAT_VERSION = 1
_TOOL = "spark-midiv monitor"


class Counted(NamedTuple):
    """A file of the input, as it was when it was read: its ``rows`` in each period, and those without a time."""

    stamp: str
    rows: dict[int, int]
    untimed: int = 0


class Period(NamedTuple):
    """A period's summaries are in the files of one ``run``. It ``is_kept`` if its input has since been removed.

    ``totals`` has each column's numbers, words and missing values, and ``kinds`` what its files' types say it holds.
    """

    run: int
    totals: dict[str, list[int]]
    kinds: dict[str, str]
    is_kept: bool = False

    @property
    def rows(self) -> int:
        return self.totals[ROWS][0]


class Block(NamedTuple):
    """The periods that share a window, and a file in ``scores/``. ``totals`` has its rows by status, and its flags."""

    name: str
    totals: dict[str, int]


@dataclass
class Habits:
    """How the input is written, which a day's file alone may not show.

    ``keys`` has the user's name for each of the pipeline's, and ``key_types`` every schema that they have had.
    ``names`` are all the columns that files have had, and ``columns`` has the type of each that was read as a value.
    """

    keys: dict[str, str] | None = None
    key_types: list[str] = field(default_factory=list)
    names: list[str] = field(default_factory=list)
    columns: dict[str, str] = field(default_factory=dict)
    segments: list[str] = field(default_factory=list)
    units: dict[str, str] = field(default_factory=dict)
    dates: str | None = None
    decimal: str | None = None
    is_json: bool = False


@dataclass
class State:
    """All is as of the last run that was committed.

    ``checkpoints`` are the states of the series' runs at the starts of blocks, and ``notes`` names the table of flags.
    ``judged_by`` is a digest of all else that verdicts rest on. Those from ``unpublished`` on may not have reached
    ``scores/``. ``answers`` and ``incident_ids`` go by series and ordinal. ``outbox`` has the alerts yet to be sent.
    """

    run: int = 0
    options: dict[str, Any] = field(default_factory=dict)
    habits: Habits = field(default_factory=Habits)
    holidays: dict[str, list[str]] = field(default_factory=dict)
    answers: dict[str, dict[int, bool]] = field(default_factory=dict)

    files: dict[str, Counted] = field(default_factory=dict)
    periods: dict[int, Period] = field(default_factory=dict)
    summaries: list[Stored] = field(default_factory=list)

    judged_by: str = ""
    last: int | None = None
    checkpoints: list[Stored] = field(default_factory=list)
    blocks: dict[int, Block] = field(default_factory=dict)
    notes: str | None = None
    unpublished: int | None = None

    incident_ids: dict[str, dict[int, str]] = field(default_factory=dict)
    schema_changes: list[str] = field(default_factory=list)
    outbox: list[str] = field(default_factory=list)
    has_unreported_news: bool = False

    def names(self) -> Iterator[str]:
        """Yield the files that this state needs."""
        yield from (file.name for file in (*self.summaries, *self.checkpoints))
        yield from filter(None, [self.notes])

    def to_bytes(self) -> bytes:
        content = {"tool": _TOOL, "format_version": FORMAT_VERSION, **vars(self), "habits": asdict(self.habits)}
        return json.dumps(content, separators=(",", ":")).encode()

    @classmethod
    def from_bytes(cls, content: bytes, path: str) -> "State":
        try:
            saved = json.loads(content)
            version, _ = saved.pop("format_version"), saved.pop("tool")
            if version > FORMAT_VERSION:
                raise InputError(f"{path} has format {version}, which a later spark-midiv wrote; upgrade this one")
            state = cls(**saved)
            state.habits = Habits(**saved["habits"])
            state.files = {
                name: Counted(stamp, _by_ordinal(rows), untimed) for name, (stamp, rows, untimed) in state.files.items()
            }
            state.periods = {int(ordinal): Period(*one) for ordinal, one in state.periods.items()}
            state.blocks = {int(ordinal): Block(*one) for ordinal, one in state.blocks.items()}
            state.summaries = [Stored(*one) for one in state.summaries]
            state.checkpoints = [Stored(*one) for one in state.checkpoints]
            state.answers = {series: _by_ordinal(own) for series, own in state.answers.items()}
            state.incident_ids = {series: _by_ordinal(own) for series, own in state.incident_ids.items()}
        except InputError:
            raise
        except (ValueError, KeyError, TypeError, AttributeError):
            raise InputError(f"{path} is damaged; restore it from a copy, or start again with another -o") from None
        return state


def _by_ordinal(saved: dict[Any, Any]) -> dict[int, Any]:
    """JSON has made the keys texts."""
    return {int(ordinal): value for ordinal, value in saved.items()}
