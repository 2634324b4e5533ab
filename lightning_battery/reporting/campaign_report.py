"""The report of `forecast`: the answer, the table of cells, any cell's record, and the groups."""

from importlib.resources import files
from typing import Any

import numpy as np
import pandas as pd

from lightning_battery.cells.cell import Array
from lightning_battery.cells.health_basis import basis_sentence
from lightning_battery.cells.notes import Code
from lightning_battery.errors import listed
from lightning_battery.forecasting.result import CellForecast, Forecast, cell_forecasts
from lightning_battery.reporting.campaign_summary import group_caveats, noted, settled, too_early
from lightning_battery.reporting.console import SIMULATED
from lightning_battery.reporting.fade_plot import FadePlot
from lightning_battery.reporting.pages import render_page

MOST_POINTS = 300
"""Of a record, so that the page of a thousand cells can still be sent by mail."""


def _points(rows: Array) -> list[list[float]]:
    """The columns of some (readings, columns): cycles, then health in percent."""
    kept = np.unique(np.linspace(0, len(rows) - 1, min(len(rows), MOST_POINTS)).astype(int))
    cycle, *healths = rows[kept].T
    return [cycle.astype(int).tolist(), *((100 * health).round(2).tolist() for health in healths)]


def _drawing(plot: FadePlot) -> dict[str, Any]:
    return {
        "record": _points(plot.record),
        "later": _points(plot.later),
        "curve": _points(plot.curve),
        "others": {kind.replace("_", " "): _points(rows) for kind, rows in plot.others.items()},
        "cycles": [0, round(plot.last_cycle)],
        "health": [round(100 * health, 1) for health in plot.health_range],
    }


def _notes(cell: CellForecast) -> list[str]:
    weights = ", ".join(f"{name} {weight:.0%}" for name, weight in cell.references)
    return [note.text for note in cell.notes] + [f"references used: {weights}"] * bool(weights)


def _warnings(forecast: Forecast) -> list[str]:
    table = forecast.table
    missing = table["predicted_cycle_life"].isna()
    about = {
        "Their last cycles are unexplained, so they may have failed": Code.UNEXPLAINED_END,
        "Check the rating and its unit": Code.CHECK_RATING,
        "The record contradicts the stated life": Code.STATED_LIFE_DISAGREES,
        "Check the cycle numbers": Code.STRAY_CYCLE,
        "Unlike the training cells, so the range may not hold": Code.OUT_OF_DISTRIBUTION,
        "Their references were tested at other conditions": Code.REFERENCES_AT_OTHER_CONDITIONS,
        "Too little fade to tell from capacity alone": Code.LITTLE_FADE,
    }
    names = {text: table["cell_id"][noted(forecast, code)] for text, code in about.items()}
    warnings = {
        SIMULATED: any(noted(forecast, Code.SIMULATED)),
        **{f"{text}: {listed(ids)}.": len(ids) for text, ids in names.items()},
        f"Not forecast: {listed(table['cell_id'][missing])}.": missing.any(),
    }
    return [text for text, applies in warnings.items() if applies]


def campaign_html(forecast: Forecast) -> str:
    """The page. Plotly is inlined, so it needs no network."""
    table, groups, cells = forecast.table, forecast.groups, cell_forecasts(forecast)
    drawn = [FadePlot.of(forecast, row) for row, cell in enumerate(cells) if cell.record]
    running = table[table["predicted_cycle_life"].notna() & ~table["finished"]]
    later_lives = [plot.later_life for plot in drawn]
    survival = groups.survival.groupby("group") if groups else ()
    data = {
        "threshold": 100 * forecast.end_of_life,
        "target": forecast.target_life,
        "band": f"{100 * forecast.coverage:g}% range",
        "cells": [_drawing(plot) if len(plot.record) else None for plot in drawn],
        "notes": [_notes(cell) for cell in cells],
        "survival": [
            [name, curve["cycle"].tolist(), (100 * curve["surviving"]).round(1).tolist()]
            for name, curve in survival
        ],
    }
    return render_page(
        "campaign",
        scripts=[
            files("plotly").joinpath("package_data", "plotly.min.js").read_text("utf-8"),
            files(__package__).joinpath("templates", "campaign.js").read_text("utf-8"),
        ],
        forecast=forecast,
        running=running,
        basis=basis_sentence(table["health_basis"]),
        settled=settled(forecast),
        group_caveats=group_caveats(forecast),
        too_early=too_early(forecast),
        warnings=_warnings(forecast),
        rows=table.assign(later=pd.Series(later_lives, dtype=float)).to_dict("records"),
        looks_back=any(len(plot.later) for plot in drawn),
        groups=groups.table.to_dict("records") if groups else [],
        pairs=groups.telling_pairs().to_dict("records") if groups else [],
        data=data,
    )
