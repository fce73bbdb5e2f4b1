"""Keys are spelled, typed and hashed as Spark does it, since saved models rest on that."""

from datetime import date, datetime, timezone
from decimal import Decimal

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from spark_midiv.engines.hashing import draws
from spark_midiv.engines.spark.types import spark_type
from spark_midiv.parsing.keys import is_instant, key_texts, keys_of
from spark_midiv.readers.arrow_types import type_name, type_named

KEYS = [
    pa.array([7.0, -0.0, 0.001, 0.00025, 1234567.5, 1e7, 12345678.0, 1e22, float("nan"), float("-inf")]),
    pa.array([0.1, 7.0, 1.5e7], pa.float32()),
    pa.array([0, 1_500_000], pa.timestamp("us")),
    pa.array([datetime(1960, 1, 1, tzinfo=timezone.utc)], pa.timestamp("us", "UTC")),
    pa.array([date(2024, 2, 29)]),
    pa.array([-(2**63), 7]),
    pa.array([-128], pa.int8()),
    pa.array([True, False]),
    pa.array([Decimal("0.070"), Decimal("-12.000")]),
    pa.array([b"a\0b"]),
    pa.array(["", "Zürich", *("x" * size for size in (4, 8, 31, 32, 45, 64, 77))]),
]


def test_a_keys_text_and_draw_are_sparks(spark, tmp_path):
    columns = {f"k{n}": pa.concat_arrays([keys, pa.nulls(11 - len(keys), keys.type)]) for n, keys in enumerate(KEYS)}
    pq.write_table(table := pa.table(columns), tmp_path / "keys.parquet")
    instants = [name for name, keys in columns.items() if is_instant(keys.type)]
    texts = [f"string(unix_micros({name}))" if name in instants else f"string({name})" for name in columns]
    hashed = ", ".join(name if name in instants else f"string({name})" for name in columns)
    rows = (
        spark.read.parquet(str(tmp_path)).selectExpr(*texts, f"pmod(xxhash64({hashed}), {2**40}) / {2**40}").collect()
    )
    *spelled, drawn = map(list, zip(*rows, strict=True))
    assert list(map(key_texts, columns.values())) == spelled
    assert draws(table, list(columns)).tolist() == drawn


@pytest.mark.parametrize("keys", KEYS, ids=lambda keys: str(keys.type))
def test_a_key_and_its_type_come_back_from_their_texts(keys):
    assert type_name(keys.type) == spark_type(keys.type).simpleString()
    restored = keys_of([*key_texts(keys), None], type_named(type_name(keys.type)))
    assert (restored.type, key_texts(restored)) == (keys.type, [*key_texts(keys), None])


def test_a_text_that_is_no_key_of_the_type_is_null():
    assert keys_of(["007", "x", "", "8"], pa.int64()).to_pylist() == [7, None, None, 8]
