"""Tables that deltalake writes. It writes no deletes beside the data, so those follow the spec."""

import json
import struct
import sys
import uuid
import zlib
from collections import Counter
from datetime import datetime, timezone

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import spark_midiv
from spark_midiv.errors import InputError
from tests.storage.lakes import ROWS, TABLE, hashable, read
from tests.storage.stores import configured, upload, viewfs

deltalake = pytest.importorskip("deltalake")


@pytest.mark.parametrize("mapping", ["none", "name", "id"])
def test_delta_gives_its_current_rows(engine, tmp_path, mapping):
    path = tmp_path / "a table"
    settings = {"delta.columnMapping.mode": mapping} if mapping != "none" else {"delta.enableDeletionVectors": "true"}
    deltalake.write_deltalake(path, TABLE, partition_by=["city", "day"], configuration=settings)
    deltalake.DeltaTable(path).create_checkpoint()
    deltalake.DeltaTable(path).delete("id < 3")
    assert read(engine, path) == Counter(ROWS[3:])


def test_delta_restores_the_names_within_mapped_structs(on_spark, tmp_path):
    table = pa.table({"p": [{"a": 1, "b": [{"c": 2.5}]}, {"a": None, "b": None}, None]})
    deltalake.write_deltalake(tmp_path, table, configuration={"delta.columnMapping.mode": "name"})
    assert read(on_spark, tmp_path) == Counter((hashable(row),) for row in table["p"].to_pylist())


def commit(path, version, *actions):
    (path / f"_delta_log/{version:020}.json").write_text("\n".join(map(json.dumps, actions)))


def delta_with_deletion_vector(path, positions):
    from pyroaring import BitMap

    deltalake.write_deltalake(path, TABLE, configuration={"delta.enableDeletionVectors": "true"})
    actions = map(json.loads, (path / f"_delta_log/{0:020}.json").read_text().splitlines())
    (add,) = (action["add"] for action in actions if "add" in action)
    pq.write_table(TABLE, path / add["path"], row_group_size=5)
    add["size"] = (path / add["path"]).stat().st_size
    data = struct.pack("<iqi", 1681511377, 1, 0) + BitMap(positions).serialize()
    framed = b"\1" + struct.pack(">i", len(data)) + data + struct.pack(">I", zlib.crc32(data))
    (path / f"deletion_vector_{uuid.UUID(int=0)}.bin").write_bytes(framed)
    vector = {"storageType": "u", "pathOrInlineDv": "0" * 20, "offset": 1, "sizeInBytes": len(data)}
    removal = {"path": add["path"], "dataChange": True, "deletionTimestamp": 1}
    commit(path, 1, {"remove": removal}, {"add": add | {"deletionVector": vector | {"cardinality": len(positions)}}})
    return Counter(row for row in ROWS if row[0] not in positions)


def test_rows_in_a_deletion_vector_do_not_count(spark, engine, tmp_path):
    live = delta_with_deletion_vector(tmp_path / "a table", [0, 4, 5, 9])
    assert read(engine, tmp_path / "a table") == live
    scores = spark_midiv.detect(str(tmp_path / "a table"), id_cols="city", where="id > 1").scores
    assert {row.city: row.n_samples for row in scores.collect()} == Counter(row[1] for row in live if row[0] > 1)


def delta_by_hand(path, fields, files, partition_by, settings=None):
    """Write a log for ``files``, which has each name's rows and partition values."""
    (path / "_delta_log").mkdir()
    columns = [{"name": name, "type": kind, "nullable": True, "metadata": notes} for name, kind, notes in fields]
    schema = json.dumps({"type": "struct", "fields": columns})
    about = {"id": str(uuid.UUID(int=1)), "format": {"provider": "parquet", "options": {}}, "schemaString": schema}
    actions = [
        {"protocol": {"minReaderVersion": 2, "minWriterVersion": 5}},
        {"metaData": about | {"partitionColumns": partition_by, "configuration": settings or {}}},
    ]
    for name, (rows, values) in files.items():
        pq.write_table(rows, path / name)
        file = {"path": name, "size": (path / name).stat().st_size, "modificationTime": 0, "dataChange": True}
        actions.append({"add": file | {"partitionValues": values}})
    commit(path, 0, *actions)


@pytest.mark.parametrize(("zone", "hour"), [("Asia/Tokyo", 3), ("-05:00", 17), ("UTC", 12)])
def test_a_delta_timestamp_partition_without_an_offset_is_in_the_sessions_zone(spark, on_spark, tmp_path, zone, hour):
    written = ["2024-03-01 12:00:00", "2024-03-01T20:00:00.000000Z", None]
    files = {f"{n}.parquet": (pa.table({"id": [n]}), {"at": text}) for n, text in enumerate(written)}
    delta_by_hand(tmp_path, [("id", "long", {}), ("at", "timestamp", {})], files, ["at"])
    first, second = (datetime(2024, 3, 1, own, tzinfo=timezone.utc) for own in (hour, 20))
    with configured(spark, {"spark.sql.session.timeZone": zone}):
        assert read(on_spark, tmp_path) == Counter([(0, first), (1, second), (2, None)])


def test_a_delta_partition_may_have_the_name_under_which_another_column_is_stored(on_spark, tmp_path):
    fields = [
        (name, "long", {"delta.columnMapping.id": number, "delta.columnMapping.physicalName": stored})
        for number, (name, stored) in enumerate([("before", "day"), ("day", "folder")], 1)
    ]
    mapped = {"delta.columnMapping.mode": "name", "delta.columnMapping.maxColumnId": "2"}
    delta_by_hand(tmp_path, fields, {"a.parquet": (pa.table({"day": [1]}), {"folder": "2"})}, ["day"], mapped)
    assert read(on_spark, tmp_path) == Counter([(1, 2)])


def test_a_delta_table_that_cannot_be_read_is_refused_with_the_cause(spark, on_spark, tmp_path, monkeypatch):
    deltalake.write_deltalake(tmp_path / "t", TABLE)
    with pytest.raises(InputError, match=r"only Hadoop reaches.*--packages"):
        read(on_spark, viewfs(spark, tmp_path) + "/t")
    protocol = {"minReaderVersion": 3, "minWriterVersion": 7, "readerFeatures": ["novel"], "writerFeatures": ["novel"]}
    commit(tmp_path / "t", 1, {"protocol": protocol})
    with pytest.raises(InputError, match="novel"):
        read(on_spark, tmp_path / "t")
    monkeypatch.delitem(sys.modules, "spark_midiv.readers.lakes.delta")
    monkeypatch.setitem(sys.modules, "deltalake", None)
    with pytest.raises(InputError, match=r"pip install 'spark-midiv\[delta\]'"):
        read(on_spark, tmp_path / "t")


@pytest.mark.slow
def test_delta_is_read_from_s3(engine, s3, tmp_path):
    live = delta_with_deletion_vector(tmp_path / "vectors", [3])
    deltalake.write_deltalake(tmp_path / "plain", TABLE, partition_by=["city"])
    uri = upload(s3, tmp_path)
    assert read(engine, f"{uri}/vectors") == live
    assert read(engine, f"{uri}/plain") == Counter(ROWS)
