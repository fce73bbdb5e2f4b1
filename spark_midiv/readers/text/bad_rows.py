"""Malformed rows: refused, or left out and counted as far as --skip-bad-rows allows."""

from collections.abc import Iterable

from spark_midiv.errors import InputError

_SHOWN = 3


class BadRows:
    """The limit is for the whole input: each task keeps a tally, and the driver merges and checks them."""

    def __init__(self, limit: int = 0, count: int = 0, examples: Iterable[str] = ()) -> None:
        self.limit, self.count, self.examples = limit, count, list(examples)[:_SHOWN]

    def add(self, path: str, line: int | None, text: str, fault: str, way_out: str = "") -> None:
        """Count a row, or refuse it. ``line`` is None where a task starts in the middle of a file."""
        row = f"{path}: line {line} has {fault}: {text[:100]!r}" if line else f"{path}: {text[:100]!r} has {fault}"
        if not self.limit:
            raise InputError(
                f"malformed row in {row}. Correct it, or leave such rows out with --skip-bad-rows N{way_out}"
            )
        self.merge(BadRows(self.limit, 1, [row]))
        self.check()

    def merge(self, other: "BadRows") -> None:
        self.count += other.count
        self.examples = (self.examples + other.examples)[:_SHOWN]

    def check(self) -> None:
        if self.count > self.limit:
            raise InputError(
                f"more rows are malformed than the {self.limit:,} that --skip-bad-rows allows; correct them, or raise "
                f"the limit. The first: {'; '.join(self.examples)}"
            )

    def warning(self) -> str | None:
        rows = "1 malformed row was" if self.count == 1 else f"{self.count:,} malformed rows were"
        return (
            f"{rows} left out{', first' * (self.count > _SHOWN)}: {'; '.join(self.examples)}." if self.count else None
        )
