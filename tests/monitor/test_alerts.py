"""The webhook, against a server on loopback; and the page."""

import json
import re
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer
from types import SimpleNamespace

import pytest

from spark_midiv.monitor.alerts import message
from tests.monitor.shops import Monitor, date, days, times, without

SECRET = "T0P-s3cret"


@pytest.fixture
def chat(monkeypatch):
    heard = SimpleNamespace(texts=[], status=200)

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            body = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
            assert self.headers["Content-Type"] == "application/json"
            heard.texts += [body["text"]] * (heard.status == 200)
            self.send_response(heard.status)
            self.send_header("Location", "/elsewhere")
            self.end_headers()

        def log_message(self, *_):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.setenv("SPARK_MIDIV_WEBHOOK", f"http://127.0.0.1:{server.server_port}/{SECRET}")
        yield heard
        server.shutdown()


def told(text):
    return re.findall(r"^(Opened and closed|Opened|Closed) \[(\w{8})\] shop (\w)", text, re.MULTILINE)


def test_each_opening_and_closing_is_told_once_under_one_id(tmp_path, chat):
    monitor = Monitor(tmp_path).put("all.parquet", times(times(days(0, 60), "A", 3, 35, 36), "B", 2, 45, 48))
    for today in (40, 45, 46, 46, 47, 48, 49, 50):
        monitor.run(today)
    ((opened, number, shop),), (closed,) = map(told, chat.texts)
    assert (opened, shop) == ("Opened", "B") and closed == ("Closed", number, "B")
    assert f"since {date(45)}: amount higher" in chat.texts[0]


def test_an_id_lasts_when_late_rows_move_the_start_and_a_repair_closes_it(tmp_path, chat):
    rows = days(0, 48)
    monitor = Monitor(tmp_path).put("all.parquet", times(rows, "B", 2, 46))
    monitor.run(45), monitor.run(47)
    monitor.put("all.parquet", times(rows, "B", 2, 44)).run(48)
    monitor.put("all.parquet", rows).run(48)
    ((_, number, _),), (closed,) = map(told, chat.texts)
    assert closed == ("Closed", number, "B")


@pytest.mark.parametrize("status", [500, 302])
def test_a_failed_delivery_is_warned_of_and_sent_by_the_next_run(tmp_path, chat, status):
    monitor = Monitor(tmp_path).put("all.parquet", times(days(0, 50), "B", 2, 45, 46))
    monitor.run(45)
    chat.status = status
    found = monitor.run(46)
    assert f"not delivered to the webhook: it answered with status {status}" in found.said and SECRET not in found.text
    assert not any(SECRET.encode() in path.read_bytes() for path in monitor.output.rglob("*") if path.is_file())
    chat.status = 200
    monitor.run(47), monitor.run(48)
    (text,) = chat.texts
    assert [what for what, *_ in told(text)] == ["Opened", "Closed"]


def test_users_text_stays_text(tmp_path, chat):
    name = "=<!channel> @everyone <script>[a](b)\n&"
    monitor = Monitor(tmp_path).put("all.parquet", times(days(0, 46, levels={name: 10}), name, 3, 45))
    monitor.run(45)
    assert monitor.run(46).incidents.shop.item() == f"'{name}"
    (text,) = chat.texts
    assert not re.search(r"[<>]|@\w|\]\(|&(?!\w+;)", text) and text.count("\n") == 1 and "channel" in text
    assert "<script" not in (monitor.output / "report.html").read_text()


def test_a_message_is_bounded_and_says_what_it_leaves_out():
    text = message("title", ["x" * 100] * 10_000)
    assert len(text) < 31_000 and text.endswith(f"And {10_001 - text.count(chr(10)):,} more; see incidents.csv.")


def test_the_page_leads_with_open_incidents_in_plain_words(tmp_path):
    monitor = Monitor(tmp_path).put("all.parquet", without(times(days(0, 120), "A", 3, 100, 101), "B", [119], kept=0.5))
    monitor.run(120)
    page = (monitor.output / "report.html").read_text().partition("<main>")[2]
    places = [
        page.index(words)
        for words in ("1 open incident", "% fewer rows", "amount higher", "The last 90 days", "shop C")
    ]
    assert places == sorted(places) and page.count(">amount: median") == 3
    assert not re.search(r"q.value|samples|fdr", page)
    monitor.run(120, "--no-report")
    assert not (monitor.output / "report.html").exists()
