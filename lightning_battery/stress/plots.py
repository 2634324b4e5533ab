"""The plots of a `StressModel`: life against a factor, the wanted rows' fade, and a warranty."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from lightning_battery.cells.cell import Array
from lightning_battery.cells.limits import Limit
from lightning_battery.cells.units import DAYS, YEAR_DAYS, ZERO_C
from lightning_battery.errors import InputError
from lightning_battery.output.plots import grid_figure, literal, new_figure, plain_log
from lightning_battery.stress.answers import Answer, Model
from lightning_battery.stress.draws import LONGEST, band
from lightning_battery.stress.factors import Factor

POINTS = 25
CURVES_IN_PANEL = 4


def plotted_factors(models: Mapping[str, Model]) -> dict[str, list[tuple[str, Model, Factor]]]:
    """By name, each kind of test that shows a factor's own effect."""
    found: dict[str, list[tuple[str, Model, Factor]]] = {}
    for test, each in models.items():
        for factor in (x for x in each.design.factors if x.name not in each.design.unknown()):
            found.setdefault(factor.name, []).append((test, each, factor))
    return found


def factor_figure(
    models: Mapping[str, Model],
    name: str,
    coverage: float,
    answers: Sequence[Answer] = (),
    is_arrhenius: bool = False,
) -> Figure:
    """A panel for each kind of test, with the other factors at a typical condition.

    Those `answers` that are tests of that kind are drawn at their own lives.
    """
    if not (panels := plotted_factors(models).get(name)):
        raise InputError(f"The cells do not show the effect of {name} alone. See `effects`.")
    figure, axes = new_figure(len(panels), 3.8)
    for panel, (test, each, factor) in zip(axes, panels, strict=True):
        own = [x for x in answers if each in x.asked and not x.is_use]
        _draw(panel, each, factor, own, coverage, is_arrhenius)
        others = [(x.name, each.design.typical[x.name]) for x in each.design.factors]
        at = ", ".join(
            f"{k} {x:.3g}" if isinstance(x, float) else f"{k} {x}" for k, x in others if k != name
        )
        panel.set_title(literal(f"{test}, at {at}" if at else test), fontsize="small", wrap=True)
        label = "Temperature (°C), spaced as 1/T" if is_arrhenius else literal(name)
        panel.set(xlabel=label, ylabel=f"Life ({each.unit})")
    shown = {
        x: y for panel in axes for y, x in zip(*panel.get_legend_handles_labels(), strict=True)
    }
    figure.legend(
        shown.values(), shown, loc="outside lower center", ncols=6, frameon=False, fontsize="small"
    )
    return figure


def _draw(
    axes: Axes,
    model: Model,
    factor: Factor,
    answers: list[Answer],
    coverage: float,
    is_arrhenius: bool,
) -> None:
    def place(values: Any) -> Array:
        if not factor.is_numeric:
            return np.array([factor.tested.index(value) for value in values])
        return 1000 / (np.array(values) + ZERO_C) if is_arrhenius else np.array(values)

    def lives(values: Any) -> Array:
        draws = [model.life_draws(model.design.typical | {factor.name: x}) for x in values]
        return band(np.array(draws), coverage).clip(max=LONGEST)

    values, label = list(factor.tested), f"{coverage:.0%} range"
    asked = [x.asked[model][0][factor.name] for x in answers]
    if factor.is_numeric:
        values = list(np.linspace(min([*values, *asked]), max([*values, *asked]), POINTS))
    x, (middle, lower, upper) = place(values), lives(values)
    if factor.is_numeric:
        axes.plot(x, middle, "C0")
        axes.fill_between(x, lower, upper, color="C0", alpha=0.2, linewidth=0, label=label)
    else:
        reaches = [middle - lower, upper - middle]
        axes.errorbar(x, middle, reaches, fmt="_", color="C0", capsize=8, label=label)
        names = [literal(value)[:20] for value in values]
        axes.set_xticks(x, names, rotation=30 if len(values) > 5 else 0)
    if is_arrhenius:
        ticks = MaxNLocator(7, steps=[1, 2, 5, 10]).tick_values(values[0], values[-1])
        ticks = ticks[(values[0] - 1 <= ticks) & (ticks <= values[-1] + 1)]
        axes.set_xticks(place(ticks), [f"{tick:g}" for tick in ticks])

    # Each cell is moved to the typical condition by the fitted effect of the other factors.
    design = model.design
    moved = [design.typical | {factor.name: row[factor.name]} for row in design.rows]
    shifts = np.subtract(*(np.median(model.log_lives(x), axis=1) for x in (moved, design.rows)))
    x, y = place(design.cells[factor.name]), model.lives * np.exp(shifts)[design.condition]
    for label, face, chosen in (
        ("finished", "0.25", model.finished),
        ("running", "none", ~model.finished),
    ):
        if chosen.any():
            axes.scatter(x[chosen], y[chosen], 16, facecolors=face, edgecolors="0.25", label=label)
    x, y = place(asked), np.array([min(np.median(found.life), LONGEST) for found in answers])
    is_inside = np.array([found.is_inside for found in answers], bool)
    for label, style, chosen in (
        ("wanted, inside", "C2D", is_inside),
        ("wanted, outside", "C3X", ~is_inside),
    ):
        if chosen.any():
            axes.plot(x[chosen], y[chosen], style, markersize=8, label=label)
    axes.set_yscale("log")
    plain_log(axes.yaxis, subs=(1, 2, 5) if upper.max() < 300 * lower.min() else (1,))


def curves_figure(curves: list[pd.DataFrame], limit: Limit) -> Figure:
    """Each row's fade with its band. A panel has a few, of one unit of age."""
    groups = []
    for unit in dict.fromkeys(x["unit"][0] for x in curves):
        own = [x for x in curves if x["unit"][0] == unit]
        groups += [own[n : n + CURVES_IN_PANEL] for n in range(0, len(own), CURVES_IN_PANEL)]
    (figure, axes), sign = grid_figure(len(groups), 3.6), 1 if limit.rises else -1
    for panel, group in zip(axes, groups, strict=True):
        unit, ends = group[0]["unit"][0], []
        scale, label = (YEAR_DAYS, "Years") if unit == DAYS else (1, str(unit).capitalize())
        for curve in group:
            age, (middle, *edges) = curve["age"] / scale, 100 * curve.iloc[:, 3:6].to_numpy().T
            (line,) = panel.plot(age, middle, label=literal(curve["name"][0])[:40])
            panel.fill_between(age, *edges, color=line.get_color(), alpha=0.12, linewidth=0)
            ends.append(age[sign * (middle / 100 - limit.share) <= 0.02].max())
        panel.axhline(100 * limit.share, color="0.4", linestyle=":", linewidth=0.8)
        panel.set(xlabel=label, ylabel=literal(limit.axis_title), xlim=(0, 1.15 * np.nanmax(ends)))
        rows = pd.concat(group)
        start = rows["lower"].min() if limit.rises else rows["upper"].max()
        panel.set_ylim(*sorted([100 * limit.share + 5 * sign, 100 * start - sign]))
        panel.legend(frameon=False, fontsize="small")
    return figure


def warranty_figure(table: pd.DataFrame, promises: pd.DataFrame) -> Figure:
    """A panel for each row, with the share that was asked for."""
    figure, axes = grid_figure(len(promises), 3)
    for panel, row in zip(axes, promises.itertuples(), strict=True):
        own = table.loc[[row.Index], ["year", "past_limit", "lower", "upper"]].to_numpy()
        years, *shares = np.vstack([np.zeros(4), own]).T
        middle, lower, upper = 100 * np.array(shares)
        panel.plot(years, middle, "C0.-")
        panel.fill_between(years, lower, upper, color="C0", alpha=0.2, linewidth=0)
        panel.axhline(100 * row.warranty_share, color="0.4", linestyle=":", linewidth=0.8)
        panel.set(xlabel="Years", ylabel="Cells past the limit (%)", ylim=(-2, 102), xlim=0)
        panel.set_title(literal(row.name)[:40], fontsize="medium")
    return figure
