"""`extrapolate` and `suggest`: from paths to a model, and from its tables to files."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import pandas as pd

from lightning_battery.cells.cell import Cell
from lightning_battery.files import to_json, write_csv, write_text
from lightning_battery.forecasting.files import read
from lightning_battery.readers.named_table import column_name
from lightning_battery.readers.options import ReadOptions
from lightning_battery.stress.conditions_table import distinct_conditions
from lightning_battery.stress.model import SUGGESTION_COLUMNS
from lightning_battery.stress.suggestions import spread_over


def read_campaign(paths: Sequence[str], options: ReadOptions) -> list[Cell]:
    """The cells without their time series; none if there are no paths."""
    return [replace(cell, traces={}) for cell in read(paths, options)] if paths else []


def first_batch(
    rows: pd.DataFrame, cells: Sequence[Cell], factors: Sequence[str], count: int
) -> pd.DataFrame:
    """Suggestions where there are no results yet to go by."""
    factors = [column_name(name) or name for name in factors]
    rows = distinct_conditions(rows, factors)
    chosen = spread_over(rows, cells, factors, count)
    table = rows.loc[chosen, ["name"]].reindex(columns=SUGGESTION_COLUMNS).reset_index(drop=True)
    return table.assign(
        inside_tested_range=False,
        note="no results tell the conditions apart yet, so these are spread over them",
    )


def write_table(out: Path, table: pd.DataFrame, **sheets: pd.DataFrame) -> None:
    """As CSV or JSON; or as a workbook, with further sheets."""
    kind = out.suffix.lower()
    if kind == ".xlsx":
        from lightning_battery.output.workbook import write_workbook

        write_workbook(out, {"lives": table} | sheets)
    elif kind == ".json":
        write_text(out, to_json(table.to_dict("records")))
    else:
        write_csv(out, table)
