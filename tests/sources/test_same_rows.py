"""The same rows come out whichever feed runs, whatever the format and the filter, and wherever the files lie."""

import csv
import json
import random
from collections import Counter, defaultdict
from datetime import datetime, timedelta, timezone
from urllib.parse import quote
from zoneinfo import ZoneInfo

import pyarrow as pa
import pyarrow.orc as orc
import pyarrow.parquet as pq
import pytest

from spark_midiv.errors import InputError
from spark_midiv.readers import shares
from tests.sources.reading import read_as_tasks_do, samples_of, tally
from tests.storage.stores import viewfs

ZONE = ZoneInfo("Europe/Paris")
CITIES = ["Zürich", "Bern", "a b/c%"]
COLUMNS = ["sequence_id", "time", "status", "value", "n"]
SETTINGS = {"group_col": "city", "time_col": "time", "period": "1d", "time_zone": ZONE.key, "count_col": "n"}
USUAL = {
    "city IN ('Zürich', 'Bern')": lambda row: row["city"] in ("Zürich", "Bern"),
    "upper(city) != 'BERN'": lambda row: row["city"] != "Bern",
    "status = 200": lambda row: row["status"] == 200,
    "NOT (value BETWEEN 2 AND 4)": lambda row: row["value"] is not None and not 2 <= row["value"] <= 4,
    "(value IS NULL OR city LIKE 'Z%')": lambda row: row["value"] is None or row["city"] == "Zürich",
    "sequence_id <> '007'": lambda row: row["sequence_id"] not in ("007", None),
    "time >= '2024-03-31 03:00'": lambda row: row["time"] >= datetime(2024, 3, 31, 3, tzinfo=ZONE),
}
UNUSUAL = {
    "pmod(status, 3) = 2": lambda row: row["status"] % 3 == 2,
    "date_format(time, 'HH') < '12'": lambda row: row["time"].astimezone(ZONE).hour < 12,
    "length(city) + n > 6": lambda row: len(row["city"]) + row["n"] > 6,
}


def random_rows(rng):
    return [
        {
            "city": rng.choice(CITIES),
            "sequence_id": rng.choice(["007", "7", "é", None]),
            "time": datetime(2024, 3, 30, tzinfo=timezone.utc) + timedelta(minutes=17 * step),
            "status": rng.choice([200, 404, 501]),
            "value": rng.choice([None, rng.randrange(-8, 40) / 4]),
            "n": rng.randrange(4),
        }
        for step in range(250)
    ]


def save(rows, path, form, rng):
    path.parent.mkdir(parents=True, exist_ok=True)
    names = rng.sample(COLUMNS, len(COLUMNS))
    if form in ("csv", "jsonl"):
        records = [{name: row[name] for name in names} | {"time": row["time"].isoformat()} for row in rows]
        with path.open("w", encoding="utf-8", newline="") as file:
            if form == "csv":
                csv.writer(file, delimiter=rng.choice(",\t")).writerows([names, *(one.values() for one in records)])
            else:
                file.writelines(json.dumps(one) + "\n" for one in records)
        return
    times = pa.timestamp(rng.choice(["us", "ns"]), "UTC")
    types = {"sequence_id": pa.string(), "time": times, "value": rng.choice([pa.float32(), pa.float64()])}
    table = pa.Table.from_pylist(
        rows, pa.schema((one, types.get(one, rng.choice(["int32", "int64"]))) for one in names)
    )
    if form == "orc":
        orc.write_table(table, path)
    else:
        pq.write_table(table, path, row_group_size=9, use_dictionary=rng.random() < 0.5)


def expected(rows, tests):
    return Counter(
        (row["city"], row["sequence_id"], day.timestamp(), row["value"], row["n"])
        for row in rows
        if all(test(row) for test in tests)
        for day in [row["time"].astimezone(ZONE).replace(hour=0, minute=0)]
    )


def with_seconds(samples):
    return Counter((*row[:2], row[2].timestamp(), *row[3:]) for row in samples)


@pytest.mark.parametrize("form", ["parquet", "orc", "csv", "jsonl"])
@pytest.mark.long
def test_feeds_formats_filters_and_file_systems_give_the_same_rows(spark, on_spark, tmp_path, monkeypatch, form):
    monkeypatch.setattr(shares, "_LEAST_BYTES_PER_TASK", 1)
    rng = random.Random(form)
    rows, files = random_rows(rng), defaultdict(list)
    for row in rows:
        files[f"city={quote(row['city'], safe='')}/{rng.choice(['', 'HIVE_UNION_SUBDIR_1/'])}0.{form}"].append(row)
    for name, own in files.items():
        save(own, tmp_path / name, form, rng)

    def drawn(path, terms, **settings):
        terms = rng.sample(terms, len(terms))
        samples = samples_of(on_spark, path, where=" AND ".join(terms), **SETTINGS, **settings)
        return samples, expected(rows, [(USUAL | UNUSUAL)[term] for term in terms])

    for term in USUAL:
        samples, wanted = drawn(tmp_path, [term, rng.choice(list(USUAL))])
        assert with_seconds(read_as_tasks_do(samples)) == wanted, term
    ways = [(tmp_path, 1, True), (tmp_path, 0, False), (viewfs(spark, tmp_path), 1, True)]
    if form == "orc" and spark.version < "4":
        with pytest.raises(InputError, match="needs Spark 4"):
            tally(samples_of(on_spark, ways.pop()[0]))
    for path, unusual, fast_path in ways:
        terms = rng.sample(list(USUAL), 2) + rng.sample(list(UNUSUAL), unusual)
        samples, wanted = drawn(path, terms, fast_path=fast_path)
        assert samples.route.feed.name == "arrow"
        assert with_seconds(tally(samples).elements()) == wanted, (path, terms)
