"""What a monitor refuses, and what it accepts that other runs do not."""

from collections.abc import Iterator
from contextlib import contextmanager

from spark_midiv.errors import EmptyInput, InputError, NoValueColumn
from spark_midiv.model import Model
from spark_midiv.parsing import spans
from spark_midiv.readers.columns import Columns
from spark_midiv.readers.names import listed
from spark_midiv.settings import EVERY_COLUMN, Settings
from spark_midiv.verdicts.memory import PERIODS


def check_settings(settings: Settings, model: Model | None = None) -> None:
    """Refuse what a monitor cannot do, before any data is read."""
    used = [f"--{name}" for name in ("lookback", "season", "volume") if getattr(settings, name)]
    if used and settings.preset:
        raise InputError(f"{used[0]} needs p-values, which --preset paper lacks; leave out one of the two")
    if model and used and (settings.period, settings.time_zone) != (model.settings.period, model.settings.time_zone):
        raise InputError(f"a model fitted with {used[0]} keeps its periods; leave out --period and --time-zone")
    cycle = spans.CYCLES[settings.season] if settings.season else 0
    if settings.season == "month" and spans.length_of(settings.period) > spans.DAY:
        raise InputError(
            f"--season month needs periods of at most a day, not {settings.period}; "
            "use a shorter --period, or leave out --season"
        )
    if cycle and 2 * spans.length_of(settings.period) > cycle:
        raise InputError(
            f"--season {settings.season} needs periods of at most half a {settings.season}, not {settings.period}; "
            "use a shorter --period, or leave out --season"
        )
    if settings.lookback and spans.lookback_periods(settings) < spans.LEAST_LOOKBACK:
        raise InputError(
            f"--lookback {settings.lookback} holds fewer than {spans.LEAST_LOOKBACK} periods of {settings.period}; "
            "use a longer --lookback, or a shorter --period"
        )
    if settings.lookback and settings.season and spans.length_of(settings.lookback) < 2 * cycle:
        unit = {"day": "d", "week": "w", "month": "mo"}[settings.season]
        raise InputError(
            f"--lookback {settings.lookback} is too short for --season {settings.season}; "
            f"give at least 2{unit}, or better 12{unit}"
        )


@contextmanager
def advice_for(model: Model | None) -> Iterator[None]:
    """Give the refusal of a missing value column the ways out that scoring has."""
    try:
        yield
    except NoValueColumn as error:
        if model is None:
            raise
        raise InputError(
            f"{error.cause}. The model was fitted on {listed(model.columns.values)}: put the column back, even empty, "
            "or run detect again without it. If it was only renamed, give --value-col for each of them, in that order"
        ) from None


def check_ids(model: Model, columns: Columns) -> None:
    if takes_empty_input(model) and len(columns.ids) != len(model.columns.ids):
        ids = ", ".join(model.columns.ids) or "no id"
        raise InputError(f"the model knows the volume of each sequence by {ids}; give --id-col as for detect")


def takes_empty_input(model: Model) -> bool:
    """Say whether the model takes an input without samples for an absent period."""
    return model.settings.volume and PERIODS in model.history


def stream_warnings(model: Model) -> list[str]:
    """Return a line for each thing that a batch would do with this model, and a stream does not."""
    lines = {
        "lookback": "a stream does not move a --lookback on: every period is judged by the model's last window. "
        "Start it again with a newer model from time to time",
        "volume": "a stream judges --volume only where samples came: an absent period or id gets no row, and a period "
        "that the stream joined late counts as whole. Score in batches to catch absent ones",
    }
    return [line for name, line in lines.items() if getattr(model.settings, name)]


def require_same_shape(model: Model, settings: Settings) -> None:
    check_settings(settings, model)
    wanted = model.columns.values
    is_listed = settings.layout != "wide" and EVERY_COLUMN not in settings.value_cols
    if is_listed and len(settings.value_cols or ["value"]) != len(wanted):
        raise InputError(f"the model was fitted on {', '.join(wanted)}; give one --value-col for each, in that order")
    if len(settings.segment_cols) != len(segments := model.columns.segments):
        raise InputError(
            f"the model has the segments {', '.join(segments)}; give one --segment-col for each, in that order"
            if segments
            else "the model knows nothing of segments; run detect again with --segment-col"
        )
    if (settings.group_col is None) != (model.columns.group is None):
        way_out = "leave out --group-col" if model.columns.group is None else "give --group-col"
        raise InputError(f"the model was fitted {'with' if model.columns.group else 'without'} groups; {way_out}")


@contextmanager
def absent_if_empty(model: Model | None) -> Iterator[None]:
    """End the block at an empty input, if the model takes that for an absent period, or is yet to be loaded."""
    try:
        yield
    except EmptyInput:
        if model and not takes_empty_input(model):
            raise
