"""The report of `forecast`, clicked through in Chromium."""

import shutil
from dataclasses import replace
from pathlib import Path

import pytest
from playwright.sync_api import sync_playwright

from lightning_battery.readers.store import write_store
from tests.fades import fading
from tests.support import ok

NAMES = [
    "</script><script>document.title='run'</script>",
    "<img src=x onerror=alert(1)>",
    "c9",
    "c10",
]
GROUPS = ['<a href="https://localhost/">A</a>', "<b>B</b> &amp; co"]


@pytest.fixture
def page():
    if not (chromium := shutil.which("chromium")):
        pytest.skip("chromium is not installed")
    cells = [
        fading(name, life, batch=GROUPS[n // 2])
        for n, (name, life) in enumerate(zip(NAMES, (180, 500, 1100, 900), strict=True))
    ]
    cells[3] = replace(cells[3], stated_kinds={50: "check_up"})
    write_store(cells, "cells.h5")
    ok("forecast", "cells.h5", "--at_cycle=300", "--by=batch", "--target_life=400", "--out=r.html")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium)
        page, trouble = browser.new_page(viewport={"width": 700, "height": 900}, offline=True), []
        page.on("pageerror", lambda error: trouble.append(error))
        page.on("console", lambda message: message.type == "error" and trouble.append(message.text))
        page.on("request", lambda asked: asked.url.startswith("file:") or trouble.append(asked.url))
        page.goto(Path("r.html").resolve().as_uri())
        yield page
        browser.close()
    assert not trouble


def test_clicking_through_the_report(page):
    def shown():
        return page.locator("#cells tbody tr:visible td:first-child").all_text_contents()

    def legend(plot):
        return page.locator(f"#{plot} .legendtext").all_text_contents()

    assert shown() == NAMES and page.title() == "Forecast of 4 cells"
    assert "3 running and 1 finished" in page.locator(".lead").first.inner_text()
    assert page.evaluate("document.documentElement.scrollWidth") <= 700
    assert page.locator("#name").text_content() == NAMES[1]

    page.get_by_role("button", name="then observed").click()
    assert shown() == [NAMES[1], "c10", "c9", NAMES[0]]
    page.get_by_role("button", name="then observed").click()
    assert shown() == ["c9", "c10", NAMES[1], NAMES[0]]
    page.fill("#filter", "RUNNING c1")
    assert shown() == ["c10"] and page.locator("#count").text_content() == "1 of 4 cells"

    page.get_by_role("cell", name="c10").click()
    assert {"record", "forecast", "90% range", "check up", "what then happened"} == set(
        legend("fade")
    )
    assert "cycle 50: taken as check-ups" in page.locator("#notes").text_content()

    assert legend("survival") == GROUPS
    assert page.locator("#pairs td").all_text_contents()[:2] == GROUPS[::-1]
    assert page.locator("body img, #survival a[href], #survival tspan").count() == 0
