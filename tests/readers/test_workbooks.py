"""What Excel puts in a workbook beside its numbers."""

import pandas as pd
import pytest
from openpyxl import Workbook, load_workbook
from openpyxl.chart import LineChart, Reference

from lightning_battery import read_cells
from tests import writers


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
