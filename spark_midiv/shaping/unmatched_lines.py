"""Count the lines that --pattern does not match. It takes a pass, since the scans may meet a line twice."""

from dataclasses import replace

import pyarrow as pa

from spark_midiv.errors import counted
from spark_midiv.readers.names import listed
from spark_midiv.readers.settings import LOG
from spark_midiv.readers.source import FILE, Table
from spark_midiv.readers.text.logs import LINE_COUNTS, LineCounts
from spark_midiv.shaping.conditions import RowFilter
from spark_midiv.shaping.converter import Converter
from spark_midiv.shaping.fields import Field, Reading
from spark_midiv.shaping.route import Route


def with_line_counts(table: Table) -> Table:
    """Return a log's table with warnings of the lines that start no record, or refuse it if nearly all are such."""
    if table.reading.get("format") != LOG or not table.source.files:
        return table
    types = {"counts": (LINE_COUNTS, pa.scalar(LineCounts()._asdict()).type), "path": (FILE, pa.string())}
    readings = {name: Reading((Field(name, stored, kind),), kind) for name, (stored, kind) in types.items()}
    route = Route.chosen(table, RowFilter(table.source), Converter(readings, table.name))
    splits = [row for batch in route.rows(list(types)).collect() for row in batch.to_pylist()]
    total, with_leading, warnings = LineCounts(), [], []
    for split in sorted(splits, key=lambda split: split["path"]):
        total = total.plus(counts := LineCounts(**split["counts"]))
        with_leading += [split["path"]] * bool(counts.leading)
    total.check(f"lines of {table.name}")
    if total.continued:
        example = f", such as {total.example}" if total.example and not total.leading else ""
        warnings.append(
            f"{counted(total.continued, 'line')} of {table.name} did not match --pattern, "
            f"and continued the record before{example}."
        )
    if total.leading:
        warnings.append(
            f"Left out {counted(total.leading, 'line')} that came before any match of --pattern "
            f"in {listed(with_leading)}."
        )
    facts = {"records": total.matched, "continued_lines": total.continued, "lines_left_out": total.leading}
    return replace(table, warnings=(*table.warnings, *warnings), reading={**table.reading, **facts})
