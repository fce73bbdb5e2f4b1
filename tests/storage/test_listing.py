import json
import pickle

import pandas as pd
import pytest

from spark_midiv.errors import InputError, Unreadable
from spark_midiv.storage import from_spark, locate
from spark_midiv.storage.files import copy_file, exists, open_input, read_bytes
from spark_midiv.storage.listing import list_files
from tests.storage.stores import upload, viewfs


@pytest.fixture(params=["disk", "hadoop", pytest.param("s3", marks=pytest.mark.slow)])
def publish(request, tmp_path):
    """Return a function that gives the URI of the test's folder, once it is filled, and what locates it."""
    if request.param == "hadoop":
        engine = request.getfixturevalue("on_spark")
        return lambda: (viewfs(engine.spark, tmp_path), engine.locate)
    if request.param == "s3":
        return lambda: (upload(request.getfixturevalue("s3"), tmp_path), locate)
    return lambda: (str(tmp_path), locate)


def touch(folder, *names, text="a"):
    for name in names:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)


def test_partitions_are_read_as_their_writers_meant_them(publish, tmp_path):
    cities = ["Zürich", "a/b=c", "50% 1+1", "東京"]
    pd.DataFrame({"city": [*cities, None], "value": 1.0}).to_parquet(tmp_path / "t", partition_cols=["city"])
    touch(tmp_path, "t/city=Genève/x.parquet", "t/city=K%F6ln/x.parquet", "t/city=Bern/HIVE_UNION_SUBDIR_1/x.parquet")
    uri, find = publish()
    for path in (f"{uri}/t", f"{uri}/t/", f"{uri}/t/city=*"):
        files = list_files([path], find).files
        assert {file.partition for file in files} == {(("city", c),) for c in [*cities, None, "Genève", "Köln", "Bern"]}
        assert {file.base for file in files} == {f"{uri}/t"}


def test_hidden_files_and_folders_above_a_plain_one_do_not_count(publish, tmp_path):
    touch(tmp_path / "run=1/in", "a.csv", "b/c.csv", "_SUCCESS", "_temporary/0/d.csv", ".e/f.csv")
    uri, find = publish()
    files = list_files([f"{uri}/run=1/in"], find).files
    assert [(file.name, file.size, file.partition) for file in files] == [("a.csv", 1, ()), ("c.csv", 1, ())]
    assert [file.name for file in list_files([f"{uri}/*/in/{{a,z}}.cs?"], find).files] == ["a.csv"]
    with pytest.raises(InputError, match="no file or folder"):
        list_files([f"{uri}/absent"], find)


def test_of_a_sink_only_committed_files_count_even_after_a_move(publish, tmp_path):
    def log(name, *files):
        records = [json.dumps({"path": f"file:///elsewhere/day=1/{file}", "action": "add"}) for file in files]
        touch(tmp_path, f"sink/_spark_metadata/{name}", text="\n".join(["v1", *records]))

    touch(tmp_path / "sink/day=1", "a.csv", "b.csv", "expired.csv", "unfinished.csv")
    log("8", "expired.csv")
    log("9.compact", "a.csv")
    log("10", "b.csv", "lost.csv")
    log(".11.tmp", "unfinished.csv")
    uri, find = publish()
    for path in ("", "/sink", "/sink/day=1", "/sink/*/*.csv"):
        assert [file.name for file in list_files([uri + path], find).files] == ["a.csv", "b.csv"]
    assert "lost.csv" in list_files([f"{uri}/sink"], find).warnings[0]


def test_a_table_is_recognised_and_never_read_in_part(publish, tmp_path):
    touch(tmp_path, "d/_delta_log/0.json", "d/k=1/x.parquet", "i/metadata/v1.metadata.json", "p/metadata/notes.csv")
    uri, find = publish()
    assert list_files([f"{uri}/d"], find).table == ("delta", f"{uri}/d")
    assert list_files([f"{uri}/i"], find).table == ("iceberg", f"{uri}/i")
    assert len(list_files([f"{uri}/p"], find).files) == 1
    for part in ("", "/d/k=1", "/d/k=1/x.parquet", "/*/*/*.parquet"):
        with pytest.raises(InputError, match="name that table alone"):
            list_files([uri + part], find)


def test_a_task_opens_a_file_or_leaves_it_to_spark(publish, tmp_path):
    touch(tmp_path, "a b%41.csv", text="one\ntwo\n")
    uri, find = publish()
    (file,) = list_files([uri], find).files
    with file.open() as stream, file.open_arrow() as native:
        assert (list(stream), native.read_at(3, 4)) == ([b"one\n", b"two\n"], b"two")
    assert file.in_tasks == (find is locate)
    sent = pickle.loads(pickle.dumps(file))
    if file.in_tasks:
        with sent.open() as stream:
            assert (stream.seek(4), stream.read()) == (4, b"two\n")
    else:
        with pytest.raises(Unreadable):
            sent.open()
        named = find.__self__.spark.read.text(uri).selectExpr("input_file_name()", "_metadata.file_path").first()
        assert set(map(from_spark, named)) == {file.path}


def test_a_large_file_is_copied_there_and_back(publish, tmp_path):
    content = bytes(range(256)) * 20_000
    (tmp_path / "large").write_bytes(content)
    uri, find = publish()
    copy_file(str(tmp_path / "large"), f"{uri}/new/copy.gz", find)
    assert read_bytes(f"{uri}/new/copy.gz", find) == content
    assert not exists(f"{uri}/absent", find)
    with pytest.raises(FileNotFoundError):
        open_input(f"{uri}/absent", find)


def test_calls_to_the_jvm_do_not_grow_with_files_or_folders(spark, on_spark, tmp_path, monkeypatch):
    client, calls = spark.sparkContext._gateway._gateway_client, []
    send = client.send_command
    monkeypatch.setattr(client, "send_command", lambda text, **kw: calls.append(text[0]) or send(text, **kw))
    touch(tmp_path, *(f"few/k={i}/a.csv" for i in range(2)), *(f"many/k={i}/a.csv" for i in range(300)))
    uri, counts = viewfs(spark, tmp_path), []
    for name, number in (("few", 2), ("many", 300)):
        calls.clear()
        assert len(list_files([f"{uri}/{name}"], on_spark.locate).files) == number
        assert len(list_files([f"{uri}/{name}/*/*.csv"], on_spark.locate).files) == number
        counts.append(calls.count("c"))
    assert counts[1] <= counts[0]


def test_of_a_sink_that_spark_wrote_a_stray_copy_does_not_count(spark, tmp_path):
    sink = tmp_path / "a sink"
    touch(tmp_path, "in/a.txt", "in/b.txt", "in/c.txt")
    stream = spark.readStream.option("maxFilesPerTrigger", 1).text(str(tmp_path / "in")).selectExpr("*", "'ü' AS k")
    spark.conf.set("spark.sql.streaming.fileSink.log.compactInterval", 2)
    try:
        writer = stream.writeStream.partitionBy("k").option("checkpointLocation", str(tmp_path / "checkpoint"))
        writer.trigger(availableNow=True).start(str(sink), "parquet").awaitTermination()
    finally:
        spark.conf.unset("spark.sql.streaming.fileSink.log.compactInterval")
    written = sorted(sink.glob("k=*/*.parquet"))
    written[0].with_name("part-00000-stray.parquet").write_bytes(written[0].read_bytes())
    listing = list_files([str(sink)])
    assert (len(written), listing.warnings) == (3, ())
    assert [file.path for file in listing.files] == list(map(str, written))
