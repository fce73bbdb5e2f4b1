"""Tables that pyiceberg writes. It writes no deletes beside the data, so those follow the spec."""

import json
import shutil
import struct
import zlib
from collections import Counter
from datetime import date
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from pyarrow import orc

import spark_midiv
from spark_midiv.errors import InputError
from tests.storage.lakes import ROWS, TABLE, read
from tests.storage.stores import upload, viewfs

pytest.importorskip("pyiceberg")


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
def test_iceberg_is_read_from_s3(engine, s3, iceberg):
    assert read(engine, upload(s3, iceberg[1])) == Counter(ROWS)
