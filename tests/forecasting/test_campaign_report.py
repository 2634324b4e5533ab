"""The report of `forecast`, clicked through in Chromium."""

import shutil
from dataclasses import replace
from datetime import date
from pathlib import Path

import pytest
from playwright.sync_api import sync_playwright

from lightning_battery import __version__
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
    cells = [
        replace(x, cycles=x.cycles.assign(days=(x.cycles.index - 1) / 4, temperature_mean_c=25.0))
        for x in cells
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


def shown(page):
    return page.locator("#cells tr[data-cell]:visible td:first-child").all_text_contents()


def legend(page, plot):
    return page.locator(f"#{plot} .legendtext").all_text_contents()


def drawn(page):
    """The names of the cells in the plot of all."""
    return set(
        page.evaluate(
            "byId('overview').data.flatMap(x => x.customdata).map(n => data.cells[n].name)"
        )
    )


def test_clicking_through_the_report(page):
    assert shown(page) == NAMES and page.title() == "Forecast of 4 cells"
    assert "3 running and 1 finished" in " ".join(page.locator(".lead").all_text_contents())
    assert legend(page, "overview") == legend(page, "survival") == GROUPS[::-1]
    assert drawn(page) == set(NAMES)

    page.get_by_role("button", name="then observed").click()
    assert shown(page) == [NAMES[1], "c10", "c9", NAMES[0]]
    page.get_by_role("button", name="then observed").click()
    assert shown(page) == ["c9", "c10", NAMES[1], NAMES[0]]
    page.fill("#filter", "c1 &AMP")
    assert shown(page) == ["c10"] and page.locator("#count").text_content() == "1 of 4 cells"
    assert drawn(page) == {"c10"}

    page.get_by_role("cell", name="c10", exact=True).click()
    assert {"record", "forecast", "90% range", "check up", "what then happened"} <= set(
        legend(page, "fade")
    )
    assert "cycle 50: taken as check-ups" in page.locator("#notes").text_content()
    assert page.locator("#signals .ytitle").all_text_contents() == ["Temperature (°C)"]
    assert page.evaluate("document.documentElement.scrollWidth") <= 700

    assert page.locator("#pairs td").all_text_contents()[:2] == GROUPS[::-1]
    assert page.locator("body img, .plot a[href], .legend tspan").count() == 0


def test_the_plot_leads_to_the_table_and_shows_other_ages(page):
    page.select_option("#unit", "days")
    assert page.locator("#overview .xtitle").text_content() == "Days"
    assert page.evaluate("byId('overview').data[0].x.slice(0, 3)") == pytest.approx(
        [0, 0.25, 0.5], abs=0.03
    )
    page.select_option("#unit", "cycles")
    x, y = page.evaluate(
        """() => {
          const plot = byId('overview'), { xaxis, yaxis } = plot._fullLayout;
          const box = plot.getBoundingClientRect();
          return [box.x + xaxis._offset + xaxis.d2p(150), box.y + yaxis._offset + yaxis.d2p(83.3)];
        }"""
    )
    page.mouse.move(x, y)
    page.wait_for_selector("#overview .hovertext")
    page.mouse.click(x, y)
    assert page.locator("[aria-selected] td").first.text_content() == NAMES[0]


def test_it_can_be_forwarded_printed_and_read_in_the_dark(page):
    facts = page.locator("#facts").text_content()
    assert all(x in facts for x in (__version__, "cells.h5", "2 Ah", "80%", f"{date.today():%Y}"))
    page.emulate_media(color_scheme="dark")
    page.wait_for_function("() => byId('overview').layout.font.color === '#e3e8ef'")
    page.fill("#filter", "c9")
    page.emulate_media(media="print")
    page.wait_for_function("() => byId('overview').layout.font.color === '#1c2430'")
    assert shown(page) == NAMES and drawn(page) == set(NAMES)
