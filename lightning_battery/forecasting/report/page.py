"""The report of `forecast`: the answer, what changed, all cells at a glance, and their pages."""

from collections.abc import Sequence
from importlib.resources import files
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from lightning_battery.cells.cell import Array
from lightning_battery.cells.limits import Limit
from lightning_battery.cells.units import DAYS, FULL_CYCLES
from lightning_battery.forecasting.decisions.colours import MOST_COLOURS, colour_numbers
from lightning_battery.forecasting.details import (
    CellForecast,
    cell_forecasts,
    limits_of,
    origin,
    signal_evidence,
)
from lightning_battery.forecasting.evidence.diagnostics import thinned
from lightning_battery.forecasting.evidence.records import CellRecord
from lightning_battery.forecasting.report import columns, states, summary
from lightning_battery.forecasting.report.answer import answer
from lightning_battery.forecasting.report.plots import FadePlot, campaign_frame
from lightning_battery.output.pages import render_page, script
from lightning_battery.output.terminal import span

if TYPE_CHECKING:
    from lightning_battery.forecasting.result import Forecast

RECORD_POINTS = 300  # So that the page of a thousand cells can still be sent by mail.
CURVE_POINTS = 50


def _columns(rows: Array, most: int, *decimals: int) -> list[list[float]]:
    """The columns of some rows, each rounded to its own number of decimals."""
    columns = zip(thinned(rows, most).T, decimals, strict=True)
    return [
        (x.round(places) if places else x.round().astype(int)).tolist() for x, places in columns
    ]


def _healths(rows: Array, most: int = RECORD_POINTS) -> list[list[float]]:
    """Cycles, then health in percent."""
    count = rows.shape[1] - 1
    return _columns(rows * [1, *[100] * count], most, 0, *[2] * count)


def _other_ages(record: CellRecord, plot: FadePlot) -> dict[str, list[list[float]]]:
    """Cycles beside each other age. Days go on at their pace, and full cycles as health falls."""
    ages, curve = {}, plot.curve
    for unit, known in record.diagnostics.ages.items():
        (before, then), (cycle, age) = known[-min(len(known), 4)], known[-1]
        ahead = thinned(curve[curve[:, 0] > cycle], 12)
        weights = (
            ahead[:, 1] / record.history.state_of_health
            if unit == FULL_CYCLES and len(ahead) and plot.limit.is_of_capacity
            else 1
        )
        steps = np.diff(ahead[:, 0], prepend=cycle) * (age - then) / (cycle - before) * weights
        rows = np.vstack([known, np.column_stack([ahead[:, 0], age + steps.cumsum()])])
        ages[unit] = _columns(rows, len(rows), 0, 2)
    return ages


def _fade(plot: FadePlot) -> dict[str, Any]:
    history = plot.history
    return {
        "record": _healths(plot.record),
        "later": _healths(plot.later),
        "curve": _healths(plot.curve, CURVE_POINTS),
        "others": {kind.replace("_", " "): _healths(rows) for kind, rows in plot.others.items()},
        "cycles": [0, round(plot.last_cycle)],
        "health": [round(100 * health, 1) for health in plot.health_range],
        "own": None if history.is_of_capacity else [history.signal, history.full_value],
    }


def _drawing(plots: Sequence[FadePlot | None], record: CellRecord) -> dict[str, Any]:
    signals, curves = record.diagnostics.signals, record.diagnostics.curves
    longest = max(filter(None, plots), key=lambda plot: plot.last_cycle)
    return {
        "fades": [plot and _fade(plot) for plot in plots],
        "ages": _other_ages(record, longest),
        "signals": {name: _columns(rows, len(rows), 0, 3) for name, rows in signals.items()},
        "discharges": {
            n: _columns(x * [1, 100], len(x), 3, 2)
            for n, x in curves.items()
            if np.isfinite(x).all()
        },
    }


def _notes(row: dict[Any, Any], cell: CellForecast) -> list[str]:
    weights = ", ".join(f"{name} {weight:.0%}" for name, weight in cell.references)
    texts = [*([states.why(cell)] if cell.parts else []), *(note.text for note in cell.notes)]
    texts[:0] = [states.standing(x) for x in cell.measured if not x.limit.is_of_capacity]
    if row["knee_cycle"] > 0:
        knee = (
            f"{row['knee_cycle']:.0f}, in a range of {span(row['knee_lower'], row['knee_upper'])}"
        )
        seen = "the record shows a knee at" if row["knee_observed"] else "a knee is forecast near"
        texts.append(f"{seen} {knee}")
    return [*texts, f"references used: {weights}"] if weights else texts


def _cells(
    forecast: "Forecast", plots: Sequence[Sequence[FadePlot | None]]
) -> list[dict[str, Any]]:
    """What the page's script needs of each row, given its plot under each limit."""
    groups = forecast.groups.table["group"] if forecast.groups else ()
    order = {name: n for n, name in enumerate(groups)}

    def series(position: int, group: object) -> int:
        """Of the legend: by group; without groups, a few cells get one each."""
        if order:
            return order.get(group, len(order))
        return position if len(plots) <= MOST_COLOURS else 0

    return [
        {
            "name": row["cell_id"],
            "group": series(n, row.get("group")),
            "finished": row["finished"],
            "knee": round(row["knee_cycle"]) if row["knee_cycle"] > 0 else None,
            "isKneeSeen": row["knee_observed"],
            "notes": _notes(row, cell),
            **(_drawing(own, cell.record) if any(own) and cell.record else {"fades": own}),
        }
        for n, (row, cell, own) in enumerate(
            zip(forecast.table.to_dict("records"), cell_forecasts(forecast), plots, strict=True)
        )
    ]


def _best_signal(forecast: "Forecast") -> dict[str, Any] | None:
    """The references' lives against it."""
    if not (evidence := signal_evidence(forecast)) or evidence.table.empty:
        return None
    return {
        "label": summary.signal_label(forecast, 0),
        "life": summary.signal_lives(forecast),
        "points": evidence.points(0).to_dict("records"),
    }


def _frame(forecast: "Forecast", plots: list[FadePlot | None], limit: Limit) -> dict[str, Any]:
    """Of the plot of all cells."""
    right, health = campaign_frame(forecast, plots, limit)
    return {
        "title": limit.axis_title,
        "threshold": 100 * limit.share,
        "cycles": [0, round(right)],
        "health": [round(100 * x, 1) for x in health],
    }


def campaign_html(forecast: "Forecast") -> str:
    """The page. Plotly is inlined, so it needs no network."""
    groups, limits = forecast.groups, limits_of(forecast)
    by_limit = [FadePlot.of_all(forecast, number) for number in range(len(limits))]
    cells = _cells(forecast, list(zip(*by_limit, strict=True)))
    drawn = [cell for cell in cells if "ages" in cell]
    units = [x for x in (FULL_CYCLES, DAYS) if drawn and all(x in cell["ages"] for cell in drawn)]
    survival = dict(iter(groups.survival.groupby("group"))) if groups else {}
    names = groups.table["group"].tolist() if groups else []
    data = {
        "limits": [_frame(forecast, *each) for each in zip(by_limit, limits, strict=True)],
        "target": forecast.target_life,
        "band": f"{100 * forecast.coverage:g}% range",
        "unit": summary.age_unit(forecast),
        "cells": cells,
        "signal": _best_signal(forecast),
        "groups": [
            [name, *_healths(survival[name][["cycle", "surviving"]].to_numpy(float))]
            for name in names
        ],
        "colours": list(map(colour_numbers(names).get, names)),
    }
    later = pd.DataFrame([[x and x.later_life for x in own] for own in by_limit], dtype=float).min()
    plotly = files("plotly").joinpath("package_data", "plotly.min.js").read_text("utf-8")
    facts, made = summary.facts(forecast), origin(forecast)
    return render_page(
        "forecasting",
        "campaign",
        facts["Inputs"],
        [plotly, script("table"), script("campaign", "forecasting")],
        made.made,
        forecast=forecast,
        answer=answer(forecast),
        previous=summary.previous_run(forecast),
        cautions=made.cautions,
        changes=summary.changes(forecast),
        all_clear=summary.all_clear(forecast),
        facts=facts,
        warnings=[text for text in summary.warnings(forecast) if text not in made.cautions],
        limits=limits,
        ending=summary.ending(forecast),
        verdict_rule=summary.verdict_rule(forecast),
        units=[data["unit"], *units],
        groups=columns.group_tables(forecast, groups) if groups and names else {},
        group_caveats=summary.group_caveats(forecast),
        of_pairs=[*summary.measured_differences(forecast), *summary.detectable(forecast)],
        signals=columns.signal_columns(forecast),
        cells=columns.cell_columns(forecast, later.mask(forecast.table["finished"])),
        flagged=(~forecast.table["in_distribution"]).tolist(),
        choices=columns.cell_choices(forecast),
        data=data,
    )
