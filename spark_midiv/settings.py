"""Every setting of the method, with its default and its constraint."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

from spark_midiv.errors import InputError
from spark_midiv.options import (
    Options,
    delay,
    number,
    one_of,
    option,
    options_of,
    require_known,
    switch,
    text,
    time_span,
    whole_number,
    zone_name,
)
from spark_midiv.tuning import Tuning
from spark_midiv.tuning.segments import MOST_COLUMNS

DEFAULT_ID_COL = "sequence_id"
DEFAULT_VALUE_COL = "value"
EVERY_COLUMN = "*"
DEFAULT_FDR = 0.05
DEFAULT_FDR_PER_PERIOD = 0.01
MAX_VALUE_COLS = 500
MAX_BINS = 4096
MAX_SEED = 2**31 - 1
DIVERGENCES = ("mi", "kl", "renyi", "alpha", "beta", "gamma", "js")
DEFAULT_ORDERS = {"renyi": 0.5, "alpha": 2.0, "beta": 0.5, "gamma": 0.5}


def _time_cols(value: Any) -> str | tuple[str, ...]:
    names = tuple(map(text, value if isinstance(value, list | tuple) else [value]))
    if not names:
        raise ValueError("must name a column")
    return names[0] if len(names) == 1 else names


def _omega(value: Any) -> float | str:
    return "auto" if value == "auto" else number(lambda omega: omega > 0, "a number above 0, or auto")(value)


def _share(value: Any) -> float | str:
    return (
        "auto" if value == "auto" else number(lambda share: 0 < share <= 0.5, "above 0 and at most 0.5, or auto")(value)
    )


def _bins(value: Any) -> int | tuple[float, ...]:
    if isinstance(value, str) and "," in value:
        value = value.removesuffix(",").split(",")
    if not isinstance(value, list | tuple):
        return whole_number(2, MAX_BINS)(value)
    edges = tuple(map(number(described="a count, or numbers with commas between them"), value))
    if not 0 < len(edges) < MAX_BINS or any(low >= high for low, high in pairwise(edges)):
        raise ValueError(f"must list from 1 to {MAX_BINS - 1:,} edges in rising order")
    return edges


@dataclass(frozen=True, kw_only=True)
class Settings(Options):
    """What `detect` is asked to do. A model saves these, as resolved against the input."""

    id_cols: tuple[str, ...] = option(
        (), f"what names a sequence (default: {DEFAULT_ID_COL})", text, "C", flag="--id-col", repeatable=True
    )
    value_cols: tuple[str, ...] = option(
        (),
        f"what is measured; several, up to {MAX_VALUE_COLS}, are one joint sample, and '*' is every column with no "
        f"other role (default: {DEFAULT_VALUE_COL})",
        text,
        "C",
        flag="--value-col",
        repeatable=True,
    )
    exclude_cols: tuple[str, ...] = option(
        (), "a column to leave out where the tool picks the columns", text, "C", flag="--exclude-col", repeatable=True
    )
    group_col: str | None = option(
        None, "compare sequences only within their group, which has its own bins, reference and error rate", text, "C"
    )
    segment_cols: tuple[str, ...] = option(
        (),
        f"break the rows down by up to {MOST_COLUMNS} such columns, and name the part that accounts for a finding",
        text,
        "C",
        flag="--segment-col",
        repeatable=True,
    )
    time_col: str | tuple[str, ...] | None = option(
        None,
        "the time that --period cuts by; repeat it for a date and a time, or year, month, day",
        _time_cols,
        "C",
        one_or_more=True,
    )
    period: str | None = option(
        None, "cut each id's rows into periods: a whole number and s, min, h, d, w, mo or y, as in 1d", time_span, "P"
    )
    time_zone: str = option("UTC", "the zone whose clock starts each period", zone_name, "ZONE")
    layout: str = option(
        "long",
        "a row per sample (long), or a column (wide), a row (array) or a file (files) per sequence",
        one_of(["long", "wide", "array", "files"]),
        "L",
    )
    ragged: bool = option(False, "empty cells of a wide table are padding, and not missing values", switch)
    count_col: str | None = option(None, "how many samples each row stands for", text, "C")
    where: str | None = option(None, "a Spark SQL filter on the input, but not on the reference", text, "EXPR")
    missing: tuple[str, ...] = option(
        (), "one more word or code for a missing value; '*' for any word among numbers", str, "WORD", repeatable=True
    )

    position_col: str | None = option(
        None, "orders each sequence's samples; how they follow one another is compared too", text, "C"
    )
    ordered: bool = option(
        False, "compare order too: that of --time-col, or as stored for the layouts array, wide and files", switch
    )
    per_period: bool = option(False, "judge each period apart from the others, so that --fdr holds within each", switch)
    lookback: str | None = option(
        None,
        "learn what is typical of a period from this span before it, such as 12w; implies --per-period",
        time_span,
        "SPAN",
    )
    season: str | None = option(
        None,
        "compare the same hour of the day (day), time of the week (week), or day of the month (month), where every "
        "last day counts as the 31st",
        one_of(["day", "week", "month"]),
        "S",
    )
    volume: bool = option(False, "judge the number of samples too, and give an absent period a row", switch)
    min_volume_change: float = option(
        0.0,
        "the least change of volume worth a flag, as a share, such as 0.2",
        number(lambda share: share >= 0, "a number from 0 up"),
        "S",
    )
    lateness: str = option("0s", "how long a monitor or a stream waits for late rows, such as 10min", delay, "SPAN")

    bins: int | tuple[float, ...] | None = option(
        None,
        f"how many ranges a numeric column gets, from 2 to {MAX_BINS:,}, or their edges, as in --bins=-5,0,60; a "
        "single edge needs a trailing comma (default: from the data)",
        _bins,
        "B",
    )
    category_cols: tuple[str, ...] = option(
        (), "a column whose numbers are codes with no order", text, "C", flag="--category-col", repeatable=True
    )
    message_cols: tuple[str, ...] = option(
        (),
        "a column of free text, compared by its template: numbers, addresses and ids are masked",
        text,
        "C",
        flag="--message-col",
        repeatable=True,
    )

    divergence: str = option("mi", f"one of {', '.join(DIVERGENCES)}", one_of(DIVERGENCES), "D")
    omega: float | str = option(
        1.0, "how strongly M-I amplifies a gain in a rare cell; auto picks it from the data", _omega, "W"
    )
    order: float | None = option(
        None,
        "the parameter of renyi, alpha, beta or gamma; unrelated to --ordered (default: 2 for alpha, else 0.5)",
        number(),
        "A",
    )
    estimator: str = option("ensemble", "ensemble, kernel or plugin", one_of(["ensemble", "kernel", "plugin"]), "E")
    preset: str | None = option(
        None,
        "paper runs Algorithm 2 as printed, which flags something in every fleet, and refuses order, segments, "
        "--lookback, --season and --volume",
        one_of(["paper"]),
        "NAME",
    )
    max_outlier_share: float | str = option(
        "auto",
        "without a reference, a cluster that holds more of the fleet is typical; at most 0.5. auto takes 0.2 in a "
        "varied fleet, and else 0.5",
        _share,
        "S",
    )
    fdr: float = option(
        None,
        "the false discovery rate: the expected share of flags that are false, within each group "
        f"(default: {DEFAULT_FDR}, or {DEFAULT_FDR_PER_PERIOD} with --per-period)",
        number(lambda q: 0 < q < 1, "between 0 and 1"),
        "Q",
    )
    min_divergence: float = option(
        0.0, "the least divergence worth a flag", number(lambda d: d >= 0, "a number from 0 up"), "D"
    )
    seed: int = option(0, "seeds every random draw", whole_number(0, MAX_SEED), "N")
    fast_path: bool = option(True, "let each task read its own part of the files; else Spark reads them", switch)

    tuning: Tuning = field(default_factory=Tuning, repr=False)
    """No option. A model brings its own, and the studies of `make quality` try others."""

    def __post_init__(self) -> None:
        super().__post_init__()
        self._settle_time()
        if self.category_cols and not self.value_cols and self.layout != "wide":
            object.__setattr__(self, "value_cols", self.category_cols)
        if self.message_cols and EVERY_COLUMN not in self.value_cols:
            more = (name for name in self.message_cols if name not in self.value_cols)
            object.__setattr__(self, "value_cols", (*self.value_cols, *more))
        if len(self.value_cols) > MAX_VALUE_COLS and self.layout != "wide":
            raise InputError(f"{len(self.value_cols):,} value columns are more than {MAX_VALUE_COLS}; split the run")
        for flag, names in (
            ("--id-col", self.id_cols),
            ("--value-col", self.value_cols),
            ("--segment-col", self.segment_cols),
        ):
            if len(set(names)) < len(names):
                raise InputError(f"{flag} names a column twice ({', '.join(names)}); name each once")
        if self.omega == "auto" and (self.divergence != "mi" or self.preset):
            raise InputError("--omega auto needs --divergence mi and no --preset; give a number instead")
        if len(self.segment_cols) > MOST_COLUMNS:
            raise InputError(f"{len(self.segment_cols)} segment columns are more than {MOST_COLUMNS}; name fewer")
        if self.segment_cols and (self.has_order or self.preset):
            other = "--preset paper" if self.preset else "--ordered and --position-col"
            raise InputError(f"--segment-col does not go with {other}; leave out one or the other")
        self._settle_order()

    @property
    def time_cols(self) -> tuple[str, ...]:
        return (self.time_col,) if isinstance(self.time_col, str) else self.time_col or ()

    @property
    def has_order(self) -> bool:
        """Whether the way in which samples follow one another is compared."""
        return self.ordered or self.position_col is not None

    def _settle_time(self) -> None:
        if (self.time_col is None) != (self.period is None) and not (self.ordered and self.time_col):
            raise InputError("--time-col and --period go together, as in --time-col time --period 1d")
        if self.ordered and self.layout == "long" and not (self.time_col or self.position_col):
            raise InputError("--ordered needs --time-col, since a table's rows have no order; or give --position-col")
        for name in ("per_period", "lookback", "season"):
            if getattr(self, name) and self.period is None:
                flag = "--" + name.replace("_", "-")
                raise InputError(f"{flag} needs periods; add, for example, --time-col time --period 1d")
        if self.lookback:
            object.__setattr__(self, "per_period", True)
        if self.fdr is None:
            object.__setattr__(self, "fdr", DEFAULT_FDR_PER_PERIOD if self.per_period else DEFAULT_FDR)

    def _settle_order(self) -> None:
        if self.order is None:
            object.__setattr__(self, "order", DEFAULT_ORDERS.get(self.divergence))
        elif self.divergence not in DEFAULT_ORDERS:
            raise InputError(f"--order applies to {', '.join(DEFAULT_ORDERS)}, not to --divergence {self.divergence}")
        elif self.divergence == "renyi" and self.order <= 0:
            raise InputError(f"--order of renyi must be above 0; got {self.order:g}")
        elif self.divergence == "gamma" and self.order <= -1:
            raise InputError(f"--order of gamma must be above -1; got {self.order:g}")


@dataclass(frozen=True, kw_only=True)
class LabelSettings(Options):
    """A model saves what it learned from the answers, and not where they were."""

    labels: tuple[str, ...] = option(
        (),
        "your answers: a table of the keys and answer, such as a filled-in shortlist.csv",
        text,
        "FILE",
        repeatable=True,
    )


@dataclass(frozen=True, kw_only=True)
class EngineSettings(Options):
    """Where a run takes place. It changes no result, so a model does not save it."""

    engine: str = option(
        "auto",
        "local, spark or auto. local needs no Java, and auto takes it unless Spark is given or needed",
        one_of(["auto", "local", "spark"]),
        "NAME",
    )


SCORING_SETTINGS = (
    *("id_cols", "value_cols", "group_col", "time_col", "period", "time_zone", "layout", "count_col", "where"),
    *("missing", "ragged", "exclude_cols", "segment_cols", "position_col", "per_period", "lateness"),
    *("fdr", "min_divergence", "min_volume_change", "fast_path"),
)
"""The settings that may differ between fitting a model and scoring with it."""


def settings_from(given: Mapping[str, Any]) -> Settings:
    """Return the settings for keyword arguments, with a clear error for a name that is not one."""
    require_known(given, [setting.name for setting in options_of(Settings)])
    return Settings(**given)
