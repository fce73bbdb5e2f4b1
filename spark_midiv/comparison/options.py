"""What `compare` is asked to do."""

from dataclasses import dataclass

from spark_midiv.options import Options, number, option, text
from spark_midiv.settings import EVERY_COLUMN, Settings
from spark_midiv.tuning.comparison import MIN_DIVERGENCE


@dataclass(frozen=True, kw_only=True)
class CompareSettings(Options):
    value_cols: tuple[str, ...] = option(
        (), "a column to compare (default: all)", text, "C", flag="--value-col", repeatable=True
    )
    exclude_cols: tuple[str, ...] = option(
        (), "a column to leave out", text, "C", flag="--exclude-col", repeatable=True
    )
    category_cols: tuple[str, ...] = option(
        (), "a column whose numbers are codes with no order", text, "C", flag="--category-col", repeatable=True
    )
    message_cols: tuple[str, ...] = option(
        (), "a column of free text, compared by its template", text, "C", flag="--message-col", repeatable=True
    )
    segment_cols: tuple[str, ...] = option(
        (),
        "name the part of the rows, by this column, that accounts for a change",
        text,
        "C",
        flag="--segment-col",
        repeatable=True,
    )
    count_col: str | None = option(None, "how many rows each row stands for, in a table that has it", text, "C")
    missing: tuple[str, ...] = option(
        (), "one more word or code for a missing value; * for any word among numbers", str, "WORD", repeatable=True
    )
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
