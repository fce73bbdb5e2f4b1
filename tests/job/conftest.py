import contextlib
import io
from types import SimpleNamespace

import pytest

import spark_midiv
from spark_midiv.cli import main
from tests.job.fleets import as_frame, binomial_fleet


@pytest.fixture(scope="session")
def fleet(spark, tmp_path_factory):
    return as_frame(spark, binomial_fleet(), tmp_path_factory.mktemp("fleet"))


@pytest.fixture(scope="session")
def result(fleet):
    return spark_midiv.detect(fleet)


@pytest.fixture(scope="session")
def command_line_run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("run")
    data, output = folder / "fleet.parquet", folder / "my [out] put"
    binomial_fleet().to_parquet(data)
    with contextlib.redirect_stdout(io.StringIO()) as out, contextlib.redirect_stderr(io.StringIO()) as err:
        status = main(["detect", str(data), "-o", str(output), "--fail-on-outliers", "--engine=local"])
    return SimpleNamespace(data=data, output=output, status=status, out=out.getvalue(), err=err.getvalue())
