"""What `compare` is asked to do."""

from dataclasses import dataclass

from spark_midiv.options import Options, number, option, same_as, text
from spark_midiv.settings import EVERY_COLUMN, Settings
from spark_midiv.tuning.comparison import MIN_DIVERGENCE


@dataclass(frozen=True, kw_only=True)
class CompareSettings(Options):
    value_cols: tuple[str, ...] = option(
        (), "a column to compare (default: all)", text, "C", flag="--value-col", repeatable=True
    )
    exclude_cols: tuple[str, ...] = same_as(Settings, "exclude_cols")
    category_cols: tuple[str, ...] = same_as(Settings, "category_cols")
    message_cols: tuple[str, ...] = same_as(Settings, "message_cols")
    segment_cols: tuple[str, ...] = same_as(Settings, "segment_cols")
    count_col: str | None = same_as(Settings, "count_col")
    missing: tuple[str, ...] = same_as(Settings, "missing")
    min_divergence: float = option(
        MIN_DIVERGENCE,
        "a column has changed if its divergence, from 0 to 1, is above this",
        number(lambda divergence: 0 <= divergence < 1, "a number from 0 to under 1"),
        "D",
    )

    @property
    def for_reading(self) -> Settings:
        """What the readers need to know: which names to expect."""
        named = tuple(dict.fromkeys(self.value_cols))
        return Settings(
            value_cols=named or (EVERY_COLUMN,),
            count_col=self.count_col,
            segment_cols=self.segment_cols,
            missing=self.missing,
        )
