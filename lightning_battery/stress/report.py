"""What `extrapolate` says of its model, and its report."""

from collections.abc import Sequence
from datetime import datetime
from functools import partial

import pandas as pd

from lightning_battery import __version__
from lightning_battery.cells.health.life import in_percent
from lightning_battery.cells.health.remarks import under_limits
from lightning_battery.cells.notes import SIMULATED, summaries
from lightning_battery.errors import listed
from lightning_battery.output import terminal
from lightning_battery.output.pages import render_page, script
from lightning_battery.output.terminal import number
from lightning_battery.scores import in_range
from lightning_battery.stress.model import (
    StressModel,
    fitted_cells,
    later_lives,
    limits_of,
    submodels,
)

MOSTLY_FORECASTS = (
    " That score is of the shortest-lived. Most lives are forecasts, which err together, and short "
    "where fade slows."
)

NOT_SCORED = "Its priors were set on capacity, and were not scored on any other signal."


def figure(value: float) -> str:
    """To three figures, and never with an exponent."""
    return number(value, ".0f" if abs(value) >= 100 else ".3g")


def own_errors(model: StressModel) -> list[str]:
    """A sentence on each kind of test: its cells, and its error on conditions that are left out.

    Then come a look back, and the cells whose records are in doubt.
    """
    sentences = [SIMULATED] if any(cell.simulated for cell in fitted_cells(model)) else []
    for row, each in zip(model.held_out.itertuples(), submodels(model).values(), strict=True):
        text = f"In {row.test}: {row.cells} cells at {len(each.design)} conditions; "
        text += f"{row.finished} finished."
        if not row.conditions:
            sentences.append(f"{text} That is too few to score it, so it rests on forecasts.")
            continue
        unit = "%" if row.unit == "%" else f" {row.unit}"
        text += (
            f" With each condition left out, it is off by {row.error:.1f}{unit}, and the plain "
            f"median by {row.median_error:.1f}{unit}; its ranges hold {row.in_range:.0f}%."
        )
        if not row.factors_explain:
            text += " THE FACTORS EXPLAIN NOTHING HERE."
        if row.test.startswith("cycling") and 2 * row.finished < row.cells:
            text += MOSTLY_FORECASTS
        sentences.append(text)
    limits = limits_of(model)
    noted = [(x.cell_id, under_limits(x, limits, limits.series(x))) for x in fitted_cells(model)]
    if not limits.are_of_capacity:
        sentences.append(NOT_SCORED)
    return [*sentences, *_look_back(model), *summaries(noted, only_grave=True)]


def _look_back(model: StressModel) -> list[str]:
    if (rows := later_lives(model)).empty:
        return []
    ratios = rows["life"] / rows["observed"]
    held = in_range(rows["observed"], rows["lower"], rows["upper"])
    return [
        f"Looking back on the {len(rows)} cells that ended after the cut: it gave their conditions "
        f"typically {ratios.median():.2f} times their lives, and its ranges held {held:.0f}%."
    ]


def effect_rows(model: StressModel) -> list[list[str]]:
    """Each term, the test, and its figure in words."""
    rows = []
    for x in model.effects.to_dict("records"):
        span = f"{figure(x['lower'])} to {figure(x['upper'])}"
        change = f"from {x['change']}: " if x["change"] else ""
        estimate = f"{change}{figure(x['estimate'])} ({span}) {x['unit']}".strip()
        rows.append([x["term"], x["test"], x["note"] or estimate])
    return rows


def lives_end(model: StressModel) -> str:
    """The threshold, and what 100% is."""
    limits, cells = limits_of(model), fitted_cells(model)
    bases, series = (x.health_basis for x in cells), list(map(limits.series, cells))
    return terminal.lives_end(limits, bases, series)


def stress_html(
    model: StressModel,
    wanted: pd.DataFrame,
    table: pd.DataFrame,
    health_at: int | None,
    inputs: Sequence[str],
) -> str:
    """The page, from the `wanted` conditions and the `table` of their answers."""
    from lightning_battery.output.plots import inlined
    from lightning_battery.stress import plots

    figures, models, limits = {}, submodels(model), limits_of(model)
    curves = model.curves(wanted.head(5 * plots.MOST_CURVES))
    for limit in limits if len(curves) else ():
        title, own = "Fade at the wanted conditions", curves
        if not limits.are_of_capacity:
            is_own = curves["signal"].map(lambda x, limit=limit: bool(limit.column([x])))
            title, own = f"{title}: {limit.name}", curves[is_own]
        figures[title] = plots.curves_figure(own, limit)
    for name, panels in plots.plotted_factors(models).items():
        draw = partial(plots.factor_figure, models, name, model.coverage, wanted)
        figures[f"Life against {name}"] = draw()
        if panels[0][2].is_temperature:
            figures["Arrhenius plot"] = draw(is_arrhenius=True)
    return render_page(
        "stress",
        "stress",
        scripts=[script("table")],
        made=f"{datetime.now().astimezone():%Y-%m-%d %H:%M %Z}, by lightning_battery {__version__}",
        inputs=listed(inputs),
        rows=table.to_dict("records"),
        health_at=health_at,
        limits=limits,
        is_duty="storage_share" in table,
        lives_end=lives_end(model),
        percent=in_percent(model.coverage),
        errors=own_errors(model),
        effects=effect_rows(model),
        images=inlined(figures),
    )
