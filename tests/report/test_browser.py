"""The page in headless Chromium. Every test also holds that the console stays silent and nothing is requested."""

import shutil

import pytest

from spark_midiv.report.findings import Group
from spark_midiv.report.notebook import render_notebook
from spark_midiv.report.page import render_page
from tests.engines.running import run_on
from tests.report.runs import HOSTILE, columns_of, digest_of, hostile_digest, listed, periods_digest, summary_of
from tests.shortlist.fleets import SEQUENCES, detect, fleet, outliers

IDS = ["9007199254740993", "9007199254740992", "10", "9", "-3"]
SCORES = [1200.0, 100.0, 20.0, 9.5, 9.0]
FIVE = digest_of([listed(id_, score=score, reason=f"Why {score}") for id_, score in zip(IDS, SCORES, strict=True)])


@pytest.fixture(scope="module")
def browser():
    api = pytest.importorskip("playwright.sync_api", reason="playwright is absent; install the dev extra")
    chromium = shutil.which("chromium") or pytest.skip("there is no chromium on the PATH")
    with api.sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium)


@pytest.fixture(scope="module")
def tab(browser):
    """One tab for all tests, since each new one starts a process, with the list of all that it did."""
    page, events = browser.new_page(), []
    page.on("request", lambda request: events.append(request.url))
    for kind in ("console", "pageerror", "dialog"):
        page.on(kind, lambda event: events.append(str(event)))
    return page, events


@pytest.fixture
def show(tab, tmp_path):
    page, events = tab
    path = tmp_path / "report.html"

    def show(digest, width=1100, media="screen", render=render_page):
        path.write_text(render(digest), encoding="utf-8")
        page.set_viewport_size({"width": width, "height": 800})
        page.emulate_media(media=media)
        page.goto(path.as_uri())
        return page

    events.clear()
    yield show
    assert events == [path.as_uri()]


def column(page, number=1):
    return page.locator(f"#outliers tbody tr:visible td:nth-child({number})").all_text_contents()


def test_a_heading_sorts_by_value_and_again_in_reverse(show):
    page = show(FIVE)
    page.click("#outliers th:first-child button")
    assert column(page) == IDS[::-1]
    page.click("#outliers th:nth-child(2) button")
    assert column(page, 2) == ["1,200", "100", "20.0", "9.50", "9.00"]
    page.click("#outliers th:nth-child(2) button")
    assert column(page, 2) == ["9.00", "9.50", "20.0", "100", "1,200"]


def test_search_finds_ids_and_reasons_in_any_case(show):
    page = show(FIVE)
    for wanted, expected in [("40993", IDS[:1]), ("WHY 9.", IDS[3:]), ("(.*", []), ("", IDS)]:
        page.fill("#outliers input", wanted)
        assert column(page) == expected


def test_a_long_table_is_folded_yet_searched_whole(show):
    page = show(digest_of([listed(f"unit{number}") for number in range(40)]))
    assert len(column(page)) == 12
    page.click("#outliers button.more")
    assert len(column(page)) == 40
    page.click("#outliers button.more")
    page.fill("#outliers input", "unit39")
    assert column(page) == ["unit39"]


def test_a_group_lists_its_own_outliers_alone(show):
    groups = tuple(Group(name, 50, 1, 9.0, ()) for name in ("a", "ab"))
    page = show(digest_of([listed("a", "1"), listed("ab", "2")], summary_of(), columns_of("site"), groups=groups))
    page.click("#groups a.only")
    assert column(page, 2) == ["1"]


def test_a_finding_lists_its_own_outliers_alone(show):
    page = show(digest_of([listed(str(n), departure=f"{'fewer ' * (n % 2)}missing x") for n in range(7)]))
    page.click("#findings a")
    assert column(page) == ["0", "2", "4", "6"]


def test_periods_sort_by_date_and_not_by_weekday(show):
    page = show(periods_digest([4, 0, 2], range(30)))
    page.click("#outliers th:first-child button")
    assert column(page) == ["Mon 2024-01-01", "Wed 2024-01-03", "Fri 2024-01-05"]


@pytest.mark.parametrize("render", [render_page, render_notebook])
def test_markup_in_users_text_stays_text(show, render):
    page = show(hostile_digest(), render=render)
    assert page.locator("img").count() == 0
    assert page.locator("thead + tbody td").first.text_content() == HOSTILE


def test_nothing_runs_off_a_phones_screen(show):
    page = show(hostile_digest(), width=340)
    assert page.evaluate("document.documentElement.scrollWidth") <= 340
    assert page.locator("#outliers td.long").is_visible()


def test_print_keeps_the_charts_and_drops_the_controls(show):
    page = show(FIVE, media="print")
    assert page.locator("figure svg").first.is_visible()
    assert not page.locator("#outliers input").is_visible()


def test_a_clean_fleets_page_says_so(show):
    page = show(digest_of([listed("a", score=2.0, is_outlier=False)]))
    assert page.locator("h1").text_content() == "No outliers among 100 sequences."
    assert page.locator("figure h3").all_text_contents() == ["a"]


def test_answers_given_on_the_page_are_saved_as_a_file_that_a_run_learns_from(browser, tmp_path):
    ids = ["=1+1", 'a,"b"', "Zürich\nSüd", "007", "</td>", *(f"unit {number}" for number in range(5, SEQUENCES))]
    samples = fleet(ids=ids)
    run, page = run_on("local", tmp_path, "detect", samples), browser.new_page()
    page.goto((run.output / "report.html").as_uri())
    assert page.locator("td.answer").count() == run.summary["totals"]["shortlisted"] > run.summary["totals"]["outliers"]
    assert page.locator("#answers button").is_disabled()
    rows = page.locator("#outliers tbody tr").all()
    for row in rows:
        row.get_by_role("button", name="yes").click()
        row.get_by_role("button", name="no").click()
    first, second = page.locator("td.answer").all()[len(rows) : len(rows) + 2]
    first.get_by_role("button", name="yes").click()
    second.get_by_role("button", name="yes").click(click_count=2)
    with page.expect_download() as download:
        page.click("#answers button")
    download.value.save_as(path := tmp_path / download.value.suggested_filename)
    page.close()
    taught = detect(samples, labels=path)
    assert taught.summary["answers"] == {"confirmed": 1, "dismissed": len(rows), "unused": 0}
    (confirmed,) = run.scores["sequence_id"][run.scores["rank"] == len(rows) + 1]
    assert confirmed in outliers(taught) and not set(outliers(taught)) & set(outliers(run.scores))
