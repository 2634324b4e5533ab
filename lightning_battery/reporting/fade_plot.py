"""What a plot of one cell's forecast shows."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from lightning_battery.cells.cell import Array
from lightning_battery.cells.health_basis import basis_sentence
from lightning_battery.forecasting.result import Forecast, cell_forecasts

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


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
    def of(cls, forecast: Forecast, position: int) -> "FadePlot":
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


def fade_figure(forecast: Forecast, position: int) -> "Figure":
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
