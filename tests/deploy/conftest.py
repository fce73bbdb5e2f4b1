"""One input for every way of running, and what the local engine makes of it."""

import numpy as np
import pandas as pd
import pytest

from spark_midiv.cli import main
from tests.deploy.results import OUTLIERS, SAMPLES, SEQUENCES, read_scores

collect_ignore = ["docker"]  # `make test-docker` names that folder


@pytest.fixture(scope="session")
def fleet_folder(tmp_path_factory):
    """Floats in many row groups, with the sequences interleaved, so that every task holds a part of each."""
    folder, rng = tmp_path_factory.mktemp("fleet"), np.random.default_rng(0)
    for part in range(4):
        ids = np.tile([f"s{number:02}" for number in range(SEQUENCES)], SAMPLES // 4)
        table = pd.DataFrame({"sequence_id": ids, "value": rng.normal(0.5 * np.isin(ids, OUTLIERS))})
        table.to_parquet(folder / f"part-{part}.parquet", row_group_size=30_000)
    return folder


@pytest.fixture(scope="session")
def local_scores(fleet_folder, tmp_path_factory):
    output = tmp_path_factory.mktemp("local") / "out"
    assert main(["detect", str(fleet_folder), "-o", str(output), "--engine=local"]) == 0
    return read_scores(output)
