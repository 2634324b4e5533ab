"""Results as Excel workbooks."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd
from openpyxl import Workbook
from openpyxl.cell import WriteOnlyCell

from lightning_battery.errors import printable
from lightning_battery.files import WORKBOOK_CREATOR, atomic
from lightning_battery.forecasting.decisions.groups import COLUMNS as GROUP_COLUMNS
from lightning_battery.forecasting.report.summary import answer, facts
from lightning_battery.forecasting.result import Forecast

MOST_ROWS = 1_048_575
"""Of one sheet, under its header. A longer table goes on in the next."""


def forecast_sheets(forecast: Forecast) -> dict[str, pd.DataFrame]:
    """Of the cells, the groups, the curves, and what it was made from."""
    about = [*(("Answer", text) for text in answer(forecast)), *facts(forecast).items()]
    return {
        "cells": forecast.table,
        "groups": forecast.groups.table if forecast.groups else pd.DataFrame(columns=GROUP_COLUMNS),
        "curves": forecast.curves,
        **({} if forecast.changes is None else {"changes": forecast.changes}),
        "about": pd.DataFrame(about, columns=["topic", "text"]),
    }


def write_workbook(path: Path, tables: Mapping[str, pd.DataFrame]) -> None:
    """A sheet for each table."""
    book = Workbook(write_only=True)
    book.properties.creator = WORKBOOK_CREATOR
    for name, table in tables.items():
        for number, first in enumerate(range(0, max(len(table), 1), MOST_ROWS), start=1):
            sheet = book.create_sheet(f"{name} {number}" if number > 1 else name)
            _fill(sheet, table[first : first + MOST_ROWS])
    with atomic(path) as scratch:
        book.save(scratch)


def _fill(sheet: Any, table: pd.DataFrame) -> None:
    def field(value: Any) -> Any:
        if not isinstance(value, str):
            return None if pd.isna(value) else value
        cell = WriteOnlyCell(sheet, printable(value))
        cell.data_type = "s"  # Or else a name that begins with `=` would be a formula.
        return cell

    sheet.freeze_panes = "B2"
    for letter, name in zip("ABCDEFGHIJKLMNOPQRSTUVWXYZ", table, strict=False):
        sheet.column_dimensions[letter].width = 24 if letter == "A" else len(name) + 4
    sheet.append(list(table))
    for row in table.itertuples(index=False):
        sheet.append(list(map(field, row)))
