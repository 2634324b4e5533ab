"""A forecast and its groups as files."""

from contextlib import suppress
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from lightning_battery.forecasting.decisions.groups import COLUMNS as GROUP_COLUMNS
from lightning_battery.forecasting.details import cell_forecasts, limits_of, origin
from lightning_battery.forecasting.report.answer import answer
from lightning_battery.forecasting.report.summary import facts, group_caveats, warnings
from lightning_battery.output.tables import with_warnings, write_table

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
    write_table(
        path,
        table,
        document=lambda: lives | vars(forecast.groups) | {"warnings": _warnings(forecast)},
    )


def _warnings(forecast: "Forecast") -> list[str]:
    return [*warnings(forecast), *group_caveats(forecast)]


def _with_lists(forecast: "Forecast") -> pd.DataFrame:
    used = [
        [{"cell_id": name, "weight": weight} for name, weight in cell.references]
        for cell in cell_forecasts(forecast)
    ]
    signals = [
        [{"signal": name, "cycles": cycles} for name, cycles in cell.signals]
        for cell in cell_forecasts(forecast)
    ]
    made = origin(forecast)
    table = forecast.table.assign(references_used=used, signals_used=signals)
    # Each row has its own notes, so it gets only what holds of the whole run.
    said = [*made.notices, *group_caveats(forecast)]
    return with_warnings(table.assign(made_on=made.made.date().isoformat()), said)


def _with_dates(table: pd.DataFrame) -> pd.DataFrame:
    def day(text: object) -> object:
        with suppress(TypeError, ValueError):  # It is missing, or beyond the year 9999.
            return date.fromisoformat(text)  # type: ignore[arg-type]
        return text

    names = table.filter(regex="^end_date$|_settled_on$")
    return table.assign(**{name: table[name].astype(object).map(day) for name in names})


def _sheets(forecast: "Forecast") -> dict[str, pd.DataFrame]:
    """Of the cells, the groups, the curves, the signals, and what it was made from."""
    about = [
        *(("Answer", text) for text in answer(forecast)),
        *(("Warning", text) for text in _warnings(forecast)),
        *facts(forecast).items(),
    ]
    return {
        "cells": _with_dates(forecast.table),
        "groups": forecast.groups.table if forecast.groups else pd.DataFrame(columns=GROUP_COLUMNS),
        "curves": forecast.curves,
        **({"signals": forecast.signals} if len(forecast.signals) else {}),
        **({} if forecast.changes is None else {"changes": forecast.changes}),
        "about": pd.DataFrame(about, columns=["topic", "text"]),
    }
