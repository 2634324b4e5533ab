"""What the plots of a forecast show: of one cell, and of all."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from lightning_battery.cells.cell import Array
from lightning_battery.cells.health.basis import basis_sentence
from lightning_battery.forecasting.details import cell_forecasts, signal_evidence
from lightning_battery.forecasting.report.summary import age_unit, signal_label

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from lightning_battery.forecasting.result import Forecast

MOST_COLOURS = 10  # With more groups the colours repeat, and a legend would mislead.


@dataclass(frozen=True, eq=False)
class FadePlot:
    """A record, its forecast, and the stretch worth showing.

    Attributes:
        record: (readings, 2), cycle and health as the forecast knew them.
        later: The readings after a cut, which it did not know.
        curve: (cycles, 4), cycle, health, and the band's lower and upper edge.
        others: The readings of other kinds than ageing, by kind.
        end_of_life: The threshold.
        later_life: The life that those later readings show.
        last_cycle: The right edge of the plot.
        health_range: Its bottom and top.
    """

    record: Array
    later: Array
    curve: Array
    others: dict[str, Array]
    end_of_life: float
    later_life: int | None
    last_cycle: float
    health_range: tuple[float, float]

    @classmethod
    def of(cls, forecast: "Forecast", position: int) -> "FadePlot":
        """Frame the cell of one row, which must have been read."""
        cell, end_of_life = cell_forecasts(forecast)[position], forecast.end_of_life
        life, upper = (
            forecast.table[name].iloc[position] for name in ("predicted_cycle_life", "upper")
        )
        record, curve = cell.record, cell.curve(end_of_life, forecast.coverage)
        assert record is not None
        history, whole = record.history, record.whole
        readings = np.column_stack([whole.cycle, whole.health])
        known = np.searchsorted(whole.cycle, record.last_cycle, "right")
        later_life = whole.life(end_of_life) if not history.life(end_of_life) else None
        # A very wide range would squeeze the record into a corner.
        right = np.nanmax([np.minimum(upper, 2.2 * life), later_life or 0, record.last_cycle, 10])
        top = max(np.quantile(whole.health, 0.98) if len(whole) else 1, end_of_life + 0.05)
        bottom = min(end_of_life - 0.05, history.state_of_health - 0.02 if len(history) else 1)
        frame = float(1.05 * right), (float(bottom), float(top + 0.015))
        used = np.column_stack([history.cycle, history.health])
        return cls(used, readings[known:], curve, record.others, end_of_life, later_life, *frame)

    @classmethod
    def of_all(cls, forecast: "Forecast") -> list["FadePlot | None"]:
        """One for each row; None where there is no record."""
        cells = enumerate(cell_forecasts(forecast))
        return [
            cls.of(forecast, row) if x.record and len(x.record.history) else None
            for row, x in cells
        ]

    def draw(self, axes: "Axes", coverage: float) -> None:
        """Draw it with matplotlib, in percent."""
        cycle, health, lower, upper = (self.curve * [1, 100, 100, 100]).T
        marker = "." if len(self.record) < 40 else ""
        axes.plot(*(self.record * [1, 100]).T, "k", linewidth=1, marker=marker, label="record")
        if len(self.later):
            axes.plot(*(self.later * [1, 100]).T, "C1", linewidth=1, label="what then happened")
        if len(cycle):
            axes.plot(cycle, health, "C0", label="forecast")
            label = f"{coverage:.0%} range"
            axes.fill_between(cycle, lower, upper, color="C0", alpha=0.2, linewidth=0, label=label)
        axes.axhline(100 * self.end_of_life, color="0.4", linestyle="--", linewidth=0.8)
        axes.spines[["top", "right"]].set_visible(False)
        axes.set(xlabel="Cycle", ylabel="Health (%)", xlim=(0, self.last_cycle))
        axes.set_ylim(100 * self.health_range[0], 100 * self.health_range[1])


def fade_figure(forecast: "Forecast", position: int) -> "Figure":
    """The plot of one row's cell, with its name."""
    from matplotlib.figure import Figure

    figure = Figure((7, 4), layout="constrained")
    axes = figure.subplots()
    FadePlot.of(forecast, position).draw(axes, forecast.coverage)
    axes.set_title(forecast.table["cell_id"].iloc[position], parse_math=False)
    basis = basis_sentence(forecast.table["health_basis"].iloc[[position]])
    axes.set_xlabel(forecast.table["age_unit"].iloc[position].capitalize())
    axes.legend(frameon=False, title=basis, title_fontsize="small")
    return figure


def campaign_figure(forecast: "Forecast") -> "Figure":
    """Every record, and every running cell's forecast as dashes, in the colour of its group."""
    from matplotlib.figure import Figure

    from lightning_battery.output.plots import literal

    figure = Figure((8, 4.5), layout="constrained")
    axes = figure.subplots()
    plots, table = FadePlot.of_all(forecast), forecast.table
    names = table["group"].fillna("no group") if forecast.groups else ["cells"] * len(table)
    order = dict.fromkeys([*(forecast.groups.table["group"] if forecast.groups else ()), *names])
    colours = {name: f"C{number}" for number, name in enumerate(order)}
    for plot, name, is_finished in zip(plots, names, table["finished"], strict=True):
        if plot:
            axes.plot(*(plot.record * [1, 100]).T, colours[name], linewidth=0.9)
            curve = plot.curve[: 0 if is_finished else None, :2] * [1, 100]
            axes.plot(*curve.T, colours[name], linewidth=0.9, linestyle="--", alpha=0.7)
    if 1 < len(colours) <= MOST_COLOURS:
        handles = [axes.plot([], [], colour)[0] for colour in colours.values()]
        axes.legend(handles, map(literal, colours), frameon=False)
    right, (bottom, top) = campaign_frame(forecast, plots)
    axes.axhline(100 * forecast.end_of_life, color="0.4", linestyle=":", linewidth=0.8)
    axes.spines[["top", "right"]].set_visible(False)
    axes.set_title(basis_sentence(table["health_basis"]), fontsize="small")
    axes.set(xlabel=age_unit(forecast).capitalize(), ylabel="Health (%)")
    axes.set(xlim=(0, right), ylim=(100 * bottom, 100 * top))
    return figure


def signal_figure(forecast: "Forecast", row: int) -> "Figure":
    """The references' lives against the signal in one row of `Forecast.signals`."""
    from lightning_battery.output.plots import literal, new_figure, plain_log

    evidence = signal_evidence(forecast)
    assert evidence
    figure, (axes,) = new_figure(1)
    for is_finished, points in evidence.points(row).groupby("finished"):
        face, label = ("C0", "finished") if is_finished else ("none", "running, as forecast")
        axes.scatter(points["value"], points["life"], facecolor=face, edgecolor="C0", label=label)
    axes.set(xlabel=literal(signal_label(forecast, row)), yscale="log")
    axes.set_ylabel(f"Life of the references ({age_unit(forecast)})")
    plain_log(axes.yaxis)
    figure.legend(loc="outside upper right", ncols=2, frameon=False)
    return figure


def campaign_frame(
    forecast: "Forecast", plots: Sequence[FadePlot | None]
) -> tuple[float, tuple[float, float]]:
    """The right edge of a plot of all cells, and its bottom and top. A few may lie outside."""
    ends = forecast.table[["predicted_cycle_life", "last_cycle"]].max(axis=1)
    right = max(min(ends.max(), 1.5 * ends.quantile(0.95)), forecast.target_life or 0, 10)
    tops = [plot.health_range[1] for plot in plots if plot] or [1.0]
    return float(1.08 * right), (
        forecast.end_of_life - 0.06,
        float(np.quantile(tops, 0.95, method="higher")),
    )
