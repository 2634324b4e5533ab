"""The plots of predicted lives."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from lightning_battery.output.plots import literal, new_figure, plain_log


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
