import pandas as pd

from spark_midiv.cli import main


def scores_of(path, folder, *options):
    assert main(["detect", str(path), "-o", str(folder / "out"), "--no-report", "--engine=local", *options]) == 0
    return pd.read_parquet(folder / "out" / "scores")


def test_the_plants_file_runs_unedited_with_a_sequence_per_column(public_data, tmp_path):
    scores = scores_of(public_data / "as_published" / "tep_d01.dat", tmp_path, "--layout", "wide")
    assert scores.n_samples.tolist() == [480] * 52


def test_the_pumps_file_runs_unedited_with_a_sequence_per_minute(public_data, tmp_path):
    path = public_data / "as_published" / "skab_valve1_0.csv"
    scores = scores_of(
        path, tmp_path, "--time-col", "datetime", "--period", "1min", "--value-col", "Volume Flow RateRMS"
    )
    minutes = pd.read_csv(path, sep=";", parse_dates=["datetime"]).datetime.dt.floor("min")
    assert scores.sort_values("period").n_samples.tolist() == minutes.value_counts().sort_index().tolist()
