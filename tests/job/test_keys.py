"""Ids of every type, and ties, on both engines."""

from decimal import Decimal

import numpy as np
import pandas as pd
import pytest

from tests.job.fleets import binomial_fleet


def test_ids_of_every_type_keep_it_and_ties_go_by_them(run_job):
    twins = pd.concat([binomial_fleet(samples=200).assign(twin=twin) for twin in (True, False)], ignore_index=True)
    number = twins.pop("sequence_id").str[1:].astype(int)
    ids = {
        "float": (number / 8 * 10.0 ** (number % 9)).where(number != 7),
        "small": number.astype("int8"),
        "decimal": [Decimal(one) / 4 for one in number],
        "day": (pd.Timestamp("2024-01-01") + pd.to_timedelta(number, "D")).dt.date,
        "instant": pd.to_datetime(number * 1001, unit="ms", utc=True),
        "bytes": [bytes([255, one]) for one in number],
    }
    found = run_job("detect", twins.assign(**ids), id_cols=["twin", *ids])
    outliers = pd.read_csv(found.output / "outliers.csv")
    assert sorted(set(outliers["small"])) == [0, 1, 2, 3]
    assert outliers["twin"].tolist() == [False, True] * 4
    assert len(found.scores) == 80 and found.scores["float"].isna().sum() == 2


@pytest.mark.long
def test_a_sampled_fleet_with_float_ids_is_sampled_alike(run_job):
    ids = np.repeat(np.arange(4500) * 4096.5, 20)
    values = np.random.default_rng(0).binomial(11, np.where(ids == 4096.5, 0.9, 0.45))
    found = run_job("detect", pd.DataFrame({"sequence_id": ids, "value": values}), "--no-report")
    assert found.scores.set_index("sequence_id")["score"].idxmax() == 4096.5
