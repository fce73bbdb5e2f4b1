"""The table while it is being shaped."""

from collections.abc import Callable
from dataclasses import replace
from itertools import count

from spark_midiv.sources.samples import Table
from spark_midiv.sources.shaping.source import Field, FileTable, Spelling
from spark_midiv.sources.shaping.sql import FILE, FILE_PATH, literal


class Rows:
    """A frame whose columns have made-up names, the `Field` of each of the user's, and what the user should be told."""

    def __init__(self, table: Table, zone: str) -> None:
        self.table = table if isinstance(table, FileTable) else FileTable(**vars(table))
        self.spelling: Spelling = self.table.spelling
        self.zone = zone
        self.warnings: list[str] = []
        self._names = (f"__midiv_{number}" for number in count())
        schema = table.frame.schema
        made_up = [FILE if column.name == FILE else next(self._names) for column in schema]
        self.frame = table.frame.toDF(*made_up)
        self.has_files = FILE in made_up
        self.names = [column.name for column in schema if column.name != FILE]
        self.fields = {
            column.name: Field(
                column.name, sql, column.dataType, self._place(column.name), self.table.sample.get(column.name)
            )
            for column, sql in zip(schema, made_up, strict=True)
            if sql != FILE
        }

    def _place(self, name: str) -> str:
        # An expression that mentions the file could no longer prune partitions.
        return FILE_PATH if self.has_files and name not in self.table.partitions else literal(self.table.name)

    def add(self, sql: str) -> str:
        """Compute an expression once, and return the name of its column."""
        name = next(self._names)
        self.frame = self.frame.selectExpr("*", f"{sql} AS {name}")
        return name

    def explode(self, array: str) -> tuple[str, str]:
        """Make a row of each item, and one of an empty array; return the columns of the position and the item."""
        position, item = next(self._names), next(self._names)
        self.frame = self.frame.selectExpr("*", f"posexplode_outer({array}) AS ({position}, {item})")
        return position, item

    def rewritten(self, field: Field, rewrite: Callable[[str], str | None]) -> Field:
        """Return a column of text with a Python function applied to each distinct value."""
        import pandas as pd
        from pyspark.sql.functions import pandas_udf
        from pyspark.sql.types import StringType

        def rewrite_all(texts: pd.Series) -> pd.Series:
            new = texts.map({text: rewrite(text) for text in texts.dropna().unique()}).astype(object)
            return new.where(new.notna(), None)

        name = next(self._names)
        self.frame = self.frame.withColumn(name, pandas_udf(rewrite_all, StringType())(field.sql))  # type: ignore[call-overload]
        return replace(field, sql=name)
