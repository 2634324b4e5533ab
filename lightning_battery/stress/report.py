"""What `extrapolate` says of its model, and its report."""

from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from lightning_battery.cells.cell import Array
from lightning_battery.cells.health.life import in_percent
from lightning_battery.cells.units import YEAR_DAYS
from lightning_battery.output.pages import made_from, render_page, script
from lightning_battery.output.sortable import Column
from lightning_battery.output.terminal import number, spans
from lightning_battery.stress.draws import LONGEST
from lightning_battery.stress.factors import Row, is_blank
from lightning_battery.stress.lives import Lives
from lightning_battery.stress.model import StressModel, submodels, summary_of
from lightning_battery.stress.warranty import Warranty

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MOST_PLOTTED = 96  # Rows. The page says so if there are more.

MOSTLY_FORECASTS = (
    " That score is of the shortest-lived. Most lives are forecasts, which err together, and short "
    "where fade slows."
)


def figure(value: float) -> str:
    """To three figures, and never with an exponent."""
    return number(value, ".0f" if abs(value) >= 100 else ".3g")


def own_errors(model: StressModel) -> list[str]:
    """A sentence on each kind of test: its cells, and its error on conditions that are left out.

    Then come a look back, and the cells whose records are in doubt.
    """
    sentences = []
    for row, each in zip(model.held_out.itertuples(), submodels(model).values(), strict=True):
        text = f"In {row.test}: {row.cells} cells at {len(each.design)} condition"
        text += "s" * (len(each.design) > 1) + "; "
        text += f"{row.finished} finished."
        if not row.conditions:
            is_forecast = row.test.startswith("cycling") and row.finished < row.cells
            reason = ", so it rests on forecasts" * is_forecast
            sentences.append(f"{text} That is too few to score it{reason}.")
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
    return [*sentences, *summary_of(model).remarks]


def effect_rows(model: StressModel) -> list[list[str]]:
    """Each term, the test, and its figure in words."""
    rows = []
    for x in model.effects.to_dict("records"):
        span = f"{figure(x['lower'])} to {figure(x['upper'])}"
        change = f"from {x['change']}: " if x["change"] else ""
        estimate = f"{change}{figure(x['estimate'])} ({span}) {x['unit']}".strip()
        rows.append([x["term"], x["test"], x["note"] or estimate])
    for test, each in submodels(model).items():
        if len(factors := each.design.factors) > 1:
            typical = _conditions({x.name: each.design.typical[x.name] for x in factors})
            rows.append(["each effect", test, f"with the others at {', '.join(typical)}"])
    return rows


def documents(
    model: StressModel, table: pd.DataFrame, warranty: Warranty | None, notices: Sequence[str]
) -> list[Any]:
    """The rows for JSON, each with all that the terminal says of it."""
    rows: list[dict[Any, Any]] = table.to_dict("records")
    about = [
        summary_of(model).lives_end,
        *own_errors(model),
        *(warranty.warnings if warranty else ()),
        *notices,
    ]
    parts = {"warranty": warranty.table, "range_sources": warranty.sources} if warranty else {}
    for key, part in parts.items():
        for place, own in part.drop(columns="name").groupby(level=0):
            rows[int(str(place))][key] = own
    return [row | {"about": list(dict.fromkeys(about))} for row in rows]


def _conditions(row: Row) -> list[str]:
    stated = ((name, value) for name, value in row.items() if not is_blank(value))
    return [f"{name} {figure(x) if isinstance(x, float) else x}" for name, x in stated]


def _range(ends: Array, scale: float, spec: str) -> str:
    lower, upper = ends
    if np.isclose(upper, LONGEST):
        return f"over {number(lower / scale, spec)}, no upper end"
    return f"{number(lower / scale, spec)} to {number(upper / scale, spec)}" if lower > 0 else "-"


def _figures(model: StressModel, lives: Lives) -> dict[str, "Figure"]:
    from lightning_battery.stress import plots

    figures, models = {}, submodels(model)
    answered = [x for x in lives.outcomes if x.answers]
    for place, limit in enumerate(lives.limits):
        title = "Fade at the wanted conditions" + f": {limit.name}" * (len(lives.limits) > 1)
        curves = [lives.curve(x, place) for x in answered[:MOST_PLOTTED]]
        title += f", the first {len(curves)} of {len(answered)}" * (len(curves) < len(answered))
        figures[title] = plots.curves_figure(curves, limit)
    for place, (wanted, *_) in enumerate(lives.outcomes[:MOST_PLOTTED]):
        if wanted.profile:
            figures[f"Profile {place + 1}: {wanted.name}"] = wanted.profile.plot()
    answers = [found for outcome in answered for found in outcome.answers]
    for name, panels in plots.plotted_factors(models).items():
        draw = partial(plots.factor_figure, models, name, model.coverage, answers)
        figures[f"Life against {name}"] = draw()
        if panels[0][2].is_temperature:
            figures["Arrhenius plot"] = draw(is_arrhenius=True)
    return figures


def _columns(lives: Lives, table: pd.DataFrame, health_at: int | None) -> list[Column]:
    ends = table[["lower", "upper"]].to_numpy(float)

    def lengths(heading: str, values: pd.Series, spec: str, style: str = "") -> Column:
        column = Column.of_numbers(heading, values, spec, style)
        is_endless = np.isclose(table["life"].astype(float), LONGEST) & values.notna()
        texts = zip(column.texts, values, is_endless, strict=True)
        return column.shown_as(f"over {x:.0f}" if endless else text for text, x, endless in texts)

    years = zip(ends, table["years"], strict=True)
    conditions = ("\n".join(_conditions(x.wanted.row)) for x in lives.outcomes)
    is_inside = table["inside_tested_range"].map({True: "inside", False: "outside"})
    columns = [
        Column.of_texts("name", table["name"], "name"),
        Column.of_texts("conditions", conditions, "small long"),
        lengths("life", table["life"], ".0f", "strong"),
        Column.of_numbers("range", table["lower"]).shown_as(_range(x, 1, ".0f") for x in ends),
        Column.of_texts("unit", table["unit"]),
        lengths("years", table["years"], ".1f").above(
            _range(x, YEAR_DAYS, ".1f") if length > 0 else "" for x, length in years
        ),
    ]
    if health_at:
        heading = f"{lives.limits.lead.label} at {health_at}"
        healths = Column.of_numbers(heading, table["health_at"], ".1%")
        columns.append(healths.above(spans(table, "health_at_", ".0%")))
    if len(lives.limits) > 1:
        columns.append(Column.of_texts("limited by", table["limited_by"]))
    if "storage_share" in table:
        columns.append(Column.of_numbers("loss by time", table["storage_share"], ".0%"))
        columns.append(Column.of_numbers("by cycling", table["cycling_share"], ".0%"))
    return [*columns, Column.of_texts("tested range", is_inside.where(table["life"].notna()))]


def stress_html(
    model: StressModel,
    lives: Lives,
    health_at: int | None,
    warranty: Warranty | None,
    inputs: Sequence[str],
    notices: Sequence[str],
) -> str:
    """The page."""
    from lightning_battery.output.plots import inlined

    table = lives.table(health_at)
    return render_page(
        "stress",
        "stress",
        made_from(inputs),
        [script("table")],
        cells=_columns(lives, table, health_at),
        flagged=(~table["inside_tested_range"].astype(bool)).tolist(),
        remarks=[
            (x.wanted, notes) for x, notes in zip(lives.outcomes, table["notes"], strict=True)
        ],
        lives_end=lives.summary.lives_end,
        percent=in_percent(model.coverage),
        warnings=list(dict.fromkeys([*model.warnings, *notices])),
        warranty=warranty,
        warranty_image=inlined({"Cells past the limit": warranty.plot()} if warranty else {}),
        errors=own_errors(model),
        effects=effect_rows(model),
        law=model.law,
        images=inlined(_figures(model, lives)),
    )
