"""Save a result's first screen and map as a PNG, with the Chromium on PATH.

Usage: python tools/screenshot_report.py RESULT_DIR PNG [--width PX] [--scale N] [--whole]
"""

import argparse
import shutil
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from playwright.sync_api import sync_playwright

import evsite
from evsite.analysis.report.page import render

BROWSERS = ("chromium", "chromium-browser", "google-chrome", "chrome")
FLAGS = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-lcd-text"]
MARGIN_PX = 24


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("result_dir", type=Path)
    parser.add_argument("png", type=Path)
    parser.add_argument("--width", type=int, default=1240, help="of the window; a phone has 390")
    parser.add_argument("--scale", type=float, default=1.5, help="pixels for each CSS pixel")
    parser.add_argument("--whole", action="store_true", help="the whole page")
    options = parser.parse_args()
    chromium = next(filter(None, map(shutil.which, BROWSERS)), None)
    if chromium is None:
        sys.exit("There is no Chromium on PATH.")
    try:
        result = evsite.load_results(options.result_dir)
    except evsite.InputError as error:
        sys.exit(str(error))
    with TemporaryDirectory() as folder, sync_playwright() as playwright:
        # Drawn afresh, so that the picture is of today's report and the folder is left alone.
        file = Path(folder, "report.html")
        file.write_bytes(render(result).encode())
        page = playwright.chromium.launch(executable_path=chromium, args=FLAGS).new_page(
            viewport={"width": options.width, "height": 800}, device_scale_factor=options.scale
        )
        page.on("pageerror", lambda error: print(error, file=sys.stderr))
        page.goto(file.as_uri())
        page.wait_for_selector("body:not([aria-busy=true])", timeout=120_000)
        height = page.locator("#answer").bounding_box()["height"] + MARGIN_PX
        clip = {"x": 0, "y": 0, "width": options.width, "height": height}
        page.screenshot(path=options.png, full_page=True, clip=None if options.whole else clip)
    print(f"{options.png}: {options.png.stat().st_size / 1000:,.0f} kB")


if __name__ == "__main__":
    main()
