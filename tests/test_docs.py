"""The manual's examples run, its links lead somewhere, it lists every option, and it stays short."""

import re
import runpy
import shlex
import subprocess

import pytest

from spark_midiv.cli import main
from spark_midiv.commands import compare, detect, monitor, score
from spark_midiv.options import flag_of
from tests.conftest import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
OPTIONS = ROOT / "docs" / "reference" / "options.md"
BLOCK = re.compile(r"^```(bash|python)\n(.*?)^```", re.MULTILINE | re.DOTALL)
COMMAND = re.compile(r"^(spark-midiv .*)$", re.MULTILINE)
FENCED = re.compile(r"^ *```.*?^ *```", re.MULTILINE | re.DOTALL)
MOST_WORDS = 28_000


def prose_of(page):
    return FENCED.sub("", page.read_text(encoding="utf-8"))


def links_of(page):
    """Return the file and the anchor of each link within the repository."""
    links = re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose_of(page))
    return [((page.parent / path).resolve() if path else page, anchor) for path, anchor in links]


def anchors_of(page):
    """Return the anchors that GitHub gives the headings. One that comes again gets a number."""
    headings = re.findall(r"^#+ (.*)", re.sub(r"\]\([^)]*\)", "]", prose_of(page)), re.MULTILINE)
    names = [re.sub(r"[^\w -]", "", heading.strip().lower()).replace(" ", "-") for heading in headings]
    return {f"{name}-{before}" if (before := names[:at].count(name)) else name for at, name in enumerate(names)}


def run_shell(block):
    """Run ``spark-midiv`` lines in this process, to share its session, and all else in bash."""
    for part in filter(str.strip, COMMAND.split(block.replace("\\\n", " "))):
        if COMMAND.fullmatch(part):
            expected = 3 if "--fail-on-outliers" in part else 0
            assert main(shlex.split(part, comments=True)[1:]) == expected, part
        else:
            subprocess.run(["bash", "-euc", part], check=True)


@pytest.mark.slow
@pytest.mark.parametrize("page", [str(page.relative_to(ROOT)) for page in PAGES if BLOCK.search(page.read_text())])
def test_the_examples_run(spark, page, tmp_path, monkeypatch):
    """Blocks marked ``sh`` set things up or need Docker; ``tests/deploy`` and CI run those."""
    monkeypatch.chdir(tmp_path)
    blocks = BLOCK.findall((ROOT / page).read_text())
    names = {"spark": spark}
    for language, block in blocks:
        if language == "python":
            exec(block, names)
        else:
            run_shell(block)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_files(page):
    targets = re.findall(r"\]\((?!https?:|#)([^)#]+)", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_anchors_lead_to_headings(page):
    anchored = [(target, anchor) for target, anchor in links_of(page) if anchor and target in PAGES]
    assert [f"{target.name}#{anchor}" for target, anchor in anchored if anchor not in anchors_of(target)] == []


def test_the_readme_links_every_page():
    readme, *others = PAGES
    linked = {target for target, _ in links_of(readme)}
    assert [page.name for page in others if page not in linked] == []


def test_the_manual_stays_short():
    assert sum(len(page.read_text(encoding="utf-8").split()) for page in PAGES) <= MOST_WORDS


def test_the_page_of_options_is_in_step_with_the_settings():
    made = runpy.run_path(str(ROOT / "scripts" / "options_page.py"))["page"]()
    assert OPTIONS.read_text(encoding="utf-8") == made, "run make options-page"


def test_every_option_has_one_row():
    commands = (detect, score, monitor, compare)
    settings = [one for command in commands for group in command.DECLARED.values() for one in group]
    flags = {flag_of(one) for one in settings}
    flags |= {flag_of(one).replace("--", "--no-") for one in settings if one.default is True}
    first_cells = re.findall(r"^\| (`-[^|]+)", OPTIONS.read_text(encoding="utf-8"), re.MULTILINE)
    assert sorted(re.findall(r"--[a-z-]+", " ".join(first_cells))) == sorted(flags)
