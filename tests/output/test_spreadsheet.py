import csv
from datetime import datetime, timezone

import pyarrow as pa
import pytest

from spark_midiv.output.outcome import Outcome
from spark_midiv.output.spreadsheet import write_outliers
from spark_midiv.readers.columns import SCORE_COLUMNS, Columns

TEXTS = {
    "=1+1": "'=1+1",
    "+SUM(A1)": "'+SUM(A1)",
    "-2+3": "'-2+3",
    " @x": "' @x",
    "\tx": "'\tx",
    "-5": "-5",
    "007": "007",
    'a;=b,"c"\nd': 'a;=b,"c"\nd',
    "Zürich": "Zürich",
}


@pytest.mark.parametrize("at_once", [100, 4])
def test_texts_stay_text_numbers_stay_exact_and_times_are_in_the_stated_zone(engine, tmp_path, monkeypatch, at_once):
    monkeypatch.setattr("spark_midiv.output.spreadsheet._COLLECTED_AT_ONCE", at_once)
    start = datetime(2024, 10, 27, 1, tzinfo=timezone.utc)
    rows = [
        (text, 2**62 + 1, start, 9, 1.0, -float(i), 0.1, 0.1, True, text, "ok", i + 1, True)
        for i, text in enumerate(TEXTS)
    ]
    names = "id_0 id_1 period n_samples divergence score p_value q_value is_outlier reason status rank is_shortlisted"
    summary = {"settings": {"time_zone": "Europe/Paris"}, "totals": {"outliers": len(rows)}}
    columns = Columns(None, ("=name", "serial"), True, ("value",), ("number",))
    write_outliers(
        tmp_path / "o.csv",
        Outcome(engine.of_table(pa.table(list(zip(*rows, strict=True)), names.split())), columns, summary, None),
    )

    with (tmp_path / "o.csv").open(encoding="utf-8", newline="") as file:
        assert file.read(1) == "\ufeff"
        written = list(csv.DictReader(file))
    assert [row["'=name"] for row in written] == [row["reason"] for row in written] == list(TEXTS.values())
    assert (written[1]["serial"], written[1]["score"]) == ("4611686018427387905", "-1.0")
    assert written[0]["period"] == "2024-10-27 02:00:00+01:00"


def test_an_outlier_whose_time_is_before_the_year_1_in_the_stated_zone_is_still_written(engine, tmp_path):
    # Many programs write 0001-01-01 00:00 UTC for a time that was never set.
    times = pa.array([1729992600000001, -62135596800 * 10**6], pa.timestamp("us", "UTC"))
    measures = ([value] * 2 for value in (9, 1.0, 5.0, 0.0, 0.0, True, "", "ok", 1, True))
    rows = pa.table([times, *measures], ["id_0", *SCORE_COLUMNS])
    summary = {"settings": {"time_zone": "America/New_York"}, "totals": {"outliers": 2}}
    columns = Columns(None, ("started",), False, ("value",), ("number",))
    write_outliers(tmp_path / "o.csv", Outcome(engine.of_table(rows), columns, summary, None))

    with (tmp_path / "o.csv").open(encoding="utf-8", newline="") as file:
        written = [row["started"] for row in csv.DictReader(file)]
    assert written == ["'-62135596800 s from 1970", "2024-10-26 21:30:00.000001-04:00"]
