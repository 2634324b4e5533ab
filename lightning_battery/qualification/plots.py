"""A design's probability plot, beside the fade of its cells."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from lightning_battery.cells.limits import Limit, Limits
from lightning_battery.output.plots import literal, new_figure, plain_log
from lightning_battery.qualification.bounds import FEWEST_CELLS
from lightning_battery.qualification.distributions import LOG_NORMAL, WEIBULL, standard
from lightning_battery.qualification.statement import Statement

TICKS_PERCENT = np.array([0.01, 0.1, 1, 2, 5, 10, 20, 50, 90, 99])
STYLES = {WEIBULL: ("C0", "Weibull"), LOG_NORMAL: ("C1", "log-normal")}


def design_figure(statement: Statement, limits: Limits) -> Figure:
    """With a panel of fade for each limit."""
    figure, (paper, *others) = new_figure(1 + len(limits), 3.2)
    _probability_plot(paper, statement)
    for number, (axes, limit) in enumerate(zip(others, limits, strict=True)):
        _fade(axes, statement, limit, number)
    figure.legend(loc="outside lower center", ncols=4, frameon=False, fontsize="small")
    return figure


def _probability_plot(axes: Axes, statement: Statement) -> None:
    """On Weibull paper, on which that fit is a straight line."""
    wanted, lives, height = statement.wanted, statement.design.lives_as_run, standard(WEIBULL).ppf
    ended, shares = lives.plotting_positions()
    lowest = min(0.01, wanted.ended_share / 2, *shares[:1] / 2)
    grid = standard(WEIBULL).cdf(np.linspace(height(lowest), height(0.995), 40))
    if len(ended):
        axes.plot(ended, height(shares), "o", color="0.15", markersize=4, label="ended")
    if len(running := lives.ages[~lives.ended]):
        edge = axes.get_xaxis_transform()
        axes.plot(
            running,
            [0.03] * len(running),
            ">",
            color="0.45",
            markersize=5,
            transform=edge,
            label=f"{len(running)} not ended, at their ages",
        )
    for family, fit in statement.fits.items():
        colour, name = STYLES[family]
        axes.plot(fit.life(grid), height(grid), colour, linewidth=1.2, label=f"{name} fit")
    if posterior := statement.posteriors.get(WEIBULL):
        bound = [posterior.bound(share, wanted.risk) for share in grid]
        label = f"Weibull, {wanted.confidence:.0%} lower bound"
        axes.plot(bound, height(grid), "C0--", linewidth=0.9, label=label)
    lower, level = statement.bounds.lower.life, height(wanted.ended_share)
    axes.axhline(level, color="0.4", linestyle=":", linewidth=0.8)
    axes.axvline(wanted.target_life, color="C3", linewidth=1, label="target")
    if len(lives.ages) >= FEWEST_CELLS and lower:
        axes.plot(lower, level, "C2D", label=f"{wanted.b_life} is at least this")
    ages = [*lives.ages, wanted.target_life, lower or wanted.target_life]
    ticks = TICKS_PERCENT[100 * lowest <= TICKS_PERCENT]
    axes.set_yticks(height(ticks / 100), [f"{x:g}" for x in ticks])
    axes.set(xscale="log", xlim=(min(ages) / 1.3, max(ages) * 1.3), ylim=height(grid[[0, -1]]))
    axes.set(xlabel=f"Life ({statement.design.unit})", ylabel="Ended (%)")
    span = max(ages) / min(ages)
    plain_log(
        axes.xaxis,
        subs=(1, 1.2, 1.5, 2, 2.5, 3, 4, 5, 6, 7, 8)
        if span < 2.5
        else (1, 2, 5)
        if span < 30
        else (1,),
    )


def _fade(axes: Axes, statement: Statement, limit: Limit, number: int) -> None:
    for series in (x.series[number] for x in statement.design.cells):
        marker, percent = "." if len(series) < 30 else "", 100 * series.share(series.settled)
        axes.plot(series.cycle, percent, color="0.3", alpha=0.7, linewidth=0.8, marker=marker)
    axes.axhline(100 * limit.share, color="k", linestyle="--", linewidth=0.8)
    axes.axvline(statement.wanted.target_life, color="C3", linewidth=1)
    low, high = axes.get_ylim()
    beyond = 100 * (limit.share + (limit.share - 1) / 2)
    axes.set_ylim((low, min(high, beyond)) if limit.rises else (max(low, beyond), high))
    axes.set(xlabel=statement.design.unit.capitalize(), ylabel=literal(limit.axis_title))
    axes.set_xlim(left=0)
    axes.locator_params("x", nbins=5)
