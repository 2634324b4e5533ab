"""The plots of a `StressModel`: life against a factor, Arrhenius, and the wanted rows' fade."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from lightning_battery.cells.cell import Array
from lightning_battery.cells.limits import Limit
from lightning_battery.cells.units import DAYS, YEAR_DAYS, ZERO_C
from lightning_battery.errors import InputError
from lightning_battery.output.plots import literal, new_figure, plain_log
from lightning_battery.stress.answers import Model
from lightning_battery.stress.draws import band
from lightning_battery.stress.factors import Factor, is_blank

POINTS = 25
MOST_CURVES = 8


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
    wanted: pd.DataFrame | None = None,
    is_arrhenius: bool = False,
) -> Figure:
    """A panel for each kind of test, with the other factors at a typical condition."""
    if not (panels := plotted_factors(models).get(name)):
        raise InputError(f"The cells do not show the effect of {name} alone. See `effects`.")
    figure, axes = new_figure(len(panels), 3.8)
    for panel, (test, each, factor) in zip(axes, panels, strict=True):
        asked = _parsed(factor, [] if wanted is None else list(wanted.get(name, [])))
        _draw(panel, each, factor, asked, coverage, is_arrhenius)
        others = each.design.typical().items()
        at = ", ".join(
            f"{k} {x:.3g}" if isinstance(x, float) else f"{k} {x}" for k, x in others if k != name
        )
        panel.set_title(literal(f"{test}, at {at}" if at else test), fontsize="small", wrap=True)
        panel.set(
            xlabel="1000 / T (1/K)" if is_arrhenius else literal(name), ylabel=f"Life ({each.unit})"
        )
    shown = {
        x: y for panel in axes for y, x in zip(*panel.get_legend_handles_labels(), strict=True)
    }
    figure.legend(
        shown.values(), shown, loc="outside lower center", ncols=6, frameon=False, fontsize="small"
    )
    return figure


def _parsed(factor: Factor, values: list[Any]) -> list[Any]:
    """Those that can be drawn."""
    parsed = []
    for value in dict.fromkeys(x for x in values if not is_blank(x)):
        try:
            parsed.append(factor.parse(value))
        except InputError:
            continue
    return parsed


def _draw(
    axes: Axes, model: Model, factor: Factor, asked: list[Any], coverage: float, is_arrhenius: bool
) -> None:
    def place(values: Any) -> Array:
        if not factor.is_numeric:
            return np.array([factor.tested.index(value) for value in values])
        return 1000 / (np.array(values) + ZERO_C) if is_arrhenius else np.array(values)

    typical, design = model.design.typical(), model.design

    def lives(values: Any) -> Array:
        return np.transpose(
            [band(model.life_draws(typical | {factor.name: x}), coverage) for x in values]
        )

    values = list(factor.tested)
    if factor.is_numeric:
        values = list(np.linspace(min([*values, *asked]), max([*values, *asked]), POINTS))
    middle, lower, upper = lives(values)
    if factor.is_numeric:
        axes.plot(place(values), middle, "C0")
        axes.fill_between(
            place(values),
            lower,
            upper,
            color="C0",
            alpha=0.2,
            linewidth=0,
            label=f"{coverage:.0%} range",
        )
    else:
        axes.errorbar(
            place(values),
            middle,
            [middle - lower, upper - middle],
            fmt="_",
            color="C0",
            capsize=8,
            label=f"{coverage:.0%} range",
        )
        axes.set_xticks(
            place(values), [literal(x)[:20] for x in values], rotation=30 if len(values) > 5 else 0
        )

    # Each cell is moved to the typical condition by the fitted effect of the other factors.
    rows = design.rows()
    own = np.array([np.median(model.life_draws(row)) for row in rows])
    moved = model.lives * (lives([row[factor.name] for row in rows])[0] / own)[design.condition]
    x = place(design.cells[factor.name])
    for label, chosen, face in (
        ("finished", model.finished, "0.25"),
        ("running", ~model.finished, "none"),
    ):
        if chosen.any():
            axes.scatter(
                x[chosen], moved[chosen], 16, facecolors=face, edgecolors="0.25", label=label
            )
    is_outside = np.array([bool(design.outside(typical | {factor.name: x})) for x in asked], bool)
    for label, chosen, style in (
        ("wanted, inside", ~is_outside, "C2D"),
        ("wanted, outside", is_outside, "C3X"),
    ):
        if marked := [value for value, is_chosen in zip(asked, chosen, strict=True) if is_chosen]:
            axes.plot(place(marked), lives(marked)[0], style, markersize=8, label=label)
    axes.set_yscale("log")
    plain_log(axes.yaxis, subs=(1, 2, 5) if upper.max() < 300 * lower.min() else (1,))


def curves_figure(curves: pd.DataFrame, limit: Limit) -> Figure:
    """The first few rows' fade with its band, in a panel for each unit of age."""
    by_unit, sign = list(curves.groupby("unit", sort=False)), 1 if limit.rises else -1
    figure, axes = new_figure(len(by_unit), 3.8)
    for panel, (unit, rows) in zip(axes, by_unit, strict=True):
        scale, label = (YEAR_DAYS, "Years") if unit == DAYS else (1, str(unit).capitalize())
        ends = []
        for name, curve in list(rows.groupby("name", sort=False))[:MOST_CURVES]:
            age = curve["age"] / scale
            (line,) = panel.plot(age, 100 * curve["state_of_health"], label=literal(name)[:40])
            panel.fill_between(
                age,
                100 * curve["lower"],
                100 * curve["upper"],
                color=line.get_color(),
                alpha=0.12,
                linewidth=0,
            )
            ends.append(age[sign * (curve["state_of_health"] - limit.share) <= 0.02].max())
        panel.axhline(100 * limit.share, color="0.4", linestyle=":", linewidth=0.8)
        panel.set(xlabel=label, ylabel=literal(limit.axis_title), xlim=(0, 1.15 * np.nanmax(ends)))
        start = rows["lower"].min() if limit.rises else rows["upper"].max()
        panel.set_ylim(*sorted([100 * limit.share + 5 * sign, 100 * start - sign]))
        panel.legend(frameon=False, fontsize="small")
    return figure
