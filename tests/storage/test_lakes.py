"""Tables that deltalake and pyiceberg write. Neither writes deletes beside the data, so these follow the specs."""

import json
import shutil
import struct
import sys
import uuid
import zlib
from collections import Counter
from datetime import date, datetime, timezone
from itertools import pairwise
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from pyarrow import orc

import spark_midiv
from spark_midiv.engines.spark.handover import hand_over
from spark_midiv.errors import InputError
from spark_midiv.readers.read import read_table
from spark_midiv.readers.settings import ReadSettings
from spark_midiv.readers.shares import Split
from spark_midiv.settings import Settings
from tests.storage.stores import configured, upload, viewfs

deltalake = pytest.importorskip("deltalake")

CITIES = ["Zürich", "a/b%41 c", None]
ROWS = [(n, CITIES[n % 3], date(2024, 1, 1 + n % 2), n / 2) for n in range(12)]
TABLE = pa.table(list(map(list, zip(*ROWS, strict=True))), ["id", "city", "day", "value"])


def read(engine, path):
    """Return a table's rows as tasks read them; on Spark, they must be the same through the JVM."""
    table = read_table(engine, [str(path)], ReadSettings(), Settings())
    source, names = table.source, table.schema.names
    names = [name for name in names if "." not in name]

    def rows_in(chunks):
        columns = ([chunk[name].to_pylist() for name in names] for chunk in chunks)
        return Counter(tuple(map(hashable, row)) for some in columns for row in zip(*some, strict=True))

    found = []
    if engine.jvm:
        given = hand_over(engine, engine.spark, source, names)
        batches = given.frame.toArrow().to_batches() if engine.is_spark_4 else given.frame._collect_as_arrow()
        found.append(rows_in(chunk.columns for chunk in given.decode(batches, lambda: names)))
    if not source.obstacle:
        splits = (Split(part, *span, 0) for part in source.parts() for span in pairwise([0, part.size // 2, part.size]))
        found.append(rows_in(chunk for split in splits for chunk in source.reader()(split, lambda: names)))
    assert found[0] == found[-1]
    return found[0]


def hashable(value):
    return repr(value) if isinstance(value, dict | list) else value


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


@pytest.fixture
def iceberg(tmp_path):
    """Return a table of `ROWS` and its folder."""
    from pyiceberg.catalog.sql import SqlCatalog

    catalog = SqlCatalog("lake", uri=f"sqlite:///{tmp_path}/catalog.db", warehouse=tmp_path.as_uri())
    catalog.create_namespace("db")
    table = catalog.create_table("db.t", TABLE.schema)
    table.append(TABLE[:6])
    with table.update_spec() as spec:
        spec.add_identity("city").add_identity("day")
    table.append(TABLE[6:])
    return table, Path(table.location().removeprefix("file://"))


def test_iceberg_gives_its_current_rows_wherever_it_was_moved(spark, on_spark, iceberg, tmp_path):
    table, folder = iceberg
    earlier = table.metadata_location
    table.delete("id < 3 or id = 7")
    assert read(on_spark, earlier) == Counter(ROWS)
    shutil.move(folder, tmp_path / "moved")
    for path in (tmp_path / "moved", viewfs(spark, tmp_path) + "/moved"):
        assert read(on_spark, path) == Counter(ROWS[3:7] + ROWS[8:])


def test_an_iceberg_column_is_known_by_its_id_and_not_by_its_name(on_spark, iceberg):
    from pyiceberg.types import DoubleType

    table, folder = iceberg
    table.update_schema().rename_column("value", "old value").commit()
    table.update_schema().add_column("value", DoubleType()).commit()
    table.append(pa.table([[99], ["Bern"], [ROWS[0][2]], [1.0], [2.0]], table.schema().column_names))
    assert read(on_spark, folder) == Counter([*((*row, None) for row in ROWS), (99, "Bern", ROWS[0][2], 1.0, 2.0)])


def add_file(table, path, content=0):
    from pyiceberg.manifest import DataFile, FileFormat
    from pyiceberg.typedef import Record

    file = DataFile.from_args(
        content=content,
        file_path=path.as_uri(),
        file_format=FileFormat((path.suffix[1:] or "parquet").upper()),
        partition=Record(None, None),
        record_count=1,
        file_size_in_bytes=path.stat().st_size,
    )
    with table.transaction() as transaction, transaction.update_snapshot().fast_append() as update:
        update.append_data_file(file)


@pytest.mark.parametrize(
    ("name", "write", "key"),
    [("a.parquet", pq.write_table, "PARQUET:field_id"), ("a.orc", orc.write_table, "iceberg.id")],
)
@pytest.mark.parametrize("stored", [("col-1", "col-4"), ("value", "id")])
def test_an_iceberg_file_is_read_by_its_ids_whatever_names_it_has(on_spark, iceberg, name, write, key, stored):
    table, folder = iceberg
    fields = zip(stored, (pa.int64(), pa.float64()), "14", strict=True)
    schema = pa.schema(pa.field(own, kind, metadata={key: number}) for own, kind, number in fields)
    write(pa.table([[98, 99], [7.5, 8.5]], schema=schema), folder / name)
    add_file(table, folder / name)
    assert read(on_spark, folder) == Counter([*ROWS, (98, None, None, 7.5), (99, None, None, 8.5)])
    passing = spark_midiv.detect(str(folder), id_cols="id", where="value > 4.6").scores.collect()
    assert {row.id for row in passing} == {10, 11, 98, 99}


def test_a_field_of_iceberg_that_was_renamed_inside_a_map_keeps_its_values(on_spark, iceberg):
    kind = pa.map_(pa.string(), pa.struct([("a", pa.float64())]))
    rows = pa.table({"probes": pa.array([[("k", {"a": 1.5})], []], kind)})
    table = iceberg[0].catalog.create_table("db.maps", rows.schema)
    table.append(rows)
    table.update_schema().rename_column("probes.value.a", "b").commit()
    assert read(on_spark, table.metadata_location) == Counter([(repr([("k", {"b": 1.5})]),), ("[]",)])


def test_older_rows_of_iceberg_have_a_new_columns_default(on_spark, iceberg):
    path = Path(iceberg[0].metadata_location.removeprefix("file://"))
    metadata = json.loads(path.read_text())
    added = {"id": 5, "name": "since", "type": "date", "required": False, "initial-default": "2020-02-29"}
    metadata["schemas"][0]["fields"].append(added)
    path.write_text(json.dumps(metadata | {"last-column-id": 5}))
    assert read(on_spark, path) == Counter((*row, date(2020, 2, 29)) for row in ROWS)


def test_rows_in_a_deletion_vector_of_iceberg_do_not_count(on_spark, iceberg):
    from pyroaring import BitMap

    table, folder = iceberg
    (first,) = (task.file.file_path for task in table.scan().plan_files() if task.file.record_count == 6)
    vector = bytes.fromhex("d1d33964") + struct.pack("<qi", 1, 0) + BitMap([0, 4]).serialize()
    blob = struct.pack(">i", len(vector)) + vector + struct.pack(">I", zlib.crc32(vector))
    about = {"type": "deletion-vector-v1", "fields": [], "snapshot-id": -1, "sequence-number": -1, "offset": 4}
    footer = json.dumps({"blobs": [about | {"length": len(blob), "properties": {"referenced-data-file": first}}]})
    ending = struct.pack("<ii", len(footer), 0) + b"PFA1"
    (folder / "a.puffin").write_bytes(b"PFA1" + blob + b"PFA1" + footer.encode() + ending)
    add_file(table, folder / "a.puffin", content=1)
    assert read(on_spark, folder) == Counter(row for row in ROWS if row[0] not in (0, 4))


def test_iceberg_is_read_with_its_metadata_elsewhere(local, iceberg, tmp_path):
    for number, place in enumerate(["apart/metadata", "apart/other"]):
        properties = {"write.metadata.path": (tmp_path / place).as_uri()}
        table = iceberg[0].catalog.create_table(f"db.t{number}", TABLE.schema, properties=properties)
        table.append(TABLE)
        assert read(local, table.metadata_location) == Counter(ROWS)


def test_rows_in_iceberg_delete_files_do_not_count_or_the_table_is_refused(on_spark, iceberg):
    from pyiceberg.manifest import DataFileContent

    table, folder = iceberg
    (first,) = (task.file.file_path for task in table.scan().plan_files() if task.file.record_count == 6)
    for name, positions in (("a", [1, 5]), ("b", [2])):
        pq.write_table(pa.table({"file_path": [first] * len(positions), "pos": positions}), folder / name)
        add_file(table, folder / name, DataFileContent.POSITION_DELETES)
    assert read(on_spark, folder) == Counter(row for row in ROWS if row[0] not in (1, 2, 5))
    add_file(table, folder / "a", DataFileContent.EQUALITY_DELETES)
    with pytest.raises(InputError, match="equality deletes"):
        read(on_spark, folder)


@pytest.mark.parametrize("is_tidied", [False, True])
def test_an_iceberg_folder_that_two_tables_have_used_needs_its_file_named(local, iceberg, is_tidied):
    table, folder = iceberg
    for old in folder.glob("metadata/0000[01]-*.json") if is_tidied else ():
        old.unlink()
    table.catalog.drop_table("db.t")
    again = table.catalog.create_table("db.t", TABLE.schema)
    again.append(TABLE[:2])
    with pytest.raises(InputError, match=r"metadata\.json that its catalog names"):
        read(local, folder)
    assert read(local, again.metadata_location) == Counter(ROWS[:2])


@pytest.mark.slow
def test_delta_is_read_from_s3(engine, s3, tmp_path):
    live = delta_with_deletion_vector(tmp_path / "vectors", [3])
    deltalake.write_deltalake(tmp_path / "plain", TABLE, partition_by=["city"])
    uri = upload(s3, tmp_path)
    assert read(engine, f"{uri}/vectors") == live
    assert read(engine, f"{uri}/plain") == Counter(ROWS)


@pytest.mark.slow
def test_iceberg_is_read_from_s3(engine, s3, iceberg):
    assert read(engine, upload(s3, iceberg[1])) == Counter(ROWS)
