"""Whole commands on one engine or on both, and what they wrote."""

import contextlib
import io
import json
from types import SimpleNamespace

import pandas as pd
import pyarrow.parquet as pq

from spark_midiv.cli import main
from spark_midiv.engines.local import LocalEngine
from spark_midiv.engines.sorting import in_order
from spark_midiv.options import flag_of, options_of
from spark_midiv.settings import Settings

FLAGS = {setting.name: flag_of(setting) for setting in options_of(Settings)}


class TwoTasks(LocalEngine):
    """Shares its work out as for two cores, and yet does it in this process."""

    def __init__(self):
        super().__init__(cores=1)

    def useful_tasks(self, merited):
        return 2


def run_on(engine, folder, command, *arguments, **settings):
    """A table among the arguments is saved as Parquet first. The settings are named as in Python."""
    folder.mkdir(exist_ok=True)
    words, output = [command], folder / engine
    for number, argument in enumerate(arguments):
        if isinstance(argument, pd.DataFrame):
            argument.to_parquet(path := folder / f"table-{number}.parquet", index=False)
            argument = path
        words.append(str(argument))
    for name, given in settings.items():
        values = given if isinstance(given, list | tuple) else [given]
        words += [FLAGS[name]] if given is True else [f"{FLAGS[name]}={value}" for value in values]
    with contextlib.redirect_stdout(io.StringIO()) as out, contextlib.redirect_stderr(io.StringIO()) as err:
        status = main([*words, "-o", str(output), "--engine", engine])
    assert status == 0, err.getvalue()
    summary = json.loads((output / "summary.json").read_text(encoding="utf-8"))
    assert summary["engine"] == engine
    text = out.getvalue().partition("\nOutput:")[0]
    return SimpleNamespace(output=output, summary=summary, text=text, scores=table_in(output / "scores"))


def run_on_both(folder, *arguments, **settings):
    local, spark = (run_on(engine, folder, *arguments, **settings) for engine in ("local", "spark"))
    assert sorted(path.name for path in local.output.iterdir()) == sorted(path.name for path in spark.output.iterdir())
    for name in ("scores", "columns"):
        if (local.output / name).exists():
            assert stored_types(local.output / name) == stored_types(spark.output / name)
            pd.testing.assert_frame_equal(
                table_in(local.output / name), table_in(spark.output / name), check_exact=True
            )
    for name in ("outliers.csv", "shortlist.csv", "model/model.json"):
        assert (local.output / name).read_bytes() == (spark.output / name).read_bytes(), name
    unlike = dict.fromkeys(("engine", "seconds"))
    assert local.summary | unlike == spark.summary | unlike
    assert local.text == spark.text
    return local


def table_in(folder):
    table = pq.read_table(folder, coerce_int96_timestamp_unit="us")
    keys = table.column_names[
        : table.column_names.index("n_samples" if "status" in table.column_names else "divergence")
    ]
    return in_order(table, keys).to_pandas(integer_object_nulls=True)


def stored_types(folder):
    """Return the columns as pyarrow reads them, and as Parquet holds them."""
    files = [pq.ParquetFile(part) for part in folder.glob("*.parquet")]
    return {
        tuple(
            (one.name, one.type, one.nullable, held.physical_type)
            for one, held in zip(file.schema_arrow, file.schema, strict=True)
        )
        for file in files
    }
