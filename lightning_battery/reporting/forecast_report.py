"""The report of `forecast`: the answer, the table of cells, any cell's record, and the groups."""

from importlib.resources import files
from typing import Any

import numpy as np
import pandas as pd

from lightning_battery.cells.cell import Array
from lightning_battery.errors import listed
from lightning_battery.forecasting.decisions import OPEN
from lightning_battery.forecasting.picture import Picture
from lightning_battery.forecasting.result import Forecast, pictures
from lightning_battery.reporting.console import SIMULATED
from lightning_battery.reporting.pages import render_page

MOST_POINTS = 300
"""Of a record, so that the page of a thousand cells can still be sent by mail."""


def _points(rows: Array) -> list[list[float]]:
    """The columns of some (readings, columns): cycles, then health in percent."""
    kept = np.unique(np.linspace(0, len(rows) - 1, min(len(rows), MOST_POINTS)).astype(int))
    cycle, *healths = rows[kept].T
    return [cycle.astype(int).tolist(), *((100 * health).round(2).tolist() for health in healths)]


def _drawing(picture: Picture) -> dict[str, Any]:
    return {
        "record": _points(picture.record),
        "later": _points(picture.later),
        "curve": _points(picture.curve),
        "others": {kind.replace("_", " "): _points(rows) for kind, rows in picture.others.items()},
        "cycles": [0, round(picture.last_cycle)],
        "health": [round(100 * health, 1) for health in picture.health_range],
    }


def _warnings(table: pd.DataFrame) -> list[str]:
    missing = table["predicted_cycle_life"].isna()
    flagged = table["cell_id"][~table["in_distribution"] & ~missing]
    faint = table["cell_id"][table["note"].str.contains("too little fade")]
    warnings = {
        SIMULATED: (table["note"][~missing].str.contains("simulated").any()),
        f"Unlike the training cells, so the range may not hold: {listed(flagged)}.": len(flagged),
        f"Too little fade to tell from capacity alone: {listed(faint)}.": len(faint),
        f"Not forecast: {listed(table['cell_id'][missing])}.": missing.any(),
    }
    return [text for text, applies in warnings.items() if applies]


def forecast_html(forecast: Forecast) -> str:
    """The page. Plotly is inlined, so it needs no network."""
    table, groups, drawn = forecast.table, forecast.groups, pictures(forecast)
    running = table[table["predicted_cycle_life"].notna() & ~table["finished"]]
    later_lives = [picture.later_life for picture in drawn]
    survival = groups.survival.groupby("group") if groups else ()
    data = {
        "threshold": 100 * forecast.end_of_life,
        "target": forecast.target_life,
        "band": f"{100 * forecast.coverage:g}% range",
        "cells": [_drawing(picture) if len(picture.record) else None for picture in drawn],
        "survival": [
            [name, curve["cycle"].tolist(), (100 * curve["surviving"]).round(1).tolist()]
            for name, curve in survival
        ],
    }
    return render_page(
        "forecast",
        scripts=[
            files("plotly").joinpath("package_data", "plotly.min.js").read_text("utf-8"),
            files(__package__).joinpath("templates", "forecast.js").read_text("utf-8"),
        ],
        forecast=forecast,
        running=running,
        settled=running[running["verdict"] != OPEN] if forecast.target_life else None,
        warnings=_warnings(table),
        rows=table.assign(later=pd.Series(later_lives, dtype=float)).to_dict("records"),
        looks_back=any(len(picture.later) for picture in drawn),
        groups=groups.table.to_dict("records") if groups else [],
        pairs=groups.telling_pairs().to_dict("records") if groups else [],
        data=data,
    )
