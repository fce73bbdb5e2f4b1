import pytest

from tests.storage.stores import s3_server


@pytest.fixture(scope="module")
def s3():
    with s3_server() as client:
        yield client
