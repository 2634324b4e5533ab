"""Figures. They are built without pyplot, so they need no display and leave no state."""

import base64
import io
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter, StrMethodFormatter

from lightning_battery.cells.cell import Cell
from lightning_battery.cells.health.basis import basis_sentence
from lightning_battery.cells.health.kinds import KINDS
from lightning_battery.cells.health.life import END_OF_LIFE
from lightning_battery.cells.health.remarks import pauses
from lightning_battery.cells.health.repairs import repair
from lightning_battery.cells.units import CYCLES
from lightning_battery.files import atomic


def new_figure(panels: int, height: float = 4.2) -> tuple[Figure, list[Axes]]:
    """A row of panels in the project's style."""
    figure = Figure((10.5, height), layout="constrained")
    axes = list(figure.subplots(1, panels, squeeze=False)[0])
    for panel in axes:
        panel.spines[["top", "right"]].set_visible(False)
        panel.grid(alpha=0.25)
    return figure, axes


def literal(text: object) -> str:
    """A label that matplotlib neither reads as mathematics nor hides from a legend."""
    return str(text).replace("$", r"\$").lstrip("_")


def render(figure: Figure, kind: str = "png") -> bytes:
    """The figure as the content of a file."""
    buffer = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")
        figure.savefig(buffer, format=kind, dpi=110)
    return buffer.getvalue()


def inlined(figures: Mapping[str, Figure]) -> dict[str, str]:
    """The figures as PNG in base64, for a page."""
    return {name: base64.b64encode(render(figure)).decode() for name, figure in figures.items()}


def save(figure: Figure, path: Path) -> None:
    """Write a figure in the format of the path's extension."""
    with atomic(path) as scratch:
        scratch.write_bytes(render(figure, path.suffix[1:].lower()))


def plain_log(*axes: Axis, subs: Sequence[int] = (1, 2, 3, 5, 7)) -> None:
    """Label logarithmic axes with plain numbers, at these multiples of each power of ten."""
    for axis in axes:
        axis.set_major_locator(LogLocator(subs=subs))
        axis.set_major_formatter(StrMethodFormatter("{x:.12g}"))
        axis.set_minor_formatter(NullFormatter())


def parity(predictions: pd.DataFrame) -> Figure:
    """Predicted against observed life with ranges, and the errors. Flagged cells are hollow."""
    figure, (left, right) = new_figure(2)
    rows = predictions.dropna(subset=["cycle_life", "predicted_cycle_life"])
    rows = rows.assign(cycle_life=rows["cycle_life"].astype(float))
    for number, (split, part) in enumerate(rows.groupby("split", sort=False)):
        color = "0.6" if split == "train" else f"C{number}"
        observed, predicted = part["cycle_life"], part["predicted_cycle_life"]
        faces = np.where(part["in_distribution"], color, "white")
        left.vlines(observed, part["lower"], part["upper"], color, alpha=0.35, linewidth=1)
        left.scatter(observed, predicted, 20, faces, edgecolors=color, zorder=3)
        left.plot([], [], "o", color=color, markersize=5, label=literal(split).replace("_", " "))
        right.scatter(observed, 100 * (predicted / observed - 1), 20, faces, edgecolors=color)
    if not rows["in_distribution"].all():
        left.plot([], [], "o", color="0.3", markerfacecolor="white", markersize=5, label="flagged")
    ends = [0.85 * rows["cycle_life"].min(), 1.15 * rows["cycle_life"].max()]
    left.plot(ends, ends, "k--", linewidth=0.8)
    left.set(
        xscale="log",
        yscale="log",
        xlabel="Observed life (cycles)",
        ylabel="Predicted life (cycles)",
    )
    left.legend(frameon=False)
    right.axhline(0, color="k", linestyle="--", linewidth=0.8)
    right.set(xscale="log", xlabel="Observed life (cycles)", ylabel="Error (%)")
    plain_log(left.xaxis, left.yaxis, right.xaxis)
    return figure


def ranges(predictions: pd.DataFrame, most: int = 40) -> Figure:
    """Each cell's predicted life and range, shortest first."""
    rows = predictions.dropna(subset="predicted_cycle_life").nsmallest(most, "predicted_cycle_life")
    figure, (axes,) = new_figure(1, 1.2 + 0.22 * len(rows))
    place, faces = np.arange(len(rows)), np.where(rows["in_distribution"], "C0", "white")
    axes.hlines(place, rows["lower"], rows["upper"], "C0", alpha=0.5)
    axes.scatter(rows["predicted_cycle_life"], place, 26, faces, edgecolors="C0", zorder=3)
    axes.set_yticks(place, [name[:40] for name in rows["cell_id"]], parse_math=False)
    axes.set(
        xlabel="Predicted life (cycles); hollow if flagged",
        ylim=(len(rows) - 0.5, -0.5),
        xlim=(0, None),
    )
    return figure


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


def learning_curve(losses: Sequence[float], snapshot_epochs: Sequence[int]) -> Figure:
    """Training loss by epoch, with the snapshots that were kept."""
    figure, (axes,) = new_figure(1, 3)
    axes.semilogy(
        np.arange(1, len(losses) + 1), losses, linewidth=0.9, marker="." if len(losses) < 30 else ""
    )
    if kept := [epoch for epoch in snapshot_epochs if epoch <= len(losses)]:
        axes.plot(kept, [losses[epoch - 1] for epoch in kept], "o", label="snapshot")
        axes.legend(frameon=False)
    axes.set(xlabel="Epoch", ylabel="Training MSE of log10 life")
    return figure


def comparison(summary: pd.DataFrame, x_label: str | None) -> Figure:
    """MAPE with its bootstrap interval, a panel per test set: by row, or along a sweep."""
    splits, names = summary["split"].unique(), list(summary["name"].unique())
    figure, axes = new_figure(len(splits), 4 if x_label else 1.4 + 0.27 * len(names))
    for panel, split in zip(axes, splits, strict=True):
        part = summary[summary["split"] == split]
        if x_label:
            for name, line in part.groupby("name", sort=False):
                panel.plot(line["x"], line["mape"], "o-", markersize=4, label=literal(name))
                panel.fill_between(line["x"], line["mape_low"], line["mape_high"], alpha=0.1)
            panel.set(xlabel=x_label, ylabel="MAPE (%)", ylim=(0, None))
        else:
            place = part["name"].map(names.index)
            panel.hlines(place, part["mape_low"], part["mape_high"], "C0", alpha=0.5)
            panel.plot(part["mape"], place, "o", label="measured, 95% interval")
            if part["paper_mape"].notna().any():
                panel.plot(part["paper_mape"], place, "x", color="C3", label="paper")
            panel.set_yticks(
                range(len(names)),
                names if panel is axes[0] else [""] * len(names),
                parse_math=False,
            )
            panel.set(xlabel="MAPE (%)", xlim=(0, None), ylim=(len(names) - 0.5, -0.5))
        panel.set_title(literal(split).replace("_", " "))
    figure.legend(
        *axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=6, frameon=False
    )
    return figure
