"""Remote storage for tests: Hadoop's viewfs over a folder, and moto's S3 server on loopback."""

import os
import uuid
from contextlib import contextmanager

import pytest

DUMMY_AWS = {
    "AWS_ACCESS_KEY_ID": "testing",
    "AWS_SECRET_ACCESS_KEY": "testing",
    "AWS_DEFAULT_REGION": "us-east-1",
    "AWS_EC2_METADATA_DISABLED": "true",
    "AWS_CONFIG_FILE": os.devnull,
    "AWS_SHARED_CREDENTIALS_FILE": os.devnull,
    "NO_PROXY": "127.0.0.1",
    "no_proxy": "127.0.0.1",
}


def viewfs(spark, folder):
    """Return a URI under which only Hadoop reaches a local folder."""
    mount = f"m{uuid.uuid4().hex}"
    spark.sparkContext._jsc.hadoopConfiguration().set(f"fs.viewfs.mounttable.{mount}.link./data", folder.as_uri())
    return f"viewfs://{mount}/data"


@contextmanager
def s3_server():
    """Yield boto3's client of a new server, at which the environment points meanwhile."""
    import boto3
    from moto.server import ThreadedMotoServer

    server = ThreadedMotoServer("127.0.0.1", 0, verbose=False)
    server.start()
    endpoint = f"http://127.0.0.1:{server.get_host_and_port()[1]}"
    try:
        with pytest.MonkeyPatch.context() as patch:
            for name in [name for name in os.environ if name.startswith("AWS_")]:
                patch.delenv(name)
            for name, value in (DUMMY_AWS | {"AWS_ENDPOINT_URL": endpoint}).items():
                patch.setenv(name, value)
            yield boto3.client("s3", endpoint_url=endpoint)
    finally:
        server.stop()


def new_bucket(client):
    name = f"b{uuid.uuid4().hex}"
    client.create_bucket(Bucket=name)
    return f"s3://{name}"


def upload(client, folder):
    """Return the URI of a copy of a local folder in a new bucket."""
    bucket = new_bucket(client)
    for file in filter(lambda path: path.is_file(), folder.rglob("*")):
        client.put_object(Bucket=bucket[5:], Key=f"data/{file.relative_to(folder)}", Body=file.read_bytes())
    return f"{bucket}/data"


def keys(client, bucket):
    listed = client.list_objects_v2(Bucket=bucket[5:]).get("Contents", [])
    return sorted(one["Key"] for one in listed if not one["Key"].endswith("/"))


@contextmanager
def configured(spark, settings):
    """Give the session these settings until the block ends."""
    before = {key: spark.conf.get(key, None) for key in settings}
    try:
        for key, value in settings.items():
            spark.conf.set(key, value)
        yield
    finally:
        for key, value in before.items():
            spark.conf.unset(key) if value is None else spark.conf.set(key, value)
