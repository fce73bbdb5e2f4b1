"""Tables that deltalake and pyiceberg write. Neither writes deletes beside the data, so these follow the specs."""

import json
import shutil
import struct
import sys
import uuid
import zlib
from collections import Counter
from datetime import date
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from spark_midiv.errors import InputError
from spark_midiv.sources.filters.scans import Scan
from spark_midiv.sources.lakes import read_lake
from spark_midiv.sources.listing import list_files
from tests.storage.stores import upload, viewfs
from tests.storage.test_scans import rows_of

deltalake = pytest.importorskip("deltalake")

CITIES = ["Zürich", "a/b%41 c", None]
ROWS = [(n, CITIES[n % 3], date(2024, 1, 1 + n % 2), n / 2) for n in range(12)]
TABLE = pa.table(list(map(list, zip(*ROWS, strict=True))), ["id", "city", "day", "value"])


def read(spark, path):
    """Return a table's rows, and whether they came as a plain scan of files."""
    table = read_lake(spark, *list_files([str(path)], spark).table)
    return (rows_of(table), True) if isinstance(table, Scan) else (Counter(map(tuple, table.collect())), False)


@pytest.mark.parametrize(("mapping", "is_scan"), [("none", True), ("name", True), ("id", False)])
def test_delta_gives_its_current_rows(spark, tmp_path, mapping, is_scan):
    path = tmp_path / "a table"
    settings = {"delta.columnMapping.mode": mapping} if mapping != "none" else {"delta.enableDeletionVectors": "true"}
    deltalake.write_deltalake(path, TABLE, partition_by=["city", "day"], configuration=settings)
    deltalake.DeltaTable(path).create_checkpoint()
    deltalake.DeltaTable(path).delete("id < 3")
    assert read(spark, path) == (Counter(ROWS[3:]), is_scan)


def test_delta_restores_the_names_within_mapped_structs(spark, tmp_path):
    table = pa.table({"p": [{"a": 1, "b": [{"c": 2.5}]}, {"a": None, "b": None}, None]})
    deltalake.write_deltalake(tmp_path, table, configuration={"delta.columnMapping.mode": "name"})
    rows = read_lake(spark, "delta", str(tmp_path)).collect()
    assert [row.asDict(recursive=True) for row in rows] == table.to_pylist()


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


def test_rows_in_a_deletion_vector_do_not_count(spark, tmp_path):
    live = delta_with_deletion_vector(tmp_path / "a table", [0, 4, 5, 9])
    assert read(spark, tmp_path / "a table")[0] == live
    rows = read_lake(spark, "delta", str(tmp_path / "a table"), lambda name: name == "value").collect()
    assert Counter(map(tuple, rows)) == Counter((None, None, None, row[3]) for row in live)


def test_a_delta_table_that_cannot_be_read_is_refused_with_the_cause(spark, tmp_path, monkeypatch):
    deltalake.write_deltalake(tmp_path / "t", TABLE)
    with pytest.raises(InputError, match=r"only Hadoop reaches.*--packages"):
        read(spark, viewfs(spark, tmp_path) + "/t")
    protocol = {"minReaderVersion": 3, "minWriterVersion": 7, "readerFeatures": ["novel"], "writerFeatures": ["novel"]}
    commit(tmp_path / "t", 1, {"protocol": protocol})
    with pytest.raises(InputError, match="novel"):
        read(spark, tmp_path / "t")
    monkeypatch.delitem(sys.modules, "spark_midiv.sources.lakes.delta")
    monkeypatch.setitem(sys.modules, "deltalake", None)
    with pytest.raises(InputError, match=r"pip install 'spark-midiv\[delta\]'"):
        read(spark, tmp_path / "t")


@pytest.fixture
def iceberg(tmp_path):
    """Return a table of `ROWS` and its folder."""
    pytest.importorskip("pyarrow", "18", reason="pyiceberg writes only with a newer pyarrow")
    from pyiceberg.catalog.sql import SqlCatalog

    catalog = SqlCatalog("lake", uri=f"sqlite:///{tmp_path}/catalog.db", warehouse=tmp_path.as_uri())
    catalog.create_namespace("db")
    table = catalog.create_table("db.t", TABLE.schema)
    table.append(TABLE[:6])
    with table.update_spec() as spec:
        spec.add_identity("city").add_identity("day")
    table.append(TABLE[6:])
    return table, Path(table.location().removeprefix("file://"))


def test_iceberg_gives_its_current_rows_wherever_it_was_moved(spark, iceberg, tmp_path):
    table, folder = iceberg
    earlier = table.metadata_location
    table.delete("id < 3 or id = 7")
    assert read(spark, earlier) == (Counter(ROWS), True)
    shutil.move(folder, tmp_path / "moved")
    for path in (tmp_path / "moved", viewfs(spark, tmp_path) + "/moved"):
        assert read(spark, path) == (Counter(ROWS[3:7] + ROWS[8:]), True)


def test_an_iceberg_column_is_known_by_its_id_and_not_by_its_name(spark, iceberg):
    from pyiceberg.types import DoubleType

    table, folder = iceberg
    table.update_schema().rename_column("value", "old value").commit()
    table.update_schema().add_column("value", DoubleType()).commit()
    table.append(pa.table([[99], ["Bern"], [ROWS[0][2]], [1.0], [2.0]], table.schema().column_names))
    assert read(spark, folder)[0] == Counter([*((*row, None) for row in ROWS), (99, "Bern", ROWS[0][2], 1.0, 2.0)])


def add_delete_file(table, path, content):
    from pyiceberg.manifest import DataFile, FileFormat
    from pyiceberg.typedef import Record

    file = DataFile.from_args(
        content=content,
        file_path=path.as_uri(),
        file_format=FileFormat.PARQUET,
        partition=Record(None, None),
        record_count=1,
        file_size_in_bytes=path.stat().st_size,
    )
    with table.transaction() as transaction, transaction.update_snapshot().fast_append() as update:
        update.append_data_file(file)


def test_rows_in_iceberg_delete_files_do_not_count_or_the_table_is_refused(spark, iceberg):
    from pyiceberg.manifest import DataFileContent

    table, folder = iceberg
    (first,) = (task.file.file_path for task in table.scan().plan_files() if task.file.record_count == 6)
    for name, positions in (("a", [1, 5]), ("b", [2])):
        pq.write_table(pa.table({"file_path": [first] * len(positions), "pos": positions}), folder / name)
        add_delete_file(table, folder / name, DataFileContent.POSITION_DELETES)
    assert read(spark, folder)[0] == Counter(row for row in ROWS if row[0] not in (1, 2, 5))
    add_delete_file(table, folder / "a", DataFileContent.EQUALITY_DELETES)
    with pytest.raises(InputError, match="equality deletes"):
        read(spark, folder)


def test_an_iceberg_folder_that_two_tables_have_used_needs_its_file_named(spark, iceberg):
    table, folder = iceberg
    table.catalog.drop_table("db.t")
    again = table.catalog.create_table("db.t", TABLE.schema)
    again.append(TABLE[:2])
    with pytest.raises(InputError, match=r"metadata\.json that its catalog names"):
        read(spark, folder)
    assert read(spark, again.metadata_location)[0] == Counter(ROWS[:2])


@pytest.mark.slow
def test_delta_is_read_from_s3(spark, s3, tmp_path):
    live = delta_with_deletion_vector(tmp_path / "vectors", [3])
    deltalake.write_deltalake(tmp_path / "plain", TABLE, partition_by=["city"])
    uri = upload(s3, tmp_path)
    assert read(spark, f"{uri}/vectors")[0] == live
    assert read(spark, f"{uri}/plain") == (Counter(ROWS), True)


@pytest.mark.slow
def test_iceberg_is_read_from_s3(spark, s3, iceberg):
    assert read(spark, upload(s3, iceberg[1])) == (Counter(ROWS), True)
