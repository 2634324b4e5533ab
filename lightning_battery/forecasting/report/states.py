"""The state of each cell of a forecast, as a mask or in words."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from lightning_battery.cells.columns import TEXT
from lightning_battery.cells.notes import Code
from lightning_battery.forecasting.decisions.verdicts import (
    FALLS_SHORT,
    KEEP_TESTING,
    REACHES,
    verdict_risk,
)
from lightning_battery.forecasting.details import CellForecast, cell_forecasts
from lightning_battery.forecasting.evidence.limit_forecast import LimitForecast
from lightning_battery.forecasting.evidence.reasons import PARTS, TYPICAL
from lightning_battery.output.notes import Noted
from lightning_battery.output.terminal import chance

if TYPE_CHECKING:
    from lightning_battery.forecasting.result import Forecast

WITHHELD = f"{KEEP_TESTING} (withheld)"


def notes(forecast: "Forecast") -> Noted:
    """Of each row."""
    cells = zip(forecast.table["cell_id"], cell_forecasts(forecast), strict=True)
    return [(name, cell.notes) for name, cell in cells]


def noted(forecast: "Forecast", code: Code) -> list[bool]:
    """Which rows have a note with this code."""
    return [any(note.code == code for note in cell.notes) for cell in cell_forecasts(forecast)]


def running_rows(forecast: "Forecast") -> pd.DataFrame:
    """Of the cells that have a forecast, and have not ended."""
    table = forecast.table
    return table[table["predicted_cycle_life"].notna() & ~table["finished"]]


def flagged(forecast: "Forecast") -> pd.Series:
    """Which rows have a life, though they are outside what the model knows."""
    table = forecast.table
    return ~table["in_distribution"] & table["predicted_cycle_life"].notna()


def knees_seen(forecast: "Forecast") -> pd.Series:
    """NaN where a knee is only forecast, as that moves too much from week to week."""
    return forecast.table["knee_cycle"].where(forecast.table["knee_observed"])


def statuses(forecast: "Forecast") -> pd.Series:
    """Each cell's state in a few words, with its verdict if it has one."""
    table = forecast.table
    verdicts = table["verdict"] if forecast.target_life else pd.Series("running", table.index)
    on_test = np.where(noted(forecast, Code.VERDICT_WITHHELD), WITHHELD, verdicts)
    past = verdicts.map({REACHES: ", reached", FALLS_SHORT: ", fell short"}).fillna("")
    future = verdicts.map({x: f", {x}" for x in (REACHES, FALLS_SHORT)}).fillna("")
    states = [table["predicted_cycle_life"].isna(), table["finished"], table["off_test"]]
    words = ["not forecast", "finished" + past.astype(object), "off test" + future.astype(object)]
    return pd.Series(np.select(states, words, on_test), dtype=TEXT)


def can_come_off(forecast: "Forecast") -> pd.Series:
    """Which cells are on test, and have a verdict."""
    return statuses(forecast).isin([REACHES, FALLS_SHORT])


def standing(own: LimitForecast) -> str:
    """Where one of a cell's signals stands, in its own unit."""
    history = own.history
    shares = 1, history.share(history.state_of_health), own.limit.share
    start, now, limit = (f"{x * history.full_value:.4g} {history.unit}".strip() for x in shares)
    return f"{history.signal} began at {start} and is now {now}; its limit is {limit}"


def why(cell: CellForecast) -> str:
    """The parts of a running cell's life."""
    terms = [
        f"{cycles:+.0f} for {signal or PARTS[part][1]}"
        for (part, signal), cycles in cell.parts.items()
        if part != TYPICAL and abs(cycles) >= 0.5
    ]
    return ", ".join([f"why this life: {cell.parts[TYPICAL, '']:.0f} is typical", *terms])


def chances(forecast: "Forecast") -> list[str]:
    """Each cell's chance of the target. One that rounds to a verdict's bar says on which side."""
    risk = verdict_risk(forecast.coverage)

    def text(value: float) -> str:
        bar = risk if value < 0.5 else 1 - risk
        if value in (0, 1) or chance(value) != chance(bar):
            return chance(value)
        return f"{'<' if value < bar else '>'}{100 * bar:.4g}%"

    return list(map(text, forecast.table["chance_of_target"]))
