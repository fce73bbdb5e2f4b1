import contextlib
import itertools
import json
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pytest

from spark_midiv import InputError
from spark_midiv.output import OutputFolder, local
from spark_midiv.output.tables import Named, write_table
from spark_midiv.storage import locate
from tests.conftest import ROOT
from tests.storage.stores import viewfs


def fill(stage, text):
    stage.file("outliers.csv").write_text(text)
    stage.file("model/model.json").write_text(text)
    stage.file("summary.json").write_text(json.dumps({"tool": "spark-midiv", "text": text}))


def write(place, text, locate=locate, **options):
    with OutputFolder(str(place), **options).staged(locate) as stage:
        fill(stage, text)


def content(folder):
    """Return the one text that all the files of a whole output hold."""
    (text,) = {
        (folder / "outliers.csv").read_text(),
        (folder / "model" / "model.json").read_text(),
        json.loads((folder / "summary.json").read_text())["text"],
    }
    return text


@pytest.fixture(params=["local", "remote"])
def out(request, tmp_path):
    """Return an output's folder on disk, the name to give the tool for it, and what locates that."""
    if request.param == "local":
        return tmp_path / "out", str(tmp_path / "out"), locate
    engine = request.getfixturevalue("on_spark")
    return tmp_path / "out", f"{viewfs(engine.spark, tmp_path)}/out", engine.locate


def test_an_output_is_replaced_only_on_request(out):
    folder, name, find = out
    write(name, "old", find)
    with pytest.raises(InputError, match="--overwrite"):
        write(name, "new", find)
    assert content(folder) == "old"
    write(name, "new", find, overwrite=True)
    assert content(folder) == "new"
    assert list(folder.parent.iterdir()) == [folder]


def test_an_empty_folder_is_filled(out):
    folder, name, find = out
    folder.mkdir()
    write(name, "new", find)
    assert content(folder) == "new"


@pytest.mark.parametrize("file", ["thesis.txt", "summary.json", "model/weights.bin"])
def test_a_folder_of_the_user_is_never_replaced(out, file):
    folder, name, find = out
    (folder / "model").mkdir(parents=True)
    (folder / file).write_text("{}")
    with pytest.raises(InputError, match="choose another -o"):
        write(name, "new", find, overwrite=True)
    assert (folder / file).read_text() == "{}"


def test_a_file_that_the_user_adds_during_a_run_is_kept(out):
    folder, name, find = out
    write(name, "old", find)
    with pytest.raises(InputError, match=r"notes\.txt"), OutputFolder(name, overwrite=True).staged(find) as stage:
        fill(stage, "new")
        (folder / "notes.txt").write_text("mine")
    assert content(folder) == "old"


@pytest.mark.parametrize("source", ["{}/outliers.csv", "{}", "{}*/*.csv"])
def test_a_folder_that_holds_the_input_is_never_replaced(out, source):
    folder, name, find = out
    write(name, "old", find)
    with pytest.raises(InputError, match="holds the input"):
        write(name, "new", find, overwrite=True, inputs=[source.format(name)])
    assert content(folder) == "old"


def test_a_full_disk_leaves_the_earlier_output(out):
    folder, name, find = out
    write(name, "old", find)
    with pytest.raises(OSError), OutputFolder(name, overwrite=True).staged(find) as stage:
        fill(stage, "new")
        Path("/dev/full").write_text("more")
    assert content(folder) == "old"
    assert list(folder.parent.iterdir()) == [folder]


def test_an_output_that_was_moved_aside_comes_back(out):
    folder, name, find = out
    write(name, "old", find)
    folder.rename(folder.with_name("out.previous" if "://" in name else ".out.midiv-previous"))
    with pytest.raises(InputError, match="--overwrite"):
        write(name, "new", find)
    assert content(folder) == "old"


def test_two_runs_to_one_folder_do_not_mix(out):
    folder, name, find = out
    with contextlib.suppress(InputError), OutputFolder(name).staged(find) as stage:
        fill(stage, "first")
        with contextlib.suppress(InputError):
            write(name, "second", find)
    assert content(folder) == ("second" if "://" in name else "first")
    assert list(folder.parent.iterdir()) == [folder]


def test_tables_reach_an_output_with_a_colon_in_its_name_and_are_replaced_with_it(on_spark, out):
    folder, name, _ = out
    for rows in (3, 5):
        with OutputFolder(f"{name} 09:30", overwrite=True).staged(on_spark.locate) as stage:
            fill(stage, "new")
            write_table(Named(on_spark.of_table(pa.table({"id": range(rows)})), ["id"]), f"{stage.uri}/columns", rows)
    assert len(pd.read_parquet(f"{folder} 09:30/columns")) == 5


def test_scores_that_the_driver_cannot_see_are_an_error(engine, tmp_path):
    with pytest.raises(InputError, match="driver cannot see"), OutputFolder(str(tmp_path / "o")).staged() as stage:
        write_table(Named(engine.of_table(pa.table({"id": [1]})), ["id"]), f"{stage.uri}/scores", 5)


KILLED_RUN = """
import json, os, signal, sys
from spark_midiv.output import OutputFolder

steps = int(sys.argv[2])

def die_before_a_change(event, _):
    global steps
    if event in ("open", "os.mkdir", "os.rename", "os.remove", "os.rmdir", "ctypes.dlsym"):
        steps -= 1
        if steps < 0:
            os.kill(os.getpid(), signal.SIGKILL)

sys.addaudithook(die_before_a_change)
with OutputFolder(sys.argv[1], overwrite=True).staged() as stage:
    stage.file("outliers.csv").write_text("new")
    stage.file("model/model.json").write_text("new")
    stage.file("summary.json").write_text(json.dumps({"tool": "spark-midiv", "text": "new"}))
"""


def test_a_run_killed_at_any_step_leaves_one_whole_output_and_the_next_run_works(tmp_path):
    folder, probe = tmp_path / "runs" / "out", tmp_path / "probe"
    write(folder, "old")
    write(probe, "old")
    if not local._exchange(folder, probe):
        pytest.skip("this file system cannot swap two folders")
    seen = set()
    for step in itertools.count():
        status = subprocess.run([sys.executable, "-S", "-c", KILLED_RUN, folder, str(step)], cwd=ROOT).returncode
        if status == 0:
            break
        assert status == -9
        seen.add(content(folder))
        write(folder, "old", overwrite=True)
        assert list(folder.parent.iterdir()) == [folder]
    assert seen == {"old", "new"}
