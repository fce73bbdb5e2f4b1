"""Output and models on S3, with no JAR."""

import contextlib
import io
import itertools
import json
import socket

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from spark_midiv import InputError
from spark_midiv.cli import main
from spark_midiv.ml import MIDivergenceModel
from spark_midiv.output import OutputFolder
from spark_midiv.output.tables import Named, write_table
from spark_midiv.storage import S3
from spark_midiv.storage.files import exists, read_bytes, write_bytes
from spark_midiv.storage.listing import list_files
from tests.conftest import ROOT
from tests.output.test_folder import fill, write
from tests.storage.stores import configured, keys, new_bucket, upload

pytestmark = pytest.mark.slow


def content(uri):
    summary = json.loads(read_bytes(f"{uri}/summary.json"))["text"]
    (text,) = {summary, *(read_bytes(f"{uri}/{name}").decode() for name in ("outliers.csv", "model/model.json"))}
    return text


def test_tasks_write_tables_and_an_output_is_replaced_whole_and_only_on_request(engine, s3):
    bucket = new_bucket(s3)
    out = f"{bucket}/runs/at 09:30"
    for rows in (9, 5):
        with OutputFolder(out, overwrite=True).staged(engine.locate) as stage:
            fill(stage, str(rows))
            ids = engine.of_table(pa.table({"id": 2**53 + 1 + np.arange(rows)})).by_key(["id"], 2)
            write_table(Named(ids, ["id"]), f"{stage.uri}/scores", rows)
            write_table(Named(ids.where("id", 0), ["id"]), f"{stage.uri}/columns", 0)
    with pytest.raises(InputError, match="--overwrite"):
        write(out, "other", engine.locate)
    assert content(out) == "5"
    assert all(key.startswith("runs/at 09:30/") for key in keys(s3, bucket))
    for name, ids in (("scores", [2**53 + 1 + n for n in range(5)]), ("columns", [])):
        parts = [pd.read_parquet(io.BytesIO(read_bytes(file.path))) for file in list_files([f"{out}/{name}"]).files]
        assert sorted(pd.concat(parts)["id"]) == ids


def test_what_is_not_an_output_is_kept(s3):
    bucket = new_bucket(s3)
    write_bytes(f"{bucket}/mine/thesis.txt", b"mine")
    write_bytes(f"{bucket}/mine/_INCOMPLETE", b"")
    write(f"{bucket}/out", "old")
    for place, inputs in ((bucket, []), (f"{bucket}/mine", []), (f"{bucket}/out", [f"s3a{bucket[2:]}/out/*.csv"])):
        with pytest.raises(InputError, match="-o"):
            write(place, "new", overwrite=True, inputs=inputs)
    assert (read_bytes(f"{bucket}/mine/thesis.txt"), content(f"{bucket}/out")) == (b"mine", "old")


def test_an_absent_bucket_is_refused_before_any_work(s3):
    with pytest.raises(InputError, match="Check the bucket"), OutputFolder("s3://absent/out").staged():
        pytest.fail("the run began")


def test_a_run_cut_off_at_any_step_leaves_a_whole_output_to_the_next(s3, monkeypatch):
    def cut_off(method, steps):
        def counted(*arguments):
            if next(steps) < 0:
                raise ConnectionError
            return method(*arguments)

        return counted

    seen = set()
    for allowed in itertools.count(0, 3):
        out, steps = f"{new_bucket(s3)}/out", itertools.count(allowed, -1)
        write(out, "old")
        with monkeypatch.context() as patch, contextlib.suppress(ConnectionError):
            for name in ("create", "copy", "delete"):
                patch.setattr(S3, name, cut_off(getattr(S3, name), steps))
            write(out, "new", overwrite=True)
        if exists(f"{out}/summary.json"):
            content(out)
        with pytest.raises(InputError, match="--overwrite"):
            write(out, "next")
        seen.add(content(out))
        if next(steps) >= 0:
            break
    assert seen == {"old", "new"}


def test_hadoops_own_endpoint_is_the_one_that_is_asked(spark, on_spark, s3, monkeypatch):
    bucket = new_bucket(s3)
    write_bytes(f"{bucket}/a.csv", b"a")
    key = f"fs.s3a.bucket.{bucket[5:]}.endpoint"
    # Were the setting ignored, the request would still stay on this server.
    monkeypatch.setenv("AWS_ENDPOINT_URL", s3.meta.endpoint_url.replace("127.0.0.1", "localhost"))
    spark.conf.set(key, s3.meta.endpoint_url)
    try:
        assert on_spark.locate(bucket)[0].endpoint == s3.meta.endpoint_url
        assert read_bytes(f"s3a{bucket[2:]}/a.csv", on_spark.locate) == b"a"
    finally:
        spark.conf.unset(key)


def test_credentials_that_reach_only_one_prefix_are_enough(s3, tmp_path, monkeypatch):
    import boto3
    from moto import settings
    from moto.core.authorization import ActionAuthenticatorMixin

    (tmp_path / "a.csv").write_text("a")
    uri = upload(s3, tmp_path)
    arn, iam = f"arn:aws:s3:::{uri.split('/')[2]}", boto3.client("iam", endpoint_url=s3.meta.endpoint_url)
    rules = [
        {"Effect": "Allow", "Action": "s3:GetObject", "Resource": f"{arn}/data*"},
        {"Effect": "Allow", "Action": "s3:ListBucket", "Resource": "*"},
    ]
    iam.create_user(UserName="limited")
    policy = json.dumps({"Version": "2012-10-17", "Statement": rules})
    iam.put_user_policy(UserName="limited", PolicyName="one", PolicyDocument=policy)
    key = iam.create_access_key(UserName="limited")["AccessKey"]
    monkeypatch.setenv("AWS_ACCESS_KEY_ID", key["AccessKeyId"])
    monkeypatch.setenv("AWS_SECRET_ACCESS_KEY", key["SecretAccessKey"])
    monkeypatch.setattr(settings, "INITIAL_NO_AUTH_ACTION_COUNT", 0)
    monkeypatch.setattr(ActionAuthenticatorMixin, "request_count", 0)
    with pytest.raises(InputError, match="ACCESS_DENIED"):
        exists(uri.replace("/data", "/_delta_log"))
    assert [file.name for file in list_files([uri]).files] == ["a.csv"]


def test_a_filtered_delta_table_is_fitted_and_scored_with_everything_on_s3(spark, s3, tmp_path):
    deltalake = pytest.importorskip("deltalake")
    ids = np.repeat(np.arange(30), 200)
    values = np.random.default_rng(0).normal(3.0 * (ids == 7))
    table = pa.table({"sequence_id": ids, "value": values, "city": np.where(ids < 25, "Zürich", "Bern")})
    deltalake.write_deltalake(
        tmp_path, table, partition_by=["city"], configuration={"delta.columnMapping.mode": "name"}
    )
    deltalake.DeltaTable(tmp_path).delete("sequence_id = 0")
    lake, out = upload(s3, tmp_path), new_bucket(s3)
    assert main(["detect", lake, "--where", "city = 'Zürich' AND value < 99", "-o", f"{out}/a", "--no-report"]) == 0
    assert main(["score", lake, "--model", f"{out}/a/model", "-o", f"{out}/b", "--no-report", "--engine=local"]) == 0
    for name, sequences in (("a", 24), ("b", 29)):
        summary = json.loads(read_bytes(f"{out}/{name}/summary.json"))
        assert (summary["totals"]["sequences"], summary["input"]["feed"]) == (sequences, "parquet")
        assert pd.read_csv(io.BytesIO(read_bytes(f"{out}/{name}/outliers.csv")))["sequence_id"][0] == 7


def test_a_model_is_saved_and_loaded(spark, s3):
    model, uri = MIDivergenceModel.load(str(ROOT / "tests/job/stored/format-1")), f"{new_bucket(s3)}/model"
    model.save(uri)
    with pytest.raises(InputError, match="overwrite"):
        model.save(uri)
    model.setFdr(0.2).write().overwrite().save(uri)
    loaded = MIDivergenceModel.load(uri)
    assert (loaded.uid, loaded.getFdr()) == (model.uid, 0.2)


@pytest.mark.parametrize(
    ("endpoint", "region"),
    [
        ("https://s3.eu-west-1.amazonaws.com", "eu-west-1"),
        ("https://s3-us-gov-west-1.amazonaws.com/", "us-gov-west-1"),
        ("https://bucket.vpce-1a2b.s3.ap-southeast-2.vpce.amazonaws.com", "ap-southeast-2"),
        ("https://s3.cn-north-1.amazonaws.com.cn", "cn-north-1"),
        ("http://127.0.0.1:9000", "us-east-1"),
    ],
)
def test_requests_are_signed_for_the_region_that_the_endpoint_names(spark, on_spark, s3, endpoint, region):
    with configured(spark, {"fs.s3a.endpoint": endpoint}):
        assert on_spark.s3("s3://bucket/data").region == region  # No request is made.


def test_a_store_that_is_down_is_worth_a_retry(each_engine, s3, tmp_path, monkeypatch, capsys):
    with socket.socket() as unanswered:
        unanswered.bind(("127.0.0.1", 0))
        monkeypatch.setenv("AWS_ENDPOINT_URL", f"http://127.0.0.1:{unanswered.getsockname()[1]}")
        assert main(["detect", "s3://bucket/data", "-o", str(tmp_path / "out")]) == 1
    assert "Try again" in capsys.readouterr().err


def test_an_output_needs_no_right_to_write_in_the_folder_above_it(s3, monkeypatch):
    from moto.s3.exceptions import S3AccessDeniedError
    from moto.s3.models import S3Backend

    def put_object(backend, bucket_name, key_name, *more, put=S3Backend.put_object, **named):
        if not key_name.startswith("checks/june"):
            raise S3AccessDeniedError
        return put(backend, bucket_name, key_name, *more, **named)

    out = f"{new_bucket(s3)}/checks/june"
    monkeypatch.setattr(S3Backend, "put_object", put_object)
    write(out, "old")
    write(out, "new", overwrite=True)
    assert content(out) == "new"
