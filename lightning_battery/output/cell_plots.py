"""The plot of what was read of some cells."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from lightning_battery.cells.cell import Cell
from lightning_battery.cells.health.basis import basis_sentence
from lightning_battery.cells.health.kinds import KINDS
from lightning_battery.cells.health.life import END_OF_LIFE
from lightning_battery.cells.health.remarks import pauses
from lightning_battery.cells.health.repairs import repair
from lightning_battery.cells.units import CYCLES
from lightning_battery.output.plots import literal, new_figure, plain_log


def fade_and_delta_q(
    cells: Sequence[Cell],
    horizon: int,
    lives: Sequence[float] | None = None,
    end_of_life: float = END_OF_LIFE,
) -> Figure:
    """Capacity over life as measured, and dQ after repairs. Many cells are coloured by `lives`."""
    figure, (left, right) = new_figure(2)
    values = np.array(
        [cell.life_to(end_of_life) for cell in cells] if lives is None else lives, float
    )
    scale, ends = None, set[int]()
    if len(cells) > 10 and np.isfinite(values).any():
        scale = ScalarMappable(LogNorm(np.nanmin(values), 1.001 * np.nanmax(values)), "viridis")
        scale.set_cmap(scale.get_cmap().with_extremes(bad="0.7"))
    for number, cell in enumerate(cells):
        color = scale.to_rgba(values[number : number + 1])[0] if scale else f"C{number}"
        health = 100 * cell.like_capacity_ah / cell.full_health_ah
        _mark_kinds(left, cell, color)
        marker = "." if len(health) < 30 else ""
        left.plot(
            health, color=color, linewidth=0.9, marker=marker, label=literal(cell.cell_id)[:40]
        )
        curves = repair(cell, horizon)[0].curves
        if curves is not None and len(curves.cycle) > 10:
            change = (
                100 * (curves.capacity_ah[-1] - curves.capacity_ah[9]) / cell.nominal_capacity_ah
            )
            right.plot(curves.voltage_v, change, color=color, linewidth=0.9)
            ends.add(int(curves.cycle[-1]))
    left.axhline(100 * end_of_life, color="k", linestyle="--", linewidth=0.8)
    low, high = left.get_ylim()
    ages = " or ".join(sorted({cell.age_unit for cell in cells}) or [CYCLES]).capitalize()
    left.set_title(basis_sentence(cell.health_basis for cell in cells), fontsize="small")
    left.set(xlabel=ages, ylabel="Health (%)", ylim=(max(low, 0), min(high, 115)))
    first, last = min(ends, default=horizon), max(ends, default=horizon)
    used = f"cycle {last}" if first == last else f"last cycle ({first} to {last})"
    right.set(xlabel="Voltage (V)", ylabel=f"dQ, {used} less cycle 10\n(% of rating)")
    if not right.lines:
        right.text(0.5, 0.5, "No curves beyond cycle 10", ha="center", transform=right.transAxes)
    if scale:
        bar = figure.colorbar(
            scale, ax=right, label=f"{'Observed' if lives is None else 'Predicted'} life (cycles)"
        )
        plain_log(bar.ax.yaxis)
    lines = {str(line.get_label()): line for line in left.lines if len(cells) <= 10}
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
    return figure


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
