"""The plots of a backtest: its errors by age, and single cells' forecasts from look to look."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from matplotlib.figure import Figure

from lightning_battery.output.plots import grid_figure, literal, new_figure, plain_log

if TYPE_CHECKING:
    from lightning_battery.forecasting.replay import Backtest


def errors_figure(result: "Backtest") -> Figure:
    """The error beside a spreadsheet's, the share in range, and the ranking beside retention's."""
    table, (figure, panels) = result.table, new_figure(3, 3.3)
    errors, held, ranking = panels
    errors.plot(table["age"], table["log_error"], "C0.-", label="forecast")
    errors.plot(table["age"], table["line_log_error"], "C1.--", label="a straight line")
    errors.set(ylabel="Log error (close to %)", ylim=0)
    held.plot(table["age"], table["in_range"], "C0.-")
    held.axhline(100 * result.coverage, color="0.4", linestyle=":", label="aim of the ranges")
    held.set(ylabel="Lives inside their range (%)", ylim=(0, 103))
    ranking.plot(table["age"], table["ranking"], "C0.-")
    ranking.plot(table["age"], table["retention_ranking"], "C2.--", label="retention")
    ranking.set(ylabel="Rank correlation with the lives", ylim=(None, 1.03))
    for axes in panels:
        axes.set(xlabel="Age at the forecast", xlim=0)
    if result.trusted_from:
        errors.axvline(result.trusted_from, color="C3", linewidth=1, label="trusted from here")
    figure.legend(loc="outside lower center", ncols=5, frameon=False)
    return figure


def looks_figure(result: "Backtest", names: Sequence[str]) -> Figure:
    """A panel for each of these finished cells."""
    figure, panels = grid_figure(len(names), 2.7)
    for axes, name in zip(panels, names, strict=True):
        rows = result.forecasts[result.forecasts["cell_id"] == name]
        label = f"{result.coverage:.0%} range"
        axes.vlines(rows["age"], rows["lower"], rows["upper"], "C0", alpha=0.4, lw=4, label=label)
        axes.plot(rows["age"], rows["predicted_cycle_life"], "C0.-", label="forecast")
        axes.axhline(rows["cycle_life"].iloc[0], color="C1", label="its life")
        axes.set(xlabel="Age at the forecast", ylabel="Life", yscale="log", xlim=0)
        axes.set_title(literal(name[-40:]), fontsize="small")
        plain_log(axes.yaxis, subs=(1, 2, 5))
    legend = panels[0].get_legend_handles_labels()
    figure.legend(*legend, loc="outside lower center", ncols=3, frameon=False)
    return figure
