"""The report of `forecast`: the answer, the table, and each cell's record with its forecast."""

from dataclasses import dataclass

import numpy as np

from lightning_battery.cells.cell import Array
from lightning_battery.errors import listed
from lightning_battery.forecasting.picture import Picture
from lightning_battery.forecasting.result import Forecast, pictures
from lightning_battery.reporting.pages import render_page

WIDTH, HEIGHT = 300, 160
"""Of a plot's inner frame."""


@dataclass(frozen=True)
class _Plot:
    """A picture in SVG coordinates. A thousand of them take matplotlib minutes."""

    picture: Picture

    def x(self, cycle: Array | float) -> Array:
        return np.round(WIDTH * np.asarray(cycle) / self.picture.last_cycle, 1)

    def y(self, health: Array | float) -> Array:
        low, high = self.picture.health_range
        return np.round(HEIGHT * (high - np.asarray(health)) / (high - low), 1)

    def points(self, rows: Array, column: int = 1) -> str:
        """At most one point for each unit of width. The last may lie beyond the frame."""
        shown = rows[: np.searchsorted(rows[:, 0], self.picture.last_cycle) + 1]
        shown = shown[np.unique(np.linspace(0, len(shown) - 1, min(len(shown), WIDTH)).astype(int))]
        pairs = zip(self.x(shown[:, 0]), self.y(shown[:, column]), strict=True)
        return " ".join(f"{x:g},{y:g}" for x, y in pairs)

    @property
    def band(self) -> str:
        lower, upper = (self.points(self.picture.curve, column).split() for column in (2, 3))
        return " ".join(lower + upper[::-1])

    @property
    def cycle_ticks(self) -> Array:
        return _ticks(0, self.picture.last_cycle)

    @property
    def percent_ticks(self) -> Array:
        return _ticks(*(100 * health for health in self.picture.health_range))


def _ticks(low: float, high: float) -> Array:
    steps = 10 ** np.floor(np.log10((high - low) / 5)) * np.array([1, 2, 5, 10])
    step = steps[steps >= (high - low) / 5][0]
    return np.arange(np.ceil(low / step), np.floor(high / step) + 1) * step


def forecast_html(forecast: Forecast) -> str:
    """The page. It needs no network and runs no script."""
    table = forecast.table
    missing = table["predicted_cycle_life"].isna()
    running = table[~missing & ~table["finished"]]
    flagged = table["cell_id"][~table["in_distribution"] & ~missing]
    faint = running["cell_id"][running["note"].str.contains("too little fade")]
    warnings = {
        "SIMULATED cells are behind this report. Its figures say nothing about accuracy.": (
            table["note"][~missing].str.contains("simulated").any()
        ),
        f"Unlike the training cells, so the range may not hold: {listed(flagged)}.": len(flagged),
        f"Too little fade to tell from capacity alone: {listed(faint)}.": len(faint),
        f"Not forecast: {listed(table['cell_id'][missing])}.": missing.any(),
    }
    plots = [_Plot(picture) if len(picture.record) else None for picture in pictures(forecast)]
    plots += [None] * (len(table) - len(plots))
    return render_page(
        "forecast",
        forecast=forecast,
        running=running,
        finished=int(table["finished"].sum()),
        warnings=[text for text, applies in warnings.items() if applies],
        cells=list(zip(table.to_dict("records"), plots, strict=True)),
        looks_back=any(plot and len(plot.picture.later) for plot in plots),
        width=WIDTH,
        height=HEIGHT,
    )
