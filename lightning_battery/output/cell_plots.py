"""The plot of what was read of some cells."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap, LogNorm
from matplotlib.figure import Figure, SubFigure

from lightning_battery.cells.cell import Cell
from lightning_battery.cells.health.basis import basis_sentence
from lightning_battery.cells.health.kinds import KINDS
from lightning_battery.cells.health.life import END_OF_LIFE
from lightning_battery.cells.health.remarks import pauses
from lightning_battery.cells.health.repairs import repair
from lightning_battery.cells.limits import Limit, Limits
from lightning_battery.cells.units import CYCLES
from lightning_battery.output.plots import WIDTH, literal, plain_log, styled

MOST_IN_LEGEND = 10
MOST_SIGNALS = 24
SIGNALS_IN_A_ROW = 4

BY_LIFE = ListedColormap(colormaps["viridis"](np.linspace(0.1, 0.75, 64))).with_extremes(bad="0.7")
"""Without its palest end, which a page in dark mode would turn black."""


def fade_and_delta_q(
    cells: Sequence[Cell],
    horizon: int,
    lives: Sequence[float] | None = None,
    end_of_life: float = END_OF_LIFE,
) -> Figure:
    """Capacity over life as measured, and dQ after repairs. Many cells are coloured by `lives`."""
    figure = Figure((WIDTH, 4.2), layout="constrained")
    _fade_row(figure, cells, horizon, lives, Limits.of(end_of_life))
    return figure


def fade_and_signals(cells: Sequence[Cell], horizon: int, limits: Limits) -> Figure:
    """The same, above a panel for each signal that changes."""
    tables = [cell.signal_table.drop(columns="discharge_capacity_ah") for cell in cells]
    counts = Counter(str(x) for table in tables for x in table.columns[table.nunique() > 1])
    names = [name for name, _ in counts.most_common(MOST_SIGNALS)]
    if not (rows := -(-len(names) // SIGNALS_IN_A_ROW)):
        figure = Figure((WIDTH, 4.2), layout="constrained")
        _fade_row(figure, cells, horizon, None, limits)
        return figure
    figure = Figure((WIDTH, 4.2 + 1.9 * rows), layout="constrained")
    grid = figure.add_gridspec(2, height_ratios=[4.2, 1.9 * rows])
    upper, lower = figure.add_subfigure(grid[0]), figure.add_subfigure(grid[1])
    colors = _fade_row(upper, cells, horizon, None, limits)
    for place, name in enumerate(names, 1):
        axes = styled(lower.add_subplot(rows, min(len(names), SIGNALS_IN_A_ROW), place))
        own = zip(cells, tables, colors, strict=True)
        _signal(
            axes,
            [(cell, table[name].dropna(), color) for cell, table, color in own if name in table],
        )
        axes.set_title(literal(name), fontsize="small")
    lower.supxlabel(_ages(cells), fontsize="medium")
    return figure


def _signal(axes: Axes, series: Sequence[tuple[Cell, pd.Series, Any]]) -> None:
    """Of the like cycles where it has readings on them. A few wild ones do not set the scale."""
    drawn = []
    for cell, values, color in series:
        is_like = values.index.isin(cell.health.cycle)
        drawn.append(values := values[is_like] if is_like.mean() > 0.5 else values)
        axes.plot(values, color=color, linewidth=0.8, marker="." if len(values) < 30 else "")
    if len(readings := np.concatenate(drawn)) > 100:
        low, high = np.quantile(readings, [0.005, 0.995])
        if high > low:
            axes.set_ylim(low - 0.1 * (high - low), high + 0.1 * (high - low))
    axes.tick_params(labelsize="small")
    axes.locator_params(nbins=4)
    axes.ticklabel_format(axis="y", useOffset=False, scilimits=(-3, 5))
    axes.yaxis.get_offset_text().set(fontsize="x-small", x=-0.2)


def _ages(cells: Sequence[Cell]) -> str:
    return " or ".join(sorted({cell.age_unit for cell in cells}) or [CYCLES]).capitalize()


def _fade_row(
    figure: Figure | SubFigure,
    cells: Sequence[Cell],
    horizon: int,
    lives: Sequence[float] | None,
    limits: Limits,
) -> list[Any]:
    """Gives the colour of each cell."""
    has_curves = any(cell.curves for cell in cells)
    panels = list(map(styled, figure.subplots(1, len(limits) + has_curves, squeeze=False)[0]))
    left = panels[0]
    values = np.array([limits.life(cell) for cell in cells] if lives is None else lives, float)
    colors: list[Any] = [f"C{number}" for number in range(len(cells))]
    if len(cells) > MOST_IN_LEGEND and np.isfinite(values).any():
        scale = ScalarMappable(LogNorm(np.nanmin(values), 1.001 * np.nanmax(values)), BY_LIFE)
        colors = list(scale.to_rgba(values))
        label = f"{'Observed' if lives is None else 'Predicted'} life ({_ages(cells).lower()})"
        plain_log(figure.colorbar(scale, ax=panels[-1], label=label).ax.yaxis)
    for axes, limit in zip(panels, limits, strict=False):
        _health(axes, cells, colors, limit)
    if has_curves:
        _delta_q(panels[-1], cells, colors, horizon)
    lines = {str(line.get_label()): line for line in left.lines if len(cells) <= MOST_IN_LEGEND}
    marks = {str(mark.get_label()): mark for mark in left.collections}
    if shown := {name: item for name, item in (lines | marks).items() if not name.startswith("_")}:
        figure.legend(
            shown.values(),
            shown,
            loc="outside lower center",
            ncols=5,
            frameon=False,
            fontsize="small",
        )
    return colors


def _health(axes: Axes, cells: Sequence[Cell], colors: Sequence[Any], limit: Limit) -> None:
    for cell, color in zip(cells, colors, strict=True):
        series = limit.series(cell)
        marker, label = "." if len(series) < 30 else "", literal(cell.cell_id)[:40]
        percent = 100 * series.share(series.health)
        axes.plot(series.cycle, percent, color=color, linewidth=0.9, marker=marker, label=label)
        if limit.is_of_capacity:
            _mark_kinds(axes, cell, color)
    axes.axhline(100 * limit.share, color="k", linestyle="--", linewidth=0.8)
    low, high = axes.get_ylim()
    if limit.is_of_capacity:
        axes.set_title(basis_sentence(cell.health_basis for cell in cells), fontsize="small")
    axes.set(xlabel=_ages(cells), ylabel=literal(limit.axis_title))
    axes.set_ylim(max(low, 0), min(high, 115 * max(limit.share**2, 1)))
    axes.locator_params("x", nbins=6)


def _delta_q(axes: Axes, cells: Sequence[Cell], colors: Sequence[Any], horizon: int) -> None:
    ends = set[int]()
    for cell, color in zip(cells, colors, strict=True):
        curves = repair(cell, horizon)[0].curves
        if curves is not None and len(curves.cycle) > 10:
            change = (curves.capacity_ah[-1] - curves.capacity_ah[9]) / cell.nominal_capacity_ah
            axes.plot(curves.voltage_v, 100 * change, color=color, linewidth=0.9)
            ends.add(int(curves.cycle[-1]))
    first, last = min(ends, default=horizon), max(ends, default=horizon)
    used = f"cycle {last}" if first == last else f"last cycle ({first} to {last})"
    axes.set(xlabel="Voltage (V)", ylabel=f"dQ, {used} less cycle 10\n(% of rating)")
    if not axes.lines:
        axes.text(0.5, 0.5, "No curves beyond cycle 10", ha="center", transform=axes.transAxes)


def _mark_kinds(axes: Axes, cell: Cell, color: Any) -> None:
    """The discharges that are left out of health, and the pauses."""
    kinds = cell.classified
    for kind, marker in zip(KINDS, ".so^v+x", strict=True):
        if (marked := (kinds.kind == kind) & ~kinds.shows_health).any():
            percent = np.minimum(100 * kinds.capacity_ah[marked] / cell.full_health_ah, 114)
            axes.scatter(
                kinds.cycle[marked],
                percent,
                14,
                [color],
                marker=marker,
                label=kind.replace("_", " "),
            )
    if paused := list(pauses(cell)):
        edge = axes.get_xaxis_transform()
        axes.vlines(paused, 0, 0.05, [color], transform=edge, label="pause")
