"""Which columns are compared, and as what."""

import re

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from spark_midiv import InputError
from tests.comparison.orders import changes, compared, orders

BEFORE, AFTER = orders(1000, 1), orders(1000, 2)


def test_columns_that_are_gone_new_or_retyped_are_findings_and_come_first():
    rows = compared(BEFORE, AFTER.drop(columns="tip").assign(note="x", items=AFTER["items"].astype(str)))
    assert rows.reason[:3].tolist() == [
        "items is retyped: it holds text, was numbers",
        "tip is gone: it held numbers",
        "note is new: it holds text",
    ]
    assert rows.has_changed.tolist() == [True] * 3 + [False] * 6


def test_tables_with_no_column_in_common_have_only_such_findings():
    assert compared(BEFORE[["tip"]], AFTER[["shop"]]).status.to_dict() == {"tip": "gone", "shop": "new"}


def test_the_same_values_stored_another_way_have_not_changed(tmp_path):
    table = BEFORE.assign(zip=lambda rows: (rows["items"] + 10_000).astype(str), rate=lambda rows: rows["items"] / 10)
    table.to_csv(tmp_path / "after.csv")
    stored = table.astype({"rate": "float32", "items": "float64"}).rename(columns=str.upper)
    assert compared(stored, tmp_path / "after.csv").divergence.tolist() == [0] * 10


def test_named_columns_alone_are_compared_and_one_that_a_file_lacks_is_gone(tmp_path):
    BEFORE.to_csv(tmp_path / "before.csv", index=False)
    AFTER.drop(columns=["tip", "shop"]).to_parquet(tmp_path / "after.parquet")
    rows = compared(tmp_path / "before.csv", tmp_path / "after.parquet", value_cols=["miles", "tip"])
    assert rows.status.to_dict() == {"tip": "gone", "miles": "unchanged"}


def test_an_excluded_column_is_no_finding():
    assert changes(BEFORE, AFTER.assign(miles=0, note="x"), exclude_cols=["miles", "note"]) == {}


def test_codes_are_compared_as_categories_beside_the_other_columns():
    after = AFTER.assign(items=AFTER["items"].replace(2, 77).astype(str), miles=AFTER.miles * 10)
    found = changes(BEFORE, after, category_cols=["items"])
    assert set(found) == {"items", "miles"}
    assert "a new category, '77'" in found["items"]


def test_two_logs_are_compared_by_their_messages_templates(tmp_path):
    (tmp_path / "before.log").write_text("".join(f"INFO served order {n}\n" for n in range(300)))
    lines = (f"INFO {'served' if n % 4 else 'lost'} order {n}\n" for n in range(300, 600))
    (tmp_path / "after.log").write_text("".join(lines))
    logs = tmp_path / "before.log", tmp_path / "after.log"
    (reason,) = changes(*logs, pattern=r"(?P<level>\w+) (?P<text>.*)", message_cols=["text"]).values()
    assert re.fullmatch(r"text has a new category, 'lost order \D+': 25% of values, was 0%", reason)


def test_a_stream_of_arrow_batches_is_a_table_like_any_other():
    after = AFTER.assign(miles=AFTER.miles * 10)
    pd.testing.assert_frame_equal(compared(BEFORE, pa.table(after).to_reader()), compared(BEFORE, after))


def test_a_table_of_counts_equals_the_rows_that_it_stands_for():
    counted = BEFORE.groupby(["shop", "items"]).size().reset_index(name="n")
    assert compared(BEFORE[["shop", "items"]], counted, count_col="n").divergence.to_dict() == {"shop": 0, "items": 0}


def test_a_code_for_missing_values_counts_as_missing():
    after = AFTER.fillna({"tip": -1})
    assert list(changes(BEFORE, after)) == ["tip"]
    assert changes(BEFORE, after, missing=[-1]) == {}


def test_a_column_called_sequence_id_is_one_like_any_other():
    assert list(changes(BEFORE.assign(sequence_id=BEFORE.shop), AFTER.assign(sequence_id="north"))) == ["sequence_id"]


def test_a_struct_is_compared_by_its_fields_and_arrays_are_left_out():
    before, after = (pd.DataFrame({"at": [{"x": x}] * 50, "tags": [[1, 2]] * 50}) for x in (1, 2))
    assert compared(before, after).reason.to_dict() == {"at.x": "at.x is always 2, was always 1"}


def test_a_table_may_have_more_columns_than_a_histogram():
    before, after = (pd.DataFrame(np.random.default_rng(seed).random((60, 520))).add_prefix("x") for seed in (1, 2))
    assert list(changes(before, after.assign(x519=after.x519 + 1))) == ["x519"]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"value_cols": ["mile"]}, "--value-col 'mile' is in neither table. Did you mean 'miles'"),
        ({"count_col": "n"}, "--count-col 'n' is in neither table"),
        ({"exclude_cols": list(BEFORE)}, "no column .* is left to compare"),
        ({"id_cols": ["shop"]}, "no setting 'id_cols'"),
        ({"min_divergence": 2}, "--min-divergence must be a number from 0 to under 1"),
    ],
)
def test_a_bad_option_is_refused(settings, message):
    with pytest.raises(InputError, match=message):
        compared(BEFORE, AFTER, **settings)
