"""Figures. They are built without pyplot, so they need no display and leave no state."""

import base64
import io
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter, StrMethodFormatter

from lightning_battery.files import atomic

WIDTH = 10.5  # Inches.
PANELS_IN_ROW = 3


def new_figure(panels: int, height: float = 4.2) -> tuple[Figure, list[Axes]]:
    """A row of panels in the project's style."""
    figure = Figure((WIDTH, height), layout="constrained")
    return figure, list(map(styled, figure.subplots(1, panels, squeeze=False)[0]))


def grid_figure(panels: int, height: float) -> tuple[Figure, list[Axes]]:
    """Rows of panels, each of this height."""
    rows = -(-panels // PANELS_IN_ROW)
    figure = Figure((WIDTH, height * rows), layout="constrained")
    columns = -(-panels // rows)
    return figure, [styled(figure.add_subplot(rows, columns, n + 1)) for n in range(panels)]


def styled(panel: Axes) -> Axes:
    """In the project's style."""
    panel.spines[["top", "right"]].set_visible(False)
    panel.grid(alpha=0.25)
    return panel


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


def plain_log(*axes: Axis, subs: Sequence[float] = (1, 2, 3, 5, 7)) -> None:
    """Label logarithmic axes with plain numbers, at these multiples of each power of ten."""
    for axis in axes:
        axis.set_major_locator(LogLocator(subs=subs))
        axis.set_major_formatter(StrMethodFormatter("{x:.12g}"))
        axis.set_minor_formatter(NullFormatter())


def learning_curve(losses: Sequence[float], snapshot_epochs: Sequence[int]) -> Figure:
    """Training loss by epoch, with the snapshots that were kept."""
    figure, (axes,) = new_figure(1, 3)
    axes.semilogy(
        np.arange(1, len(losses) + 1), losses, linewidth=0.9, marker="." if len(losses) < 30 else ""
    )
    if kept := [epoch for epoch in snapshot_epochs if epoch <= len(losses)]:
        axes.plot(kept, [losses[epoch - 1] for epoch in kept], "o", label="snapshot")
        axes.legend(frameon=False)
    axes.set(xlabel="Epoch", ylabel="Training loss")
    return figure
