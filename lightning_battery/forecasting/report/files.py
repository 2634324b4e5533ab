"""A forecast and its groups as files."""

from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from lightning_battery.forecasting.decisions.groups import COLUMNS as GROUP_COLUMNS
from lightning_battery.forecasting.details import cell_forecasts, limits_of
from lightning_battery.forecasting.report.summary import answer, facts
from lightning_battery.output.tables import write_table

if TYPE_CHECKING:
    from lightning_battery.forecasting.result import Forecast


def write_forecast(path: Path, forecast: "Forecast") -> None:
    """In the format of the path's extension."""
    write_table(
        path,
        forecast.table,
        document=lambda: _with_lists(forecast),
        sheets=lambda: _sheets(forecast),
        page=forecast.to_html,
    )


def write_groups(path: Path, forecast: "Forecast") -> None:
    """Their table as CSV, or with their comparisons and survival curves as JSON."""
    assert forecast.groups
    bases = " ".join(forecast.table["health_basis"].dropna().unique())
    lives = {"end_of_life": forecast.end_of_life, "health_basis": bases} | limits_of(
        forecast
    ).columns
    table = forecast.groups.table.assign(**lives)
    write_table(path, table, document=lambda: lives | vars(forecast.groups))


def _with_lists(forecast: "Forecast") -> pd.DataFrame:
    used = [
        [{"cell_id": name, "weight": weight} for name, weight in cell.references]
        for cell in cell_forecasts(forecast)
    ]
    signals = [
        [{"signal": name, "cycles": cycles} for name, cycles in cell.signals]
        for cell in cell_forecasts(forecast)
    ]
    return forecast.table.assign(references_used=used, signals_used=signals)


def _sheets(forecast: "Forecast") -> dict[str, pd.DataFrame]:
    """Of the cells, the groups, the curves, the signals, and what it was made from."""
    about = [*(("Answer", text) for text in answer(forecast)), *facts(forecast).items()]
    return {
        "cells": forecast.table,
        "groups": forecast.groups.table if forecast.groups else pd.DataFrame(columns=GROUP_COLUMNS),
        "curves": forecast.curves,
        **({"signals": forecast.signals} if len(forecast.signals) else {}),
        **({} if forecast.changes is None else {"changes": forecast.changes}),
        "about": pd.DataFrame(about, columns=["topic", "text"]),
    }
