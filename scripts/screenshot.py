"""Take a picture for the manual from a report.html. Needs the dev extra, and Chromium on the PATH.

Those in docs/images are of the folders that the tutorial makes:

python scripts/screenshot.py days/report.html docs/images/report.png
python scripts/screenshot.py watch/report.html docs/images/monitor.png
"""

import argparse
import io
import shutil
from pathlib import Path

from PIL import Image
from playwright.sync_api import sync_playwright

WIDTH = 1040
COLOURS = 128


def screenshot(report: Path, chromium: str) -> bytes:
    """Return the page down to the end of its timeline, or else of its findings or open incidents."""
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=chromium).new_page(viewport={"width": WIDTH, "height": 800})
        page.goto(report.resolve().as_uri())
        last = page.locator("header, #findings, #time, #open").last
        height = last.evaluate("element => element.getBoundingClientRect().bottom") + 12
        return page.screenshot(full_page=True, clip={"x": 0, "y": 0, "width": WIDTH, "height": height})


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("report", type=Path)
    parser.add_argument("picture", type=Path)
    args = parser.parse_args()
    chromium = shutil.which("chromium") or parser.error("no chromium on the PATH; install it with your package manager")
    picture = Image.open(io.BytesIO(screenshot(args.report, chromium))).convert("RGB")
    picture.quantize(COLOURS, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE).save(args.picture, optimize=True)


if __name__ == "__main__":
    main()
