"""The pages, clicked through and printed in Chromium."""

import re
from dataclasses import replace
from datetime import date
from pathlib import Path

import pandas as pd
import pdfplumber
import pytest

from lightning_battery import Forecaster, __version__, read_cells
from lightning_battery.forecasting.decisions.colours import colour_numbers
from lightning_battery.readers.store import write_store
from tests.fades import fading
from tests.support import ROOT, ok, real

NAMES = [
    "</script><script>document.title='run'</script>",
    "<img src=x onerror=alert(1)>",
    "c9",
    "c10",
]
GROUPS = ['<a href="https://localhost/">A</a>', "<b>B</b> &amp; co"]


@pytest.fixture
def page(show):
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
    return show("r.html", 700)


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


@pytest.fixture(scope="module")
def crowded(tmp_path_factory):
    """A page with every column, long names, and cells that are young, finished and settled."""
    folder = tmp_path_factory.mktemp("crowded")
    ages = [20, 450, 1500, 450, 30]
    cells = [
        fading(
            f"CY25-05_1_pouch_cell_{n + 30}",
            life := 400 + 23 * n,
            min(ages[n % 5], int(1.1 * life)),
            power=5,
            batch=("25", "45", "145")[n % 3],
        )
        for n in range(45)
    ]
    dated = [replace(x, cycles=x.cycles.assign(date_s=1.7e9 + 2e4 * x.cycles.index)) for x in cells]
    write_store(dated, store := folder / "cells.h5")
    flags = store, "--by=batch", "--target_life=500"
    ok("forecast", *flags, "--at_cycle=400", "--out", earlier := folder / "week1.json")
    later = "--previous", earlier, "--at_cycle=1000", "--health_at=450"
    ok("forecast", *flags, *later, "--out", folder / "r.html", "--out", folder / "r.json")
    return folder / "r.html", pd.read_json(folder / "r.json", dtype={"group": str})


def test_each_column_sorts_by_its_figures(show, crowded):
    path, table = crowded
    page, table = show(path), table.set_index("cell_id")
    assert 0 < table.note_codes.str.contains("too_early").sum() < len(table)
    assert table.knee_observed.any() and table.knee_cycle[~table.knee_observed].notna().any()
    figures = {
        "life": table.predicted_cycle_life,
        "knee seen": table.knee_cycle.where(table.knee_observed),
        "rank": table["rank"],
        "chance of 500": table.chance_of_target,
        "ends": pd.to_datetime(table.end_date),
    }
    for heading, values in figures.items():
        for ascending in (True, False):
            page.get_by_role("button", name=heading, exact=True).click()
            expected = values.sort_values(ascending=ascending, ignore_index=True)
            assert values[shown(page)].reset_index(drop=True).equals(expected), heading


def test_the_filter_picks_a_group_and_the_cells_that_can_come_off_test(show, crowded):
    path, table = crowded
    page, in_group = show(path), table.group == "45"
    is_free = (table.verdict != "keep testing") & ~table.finished
    page.fill("#filter", "45")
    assert shown(page) == table.cell_id[in_group].tolist()
    page.fill("#filter", "")
    page.get_by_label("status").select_option("can come off test")
    assert shown(page) == table.cell_id[is_free].tolist() and is_free.any()
    page.get_by_label("batch").select_option("45")
    assert shown(page) == table.cell_id[is_free & in_group].tolist()
    assert drawn(page) == set(shown(page))


def test_headings_differ_and_lines_have_labels(show, crowded):
    page = show(crowded[0])
    for table in page.locator("table").all():
        headings = table.locator("th").all_text_contents()
        assert len(set(headings)) == len(headings) > 0
    labels = page.locator("#overview .annotation-text").all_text_contents()
    assert labels == ["end of life, 80%", "target 500"]
    earlier = (
        rf"Since .*week1\.json, made {date.today()}, at 20 to 400 cycles, with a target of 500"
    )
    assert re.match(earlier, page.locator("#previous").text_content())


def test_only_finished_cells_have_a_certain_rank(show):
    lives = {"short": (200, 210, 220), "long": (2000, 2100, 2200)}
    write_store([fading(f"c{x}", x, batch=name) for name in lives for x in lives[name]], "cells.h5")

    def chances(page, table, heading):
        column = page.locator(f"#{table} th").all_text_contents().index(heading) + 1
        return set(page.locator(f"#{table} td:nth-child({column})").all_text_contents())

    said = ok("forecast", "cells.h5", "--by=batch", "--at_cycle=1000", "--out=running.html").out
    assert "outlasts short is >99%" in " ".join(said.split()) and " 0%" not in said
    page = show("running.html")
    assert chances(page, "pairs", "chance") == {">99%"}
    assert chances(page, "group-ranks", "chance of top 1") == {">99%", "<1%"}
    assert chances(page, "cells", "chance of top 1") & {"0%", "<1%"} == {"<1%"}
    ok("forecast", "cells.h5", "--by=batch", "--out=finished.html")
    assert chances(show("finished.html"), "cells", "chance of top 1") == {"0%", "100%"}


def test_the_page_counts_the_measured_differences_as_the_terminal_does():
    lives = {"a": 3000, "b": 2900, "c": 2800, "d": 2700, "e": 1500, "f": 700}
    write_store(
        [fading(f"{x}{n}", lives[x] + 9 * n, 300, batch=x) for x in lives for n in range(3)], "c.h5"
    )
    said = " ".join(ok("forecast", "c.h5", "--by=batch", "--out=r.html").out.split())
    assert (
        re.search(r"Measured health differs in \d+ of 15 pairs", said)[0]
        in Path("r.html").read_text()
    )


OUTSIDE = """selector => [...document.querySelectorAll(selector)].filter((x) => {
    const box = x.getBoundingClientRect();
    return !box.width || box.left < 0 || box.right > innerWidth;
}).map((x) => x.outerHTML.slice(0, 80))"""


def test_a_narrow_screen_loses_nothing(show, crowded):
    page = show(crowded[0])
    page.locator("#cells td").first.click()
    assert "a knee is forecast near" in page.locator("#notes").text_content()
    for width in (1110, 700, 390):
        page.set_viewport_size({"width": width, "height": 800})
        page.wait_for_function("() => byId('fade').layout.width < innerWidth")
        assert page.evaluate("document.documentElement.scrollWidth") <= width
        assert page.evaluate(OUTSIDE, "td, #cells th, select.choice, .main-svg") == []


def test_the_printed_page_fits_a4_and_repeats_its_headings(show, crowded):
    path, table = crowded
    page = show(path, color_scheme="dark")
    page.fill("#filter", "cell_31")
    page.pdf(path="r.pdf", prefer_css_page_size=True)
    with pdfplumber.open("r.pdf") as pdf:
        letters = [x for sheet in pdf.pages for x in sheet.chars if x["upright"]]
        texts = [sheet.extract_text() for sheet in pdf.pages]
        assert {round(sheet.width) for sheet in pdf.pages} == {595}
    assert min(x["size"] for x in letters) > 6.9 and max(x["x1"] for x in letters) < 556
    assert max(max(x["non_stroking_color"]) for x in letters) < 0.5
    with_rows = [
        text for text in texts if re.search(r"\d{4}-\d\d-\d\d ?\S+% ?(finished|keep)", text)
    ]
    assert len(with_rows) > 1 and all("status" in text for text in with_rows)
    assert len(re.findall(r"\d{4}-\d\d-\d\d ?\S+% ?[fkr]", " ".join(texts))) == len(table)
    assert " ".join(texts).count("target 500") == 2


def test_a_group_keeps_its_colour_when_it_is_overtaken_or_joined(show):
    def colours(**lives):
        cells = [fading(f"{x}{n}", life + n, batch=x) for x, life in lives.items() for n in (0, 9)]
        Forecaster.load().forecast(cells, by="batch").to_html("r.html")
        traces = show("r.html").evaluate("byId('survival').data")
        return {x["name"]: x["line"]["color"] for x in traces}

    before, after = colours(b=300, c=500), colours(a=200, b=600, c=500)
    assert list(before) == ["c", "b"] and list(after) == ["b", "c", "a"]
    assert before.items() < after.items() and len(set(after.values())) == 3
    assert sorted(colour_numbers(list(map(str, range(20)))).values()) == list(range(20))


def test_dq_dv_is_large_and_shows_the_peak_of_lfp(show):
    cell = read_cells(real("a123"))[0]
    Forecaster.load().forecast(cell, at_cycle=100).to_html("r.html")
    layout = show("r.html").evaluate("byId('discharges').lastChild.layout")
    low, high = layout["xaxis"]["range"]
    assert layout["width"] > 500 and layout["height"] >= 400 and 2.5 < low < 3.1 < high < 3.4


def test_the_other_pages_say_their_source_fit_a_phone_and_follow_dark_mode(show):
    cells = [fading(f"c{n}", life) for n, life in enumerate((400, 420, 440, 460, 480))]
    write_store([*cells, fading("dives", 410, power=9)], "cells.h5")
    Path("use.csv").write_text("name,temperature_c\nwarm,30\n")
    for command, source, *flags in (
        ("backtest", "cells.h5"),
        ("qualify", "cells.h5", "--target_life=300"),
        ("predict", "simulated:2"),
        ("extrapolate", str(ROOT / "docs/examples/campaign.csv"), "--to=use.csv"),
    ):
        ok(command, source, *flags, f"--out={command}.html")
        page = show(f"{command}.html", 390, color_scheme="dark")
        made = page.locator("#made").text_content()
        assert f"Made {date.today()}" in made and source in made
        assert page.evaluate("document.documentElement.scrollWidth") <= 390
        assert "invert" in page.evaluate("getComputedStyle(document.images[0]).filter")
    page = show("backtest.html")
    assert shown(page)[0] == "dives" and "Furthest off, over all looks: dives" in page.content()
