"""What Excel puts in a workbook beside its numbers."""

import json
from pathlib import Path

import pandas as pd
import pytest
from openpyxl import Workbook, load_workbook
from openpyxl.chart import LineChart, Reference

from lightning_battery import read_cells
from tests import writers
from tests.support import ok, real


def fade_book(heading, values, number_format="General"):
    book = Workbook()
    book.active.append(["Cycle", heading])
    for cycle, value in enumerate(values, start=1):
        book.active.append([cycle, value])
        book.active.cell(cycle + 1, 2).number_format = number_format
    return book


def add_clutter(book, kind, place):
    if kind == "empty":
        book.create_sheet("Blank", place)
        return
    data, sheet = book.worksheets[0], book.create_chartsheet("Picture", place)
    if kind == "chart":
        chart = LineChart()
        chart.add_data(Reference(data, 2, 1, 2, 20))
        sheet.add_chart(chart)


@pytest.mark.parametrize("place", [0, 1])
@pytest.mark.parametrize("kind", ["empty", "chart", "chart without a drawing"])
def test_sheets_without_rows_are_passed_over(kind, place):
    fade = fade_book("Capacity (Ah)", [2 - 0.0007 * n for n in range(700)])
    add_clutter(fade, kind, place)
    fade.save("fade.xlsx")
    assert read_cells("fade.xlsx", nominal_capacity_ah=2)[0].cycle_life == 573

    pd.DataFrame(writers.arbin(writers.log(cycles=2))).to_excel("records.xlsx", index=False)
    (plain,) = read_cells("records.xlsx")
    add_clutter(records := load_workbook("records.xlsx"), kind, place)
    records.save("records.xlsx")
    assert read_cells("records.xlsx")[0].cycles.equals(plain.cycles)


LOSSES = [0.0011 * n for n in range(280)]
"""Under 80% from cycle 183 on."""


@pytest.mark.parametrize(
    ("heading", "values", "number_format"),
    [
        ("Capacity loss (%)", LOSSES, "0.0%"),
        ("Capacity loss (%)", LOSSES, "0%"),
        ("Capacity change (%)", [-x for x in LOSSES], "0.00%;[Red]-0.00%"),
        ("Capacity loss (%)", [*LOSSES[:-1], "30.69%"], "0.00%"),
        ("Capacity loss (%)", [100 * x for x in LOSSES], '0.0"%"'),
        ("Capacity loss (%)", [100 * x for x in LOSSES], r"0.0\%"),
        ("Capacity", [1 - x for x in LOSSES], "0.0%"),
        ("Retention (%)", [1 - x for x in LOSSES], "0.0%"),
    ],
)
def test_percent_is_read_as_the_sheet_shows_it(heading, values, number_format):
    fade_book(heading, values, number_format).save("fade.xlsx")
    (cell,) = read_cells("fade.xlsx")
    assert (cell.cycle_life, cell.capacity_unit, cell.warnings) == (183, "%", ())
    assert cell.discharge_capacity_ah.iloc[-1] == pytest.approx(69.31)


def test_a_loss_under_one_percent_is_taken_at_its_word_with_a_warning():
    fade_book("Capacity loss (%)", LOSSES).save("fade.xlsx")
    (cell,) = read_cells("fade.xlsx")
    assert cell.state_of_health > 0.99 and "if it is 31%" in cell.warnings[0]
    Path("map.yaml").write_text("{cycle: Cycle, loss: {column: Capacity loss (%), unit: share}}")
    assert read_cells("fade.xlsx", column_map="map.yaml")[0].cycle_life == 183


def test_a_dead_cell_in_percent_format_does_not_reach_its_target():
    ok("forecast", real("faults") / "loss_percent_format.xlsx", "--target_life=400", "--out=f.json")
    (row,) = json.loads(Path("f.json").read_text())
    assert (row["predicted_cycle_life"], row["verdict"]) == (301, "falls short")
    assert row["state_of_health"] == pytest.approx(0.69, abs=0.005)
