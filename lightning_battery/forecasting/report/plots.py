"""What the plots of a forecast show: of one cell, and of all."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from lightning_battery.cells.cell import Array
from lightning_battery.cells.health.basis import basis_sentence
from lightning_battery.cells.limits import Limit
from lightning_battery.forecasting.data.history import History
from lightning_battery.forecasting.decisions.colours import MOST_COLOURS, colour_numbers
from lightning_battery.forecasting.details import cell_forecasts, limits_of, signal_evidence
from lightning_battery.forecasting.report.summary import age_unit, signal_label, signal_lives

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from lightning_battery.forecasting.result import Forecast


@dataclass(frozen=True, eq=False)
class FadePlot:
    """A record of one signal, its forecast, and the stretch worth showing. Health is its share.

    Attributes:
        record: (readings, 2), cycle and health as the forecast knew them.
        later: The readings after a cut, which it did not know.
        curve: (cycles, 4), cycle, health, and the band's lower and upper edge.
        others: The readings of other kinds than ageing, by kind.
        limit: The signal's.
        history: Of the signal.
        later_life: The life that those later readings show.
        last_cycle: The right edge of the plot.
        health_range: Its bottom and top.
    """

    record: Array
    later: Array
    curve: Array
    others: dict[str, Array]
    limit: Limit
    history: History
    later_life: int | None
    last_cycle: float
    health_range: tuple[float, float]

    @classmethod
    def of(cls, forecast: "Forecast", position: int, number: int = 0) -> "FadePlot":
        """Frame the cell of one row, which must have been read, under one of the limits."""
        cell = cell_forecasts(forecast)[position]
        record, own = cell.record, cell.by_limit[number]
        assert record is not None
        history, whole, limit = own.history, own.whole, own.limit
        life, _, upper = own.lives
        readings = np.column_stack([whole.cycle, whole.share(whole.health)])
        known = np.searchsorted(whole.cycle, record.last_cycle, "right")
        later_life = None if own.observed else whole.life(limit.level)
        # A very wide range would squeeze the record into a corner.
        right = np.nanmax([np.minimum(upper, 2.2 * life), later_life or 0, record.last_cycle, 10])
        top = max(np.quantile(whole.health, 0.98) if len(whole) else 1, limit.level + 0.05)
        bottom = min(limit.level - 0.05, history.state_of_health - 0.02 if len(history) else 1)
        low, high = sorted(map(float, history.share(np.array([bottom, top + 0.015]))))
        used = np.column_stack([history.cycle, history.share(history.health)])
        curves = used, readings[known:], own.curve(forecast.coverage)
        others = record.others if limit.is_of_capacity else {}
        return cls(*curves, others, limit, history, later_life, float(1.05 * right), (low, high))

    @classmethod
    def of_all(cls, forecast: "Forecast", number: int = 0) -> list["FadePlot | None"]:
        """One for each row; None where there is no record."""
        return [
            cls.of(forecast, row, number) if x.record and len(x.by_limit[number].history) else None
            for row, x in enumerate(cell_forecasts(forecast))
        ]

    def draw(self, axes: "Axes", coverage: float) -> None:
        """Draw it with matplotlib, in percent."""
        from lightning_battery.output.plots import literal

        cycle, health, lower, upper = (self.curve * [1, 100, 100, 100]).T
        marker = "." if len(self.record) < 40 else ""
        axes.plot(*(self.record * [1, 100]).T, "k", linewidth=1, marker=marker, label="record")
        if len(self.later):
            axes.plot(*(self.later * [1, 100]).T, "C1", linewidth=1, label="what then happened")
        if len(cycle):
            axes.plot(cycle, health, "C0", label="forecast")
            label = f"{coverage:.0%} range"
            axes.fill_between(cycle, lower, upper, color="C0", alpha=0.2, linewidth=0, label=label)
        axes.axhline(100 * self.limit.share, color="0.4", linestyle="--", linewidth=0.8)
        axes.spines[["top", "right"]].set_visible(False)
        axes.set(xlabel="Cycle", ylabel=literal(self.limit.axis_title), xlim=(0, self.last_cycle))
        axes.set_ylim(100 * self.health_range[0], 100 * self.health_range[1])
        if len(self.history) and not self.limit.is_of_capacity:
            one = self.history.full_value / 100
            own = axes.secondary_yaxis(
                "right", (partial(np.multiply, one), partial(np.multiply, 1 / one))
            )
            own.set_ylabel(literal(self.history.signal))


def _panels(forecast: "Forecast", width: float, height: float) -> tuple["Figure", list["Axes"]]:
    """One for each limit."""
    from matplotlib.figure import Figure

    count = len(limits_of(forecast))
    figure = Figure((width, height * count**0.7), layout="constrained")
    return figure, list(figure.subplots(count, squeeze=False)[:, 0])


def fade_figure(forecast: "Forecast", position: int) -> "Figure":
    """The plot of one row's cell, with its name."""
    figure, panels = _panels(forecast, 7, 4)
    row = forecast.table.iloc[position]
    for number, axes in enumerate(panels):
        FadePlot.of(forecast, position, number).draw(axes, forecast.coverage)
        axes.set_xlabel(row["age_unit"].capitalize())
    panels[0].set_title(row["cell_id"], parse_math=False)
    basis = basis_sentence([row["health_basis"]]) if limits_of(forecast).lead.is_of_capacity else ""
    panels[0].legend(frameon=False, title=basis, title_fontsize="small")
    return figure


def campaign_figure(forecast: "Forecast") -> "Figure":
    """Every record, and every running cell's forecast as dashes, in the colour of its group."""
    from lightning_battery.output.plots import literal

    (figure, panels), table = _panels(forecast, 8, 4.5), forecast.table
    names = table["group"].fillna("no group") if forecast.groups else ["cells"] * len(table)
    numbers = colour_numbers(forecast.groups.table["group"].tolist() if forecast.groups else [])
    colours = {name: f"C{number}" for name, number in numbers.items()}
    colours |= {name: "0.5" if numbers else "C0" for name in names if name not in numbers}
    for number, (limit, axes) in enumerate(zip(limits_of(forecast), panels, strict=True)):
        plots = FadePlot.of_all(forecast, number)
        for plot, name, is_finished in zip(plots, names, table["finished"], strict=True):
            if plot:
                axes.plot(*(plot.record * [1, 100]).T, colours[name], linewidth=0.9)
                curve = plot.curve[: 0 if is_finished else None, :2] * [1, 100]
                axes.plot(*curve.T, colours[name], linewidth=0.9, linestyle="--", alpha=0.7)
        right, (bottom, top) = campaign_frame(forecast, plots, limit)
        axes.axhline(100 * limit.share, color="0.4", linestyle=":", linewidth=0.8)
        axes.spines[["top", "right"]].set_visible(False)
        if limit.is_of_capacity:
            axes.set_title(basis_sentence(table["health_basis"]), fontsize="small")
        axes.set(xlabel=age_unit(forecast).capitalize(), ylabel=literal(limit.axis_title))
        axes.set(xlim=(0, right), ylim=(100 * bottom, 100 * top))
    if 1 < len(colours) <= MOST_COLOURS:
        handles = [panels[0].plot([], [], colour)[0] for colour in colours.values()]
        panels[0].legend(handles, map(literal, colours), frameon=False)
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
    axes.set_ylabel(literal(signal_lives(forecast)))
    plain_log(axes.yaxis)
    figure.legend(loc="outside upper right", ncols=2, frameon=False)
    return figure


def campaign_frame(
    forecast: "Forecast", plots: Sequence[FadePlot | None], limit: Limit
) -> tuple[float, tuple[float, float]]:
    """The right edge of a plot of all cells, and its bottom and top. A few may lie outside."""
    ends = forecast.table[["predicted_cycle_life", "last_cycle"]].max(axis=1)
    right = max(min(ends.max(), 1.5 * ends.quantile(0.95)), forecast.target_life or 0, 10)
    starts = [plot.health_range[not limit.rises] for plot in plots if plot] or [1.0]
    start = np.quantile(starts, 0.05 if limit.rises else 0.95, method="higher")
    low, high = sorted([(limit.level - 0.06) ** (1 / limit.power), float(start)])
    return float(1.08 * right), (low, high)
