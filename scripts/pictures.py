"""Makes the pictures of the README and the guides, by running the commands that they show.

Usage: python scripts/pictures.py DATA

DATA holds a123, calce, designs and studies. It needs Chromium.
"""

import contextlib
import io
import shutil
import tempfile
from pathlib import Path

from PIL import Image
from playwright.sync_api import Page, sync_playwright
from usage import run

from lightning_battery import StressModel, UseProfile, cli, plan
from lightning_battery.output import plots

DOCS = Path(__file__).resolve().parents[1] / "docs"
WIDTH_PX = 1150
MARGIN_PX = 8
HOME = """Time (h),SOC (%),Temperature (C)
0,20,24
9,20,26
14,90,30
18,90,28
23,20,25
24,20,24
"""


def command(line: str) -> None:
    """Run one, which must succeed."""
    with contextlib.redirect_stdout(io.StringIO()):
        assert cli.main(line.split()) == 0, line


def keep(name: str, png: bytes) -> None:
    """With 256 colours, which makes it a third of the size."""
    image = Image.open(io.BytesIO(png)).convert("RGB")
    image.quantize(method=Image.Quantize.MAXCOVERAGE).save(
        DOCS / "plots" / f"{name}.png", optimize=True
    )


def photograph(page: Page, name: str, first: str, last: str) -> None:
    """From the top of one element to the bottom of another."""
    top, bottom = (
        page.locator(selector).first.evaluate(f"x => x.getBoundingClientRect().{edge} + scrollY")
        for selector, edge in ((first, "top"), (last, "bottom"))
    )
    clip = {"x": 0, "y": top - MARGIN_PX, "width": WIDTH_PX, "height": bottom - top + 2 * MARGIN_PX}
    keep(name, page.screenshot(full_page=True, clip=clip))


def of_pages(page: Page) -> None:
    """Those that are parts of a page."""

    def show(line: str) -> None:
        command(f"{line} --out page.html")
        page.goto(Path("page.html").resolve().as_uri())

    weekly = "forecast a123 --by batch --target_life 700"
    show(f"{weekly} --at_cycle 470")
    photograph(page, "report", "h1", "#overview")
    page.get_by_label("status").select_option("can come off test")
    page.get_by_role("button", name="life", exact=True).click()
    photograph(page, "cells", ".controls", "#cells tbody tr:visible >> nth=5")
    page.get_by_role("cell", name="b3c0", exact=True).click()
    photograph(page, "cell", "[aria-selected]", "#discharges")
    command(f"{weekly} --at_cycle 440 --out week1.json")
    show(f"{weekly} --at_cycle 470 --previous week1.json")
    photograph(page, "changes", "h2", "p.lead >> nth=3")
    show("backtest studies/xjtu")
    photograph(page, "backtest", "h1", "img >> nth=1")
    show("qualify studies/rwth --target_life 500")
    photograph(page, "statement", "h1", "img")
    command("fit --config ensemble.yaml --data.cells a123 --out run")
    page.goto(Path("run/report.html").resolve().as_uri())
    predicted = "img[alt^='Predicted against']"
    photograph(page, "fit", predicted, predicted)


def of_figures() -> None:
    """Those that are one plot."""
    command("inspect calce --plot inspect.png")
    keep("inspect", Path("inspect.png").read_bytes())
    Path("home.csv").write_text(HOME)
    stored = StressModel.fit("designs/naumann_storage")
    made_up = StressModel.fit(DOCS / "examples" / "campaign.csv")
    figures = {
        "plan": plan(spread=0.085, difference=0.1, cells=3).plot(),
        "temperature": stored.plot("temperature_c"),
        "warranty": made_up.warranty(UseProfile.read("home.csv"), years=8).plot(),
    }
    for name, figure in figures.items():
        keep(name, plots.render(figure))


def main(data: Path) -> None:
    """Work in a folder of links, so that the pages show short paths."""
    sources = list(data.resolve().iterdir())
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        for source in sources:
            Path(source.name).symlink_to(source)
        of_figures()
        with sync_playwright() as playwright:
            browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
            of_pages(browser.new_page(viewport={"width": WIDTH_PX, "height": 900}))


if __name__ == "__main__":
    run(main, Path)
