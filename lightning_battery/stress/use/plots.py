"""The plot of a use profile."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from lightning_battery.cells.cell import Array
from lightning_battery.cells.units import DAY_S
from lightning_battery.output.plots import new_figure
from lightning_battery.stress.factors import DEPTH, SOC, TEMPERATURE

MOST_POINTS = 1500  # A longer profile is drawn as the span of each of its stretches.
STRETCHES = 120
LEAST_WEEKLY_DAYS = 100


def profile_figure(table: pd.DataFrame, cycles: pd.DataFrame) -> Figure:
    """Its state of charge, its temperature, and how much charge its cycles of each depth move."""
    figure, (charge, heat, *depths) = new_figure(3 if len(cycles) else 2, 2.8)
    days = table["time_s"].to_numpy() / DAY_S
    time, label = (days, "Days") if days[-1] > 3 else (24 * days, "Hours")
    _series(charge, time, 100 * table[SOC].to_numpy(), "C0", "default")
    _series(heat, time, table[TEMPERATURE].to_numpy(), "C3", "steps-post")
    charge.set(xlabel=label, ylabel="State of charge (%)", ylim=(-2, 102))
    heat.set(xlabel=label, ylabel="Temperature (°C)")
    for panel in depths:
        panel.hist(100 * cycles[DEPTH], range(0, 101, 5), weights=cycles[DEPTH] / days[-1])
        panel.set(xlabel="Depth of cycle (%)", ylabel="Full cycles a day")
    return figure


def _series(axes: Axes, time: Array, values: Array, color: str, style: str) -> None:
    if len(time) <= MOST_POINTS:
        axes.plot(time, values, color, drawstyle=style, linewidth=1)
        return
    width = time[-1] / STRETCHES
    # Whole weeks, or a weekly rhythm would beat against the stretches.
    width = 7 * np.ceil(width / 7) if time[-1] > LEAST_WEEKLY_DAYS else width
    stretch = (time // width).clip(max=max(round(time[-1] / width) - 1, 0))
    spans = pd.Series(values).groupby(stretch).agg(["min", "mean", "max"])
    middles = (spans.index + 0.5) * width
    axes.fill_between(middles, spans["min"], spans["max"], color=color, alpha=0.25, linewidth=0)
    axes.plot(middles, spans["mean"], color, linewidth=1)
