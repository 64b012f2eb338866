"""Runs the tutorial, and renews its output and its pictures of the generated day."""

import re
import shutil
import tempfile
from pathlib import Path

from playwright.sync_api import sync_playwright

from docs import examples

PAGE = Path(__file__).with_name("tutorial.md")
IMAGES = Path(__file__).with_name("images")


def with_output(page: str, printed: list[str]) -> str:
    outputs, last = iter(printed), ""

    def renewed(fence: re.Match[str]) -> str:
        nonlocal last
        (block,) = examples.blocks(fence[0])
        if block.runs:
            last = "".join(f"{line.rstrip()}\n" for line in next(outputs).splitlines())
        return f"```text output\n{last}```" if "output" in block.marks else fence[0]

    return examples.FENCE.sub(renewed, page)


def photograph_first_regulation(report: Path, image: Path) -> None:
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": 1100, "height": 800})
        page.goto(report.as_uri())
        card = page.locator("section:has(h3.clip)").first
        card.scroll_into_view_if_needed()
        page.wait_for_timeout(500)  # a card gets its full height only once it has been drawn
        card.screenshot(path=image)


def main() -> None:
    page = PAGE.read_text(encoding="utf-8")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name).resolve()
        printed = examples.run(page, folder, {"SLOTSTREAM_HOME": str(folder / "home")})
        chart = folder / "compared" / "static-primary-delay-by-peak.svg"
        shutil.copy(chart, IMAGES / "tutorial-delay-by-peak.svg")
        report = folder / "replayed" / "report.html"
        photograph_first_regulation(report, IMAGES / "tutorial-regulation.png")
    printed = [text.replace(str(folder), "/…") for text in printed]
    PAGE.write_text(with_output(page, printed), encoding="utf-8")


if __name__ == "__main__":
    main()
