"""What a monitor's page and reasons say."""

import re

from spark_midiv.monitor import trends
from tests.monitor.shops import OPTIONS, Monitor, days


def test_a_reason_speaks_of_rows_and_keeps_the_users_own_words(tmp_path, monkeypatch):
    monkeypatch.setattr(trends, "_MOST_SERIES", 2)
    rows = days(0, 42).assign(amount="fine")
    rows.loc[rows.day == 40, "amount"] = "9% of samples lost"
    monitor = Monitor(tmp_path, *OPTIONS).put("all.parquet", rows)
    assert "'9% of samples lost': 100% of rows" in monitor.run(42).incidents.reason[0]
    page = (monitor.output / "report.html").read_text()
    assert "The charts leave out 1 more id;" in page
    assert re.search(r'<td class="whole"><span>\d{4}-\d\d-\d\d</span>', page), "a date must not break across lines"


def test_a_first_day_is_not_said_to_be_judged(tmp_path):
    monitor = Monitor(tmp_path, *OPTIONS).put("all.parquet", days(0, 1))
    assert "Nothing has been judged yet. Counted up to and including" in monitor.call(1)[1]
    assert ">The last day<" in (monitor.output / "report.html").read_text()
