"""--message-col, from its masks to whole runs on logs."""

import random
import uuid
from datetime import datetime, timedelta

import pandas as pd
import pyarrow as pa
import pytest

import spark_midiv
from spark_midiv.cli import main
from spark_midiv.errors import InputError
from spark_midiv.parsing.templates import templates_of
from tests.engines.running import run_on
from tests.monitor.shops import Monitor

PATTERN = r"(?P<time>\d\S+ \S+) (?P<host>\S+) (?P<level>[A-Z]+) (?P<text>.*)"
FAULT = "Order <*> failed java.io.IOException: no route to <*>"


def messages(hosts, days, rows, is_faulty, kinds=3):
    rng, found = random.Random(0), []
    words = [f"{one}{other}" for one in "ghijklmnop" for other in "qrstuvwxyz"][:kinds]
    for step in range(days * rows):
        for host in range(hosts):
            order, address = rng.randrange(10**6), f"10.1.{rng.randrange(256)}.{rng.randrange(256)}"
            text = f"Step {rng.choice(words)} of order {order} took {rng.random():.3f} s"
            if is_faulty(host, step // rows) and rng.random() < 0.4:
                text = f"Order {order} failed\njava.io.IOException: no route to {address}" + "\n\tat a.B" * (order % 5)
            found.append((datetime(2024, 1, 1) + step * timedelta(days=1) / rows, f"web{host}", "INFO", text))
    return pd.DataFrame(found, columns=["time", "host", "level", "text"])


def as_log(frame):
    return "".join(f"{time:%F %T},123 {' '.join(rest)}\n" for time, *rest in frame.itertuples(index=False))


@pytest.mark.parametrize(
    ("message", "template"),
    [
        ("Failed password for root from 10.0.0.1 port 22", "Failed password for root from <*> port <*>"),
        ("took 12ms, drift=-1.5e+3 (of 1,024)", "took <*>, drift=<*> (of <*>)"),
        ("peers fe80::abcd, ::1, [::ffff:10.0.0.1] aa:bb:cc:dd:ee:ff", "peers <*>, [<*>] <*>"),
        ("mail to ann.lee@example.org. See https://example.org/a?b=c now", "mail to <*>. See <*> now"),
        ("GET /users/17/cart?q=shoes HTTP/1.1", "GET /users/<*>/cart?<*> HTTP/<*>"),
        ("deleting blk_-12 blk_34 blk_5 at Fri Jun  7 07:07:00 2005", "deleting <*> at <*>"),
        ("commit deadbeef of Cache::add", "commit <*> of Cache::add"),
        ("failed\nTraceback:\n  File 'a.py'\n    f()\nKeyError: 7\n", "failed Traceback: KeyError: <*>"),
        ("用户42登录", "用户<*>登录"),
        ("x" * 10**5, "x" * 200),
        (None, None),
    ],
    ids=lambda text: str(text)[:12],
)
def test_what_varies_is_masked(message, template):
    assert templates_of(pa.array([message], pa.string())).to_pylist() == [template]


def test_random_ids_and_addresses_leave_one_template():
    rng = random.Random(0)
    texts = [
        f"job {uuid.UUID(int=rng.getrandbits(128))} of req-{rng.getrandbits(64):x} at {rng.getrandbits(32):08x} on "
        + ":".join(f"{rng.getrandbits(8):02x}" for _ in range(6))
        + f" via [{rng.getrandbits(16):x}::{rng.getrandbits(16):x}]:{rng.randrange(9999)} off {rng.gauss(0, 1e-4):g}"
        for _ in range(5000)
    ]
    assert set(templates_of(pa.array(texts)).to_pylist()) == {"job <*> of <*> at <*> on <*> via [<*>]:<*> off <*>"}


def test_a_reason_quotes_the_template_and_the_model_remembers_the_column(run_job, tmp_path):
    frame = messages(12, 1, 100, lambda host, _: host == 7)
    (log := tmp_path / "app.log").write_text(as_log(frame))
    found = run_job("detect", log, "--pattern", PATTERN, id_cols="host", message_cols="text")
    ((host, reason),) = found.scores.query("is_outlier")[["host", "reason"]].to_numpy()
    assert (host, f"'{FAULT}'" in reason) == ("web7", True)
    assert found.scores.n_samples.tolist() == [100] * 12
    assert f"{frame.text.str.count(chr(10)).sum()} lines of" in found.summary["warnings"][0]

    model = ("--model", found.output)
    again = run_on("local", tmp_path / "a", "score", log, *model, "--pattern", PATTERN)
    renamed = frame.sample(frac=1, random_state=0).rename(columns={"text": "words"})
    shuffled = run_on("local", tmp_path / "b", "score", renamed, *model, value_cols="words")
    for other in (again, shuffled):
        assert other.scores.score.tolist() == pytest.approx(found.scores.score.tolist())
    assert main(["score", str(tmp_path), *map(str, model), "--pattern", PATTERN, "--follow", "-o", "unused"]) == 2


def test_a_template_that_the_reference_lacks_is_quoted_beside_other_value_columns():
    data, clean = messages(6, 1, 100, lambda host, _: host == 2), messages(6, 1, 100, lambda *_: False)
    for named in ({"value_cols": "level"}, {"value_cols": "*", "exclude_cols": "time"}):
        result = spark_midiv.detect(data, reference=clean, id_cols="host", message_cols="text", engine="local", **named)
        (reason,) = result.to_pandas().query("is_outlier").reason
        assert FAULT in reason
    with pytest.raises(InputError, match="use --layout long"):
        spark_midiv.detect(data, layout="wide", message_cols="text", engine="local")


def test_it_is_a_param(spark):
    frame = spark.createDataFrame(messages(8, 1, 100, lambda host, _: host == 2)[["host", "text"]])
    model = spark_midiv.MIDivergenceDetector(idCols=["host"]).setMessageCols(["text"]).fit(frame)
    assert [row.host for row in model.transform(frame).where("is_outlier").collect()] == ["web2"]


@pytest.mark.parametrize("kinds", [3, 100])
def test_a_monitor_follows_a_log_as_it_grows_and_is_rotated(tmp_path, kinds):
    frame = messages(1, 50, 300, lambda _, day: day == 48, kinds)
    options = ("--time-col", "time", "--period", "1d", "--pattern", PATTERN, "--message-col", "text")
    monitor = Monitor(tmp_path, *options)
    (monitor.data / "app.log").write_text(as_log(frame[:13_000]))
    monitor.run("2024-02-12")
    (monitor.data / "app.log").unlink()
    (monitor.data / "app.log.1").write_text(as_log(frame[:14_000]))
    (monitor.data / "app.log").write_text(as_log(frame[14_000:]))
    found = monitor.run("2024-02-20")
    assert found.scores.n_samples.tolist() == [300] * 50
    (reason,) = found.incidents.reason
    assert f"'{FAULT}'" in reason
    assert "did not match --pattern" in found.said
    assert "and --message-col" in monitor.refusal("2024-02-20", "--message-col", "level")
    assert "another --pattern" in monitor.refusal("2024-02-20", "--pattern", f"{PATTERN}$")
