"""What stands around a forecast's answer: its legends, changes, warnings and origin."""

from typing import TYPE_CHECKING

from lightning_battery.cells.health.basis import basis_sentence
from lightning_battery.cells.health.life import in_percent
from lightning_battery.cells.units import CYCLES, PERCENT
from lightning_battery.errors import listed
from lightning_battery.forecasting.decisions.changes import CHANGES
from lightning_battery.forecasting.decisions.verdicts import (
    verdict_risk,
)
from lightning_battery.forecasting.details import cell_forecasts, limits_of, origin
from lightning_battery.forecasting.report.states import flagged, notes, running_rows
from lightning_battery.output.notes import calls_for_action
from lightning_battery.output.pages import made_by, made_from
from lightning_battery.output.terminal import lives_end, number

if TYPE_CHECKING:
    from lightning_battery.forecasting.result import Forecast


def age_unit(forecast: "Forecast") -> str:
    """What the lives count."""
    units = forecast.table.dropna(subset="predicted_cycle_life")["age_unit"]
    return " or ".join(units.unique()) or CYCLES


def ending(forecast: "Forecast") -> str:
    """What ends a life, and what 100% is."""
    series = [
        [x.history for x in cell.by_limit] for cell in cell_forecasts(forecast) if cell.record
    ]
    return lives_end(limits_of(forecast), forecast.table["health_basis"], series)


def verdict_rule(forecast: "Forecast") -> str:
    """A sentence; empty where no cell is running for a target."""
    if not forecast.target_life or running_rows(forecast).empty:
        return ""
    risk = 100 * verdict_risk(forecast.coverage)
    return (
        f"A verdict needs a chance of reaching {forecast.target_life} that is under {risk:.4g}% or "
        f"over {100 - risk:.4g}%."
    )


def measured_differences(forecast: "Forecast") -> list[str]:
    """Of several pairs of groups, those whose measured health differs, the widest apart first."""
    if forecast.groups is None or len(pairs := forecast.groups.comparisons) < 2:
        return []
    label = limits_of(forecast).lead.label
    apart = pairs[pairs["health_differs"]].sort_values(
        "health_difference", key=abs, ascending=False
    )
    names = [
        " over ".join([x.group, x.other] if x.health_difference > 0 else [x.other, x.group])
        for x in apart.itertuples()
    ]
    text = f"Measured {label} differs in {len(names)} of {len(pairs)} pairs: {listed(names, 3)}."
    return [text] if names else []


def detectable(forecast: "Forecast") -> list[str]:
    """A sentence on the difference in life that the groups' cells could have shown."""
    if forecast.groups is None:
        return []
    if (pairs := forecast.groups.telling_pairs().dropna(subset="detectable_difference")).empty:
        return []
    ratio = 1 + pairs["detectable_difference"].median()
    size = f"{ratio - 1:.0%}" if ratio < 2 else f"a factor of {number(ratio, '.1f')}"
    whose = "These cells" if len(pairs) == 1 else "A typical pair of groups"
    return [
        f"{whose} could have shown a difference in life of {size} or more, four times in five. "
        "The plan command gives the cells for a smaller one."
    ]


def signal_label(forecast: "Forecast", row: int) -> str:
    """What one row of `Forecast.signals` is of."""
    name, feature, age = forecast.signals[["signal", "feature", "age"]].iloc[row]
    when = f"{age} {age_unit(forecast)}"
    forms = {"level": f"{name} at {when}", "change": f"relative change of {name} in {when}"}
    return (forms | {"value": name}).get(feature, f"{name} {feature}")


def signal_lives(forecast: "Forecast") -> str:
    """Which lives the signals were compared with."""
    limits = limits_of(forecast)
    by = f", by {limits.lead.name} alone" if len(limits) > 1 else ""
    return f"Known or forecast life{by} ({age_unit(forecast)})"


def changes(forecast: "Forecast") -> dict[str, list[str]]:
    """The cells that have changed, with how, under the heading of each kind of change."""
    found: dict[str, list[str]] = {}
    for name, change, detail in () if forecast.changes is None else forecast.changes.to_numpy():
        found.setdefault(CHANGES[change], []).append(f"{name} ({detail})" if detail else name)
    return found


def previous_run(forecast: "Forecast") -> str:
    """The file, date, age and target of the forecast that it was compared with, if any."""
    previous = origin(forecast).previous
    return previous.described(age_unit(forecast)) if previous else ""


def all_clear(forecast: "Forecast") -> str:
    """That nothing has changed, only if nothing could hide a change."""
    if forecast.changes is None or len(forecast.changes) or origin(forecast).cautions:
        return ""
    return "Nothing has changed: no cell has ended, moved by a fifth, left its range or stopped."


def warnings(forecast: "Forecast") -> list[str]:
    """All that calls for action: in the cells' notes, and in what was logged."""
    return list(dict.fromkeys([*calls_for_action(notes(forecast)), *origin(forecast).notices]))


def group_caveats(forecast: "Forecast") -> list[str]:
    """The cells that the groups' figures leave out, and the doubtful ones that they count."""
    if forecast.groups is None:
        return []
    doubtful = forecast.table[flagged(forecast)]
    return forecast.groups.counted_apart() + [
        f"Group {name} takes flagged cells at their figures: {listed(cells)}. See their notes."
        for name, cells in doubtful.groupby("group")["cell_id"]
    ]


def facts(forecast: "Forecast") -> dict[str, str]:
    """When it was made, from what and how, for whoever gets it by mail."""
    made = origin(forecast)
    histories = [
        x.record.history for x in cell_forecasts(forecast) if x.record and len(x.record.history)
    ]
    sizes: dict[str, list[float]] = {}
    for history in (x for x in histories if x.units[1] != PERCENT):
        sizes.setdefault(history.units[1], []).append(history.full_health_ah)
    spans = [
        " to ".join(dict.fromkeys(f"{f(x):.4g}" for f in (min, max))) + f" {unit}"
        for unit, x in sizes.items()
    ]
    source = listed(made.references) or "those given"
    named = f", and {made.named} from {source}" if made.named else ""
    return {
        "Made": made_by(made.made),
        "Inputs": made_from(made.inputs, made.at_cycle),
        **({"Compared with": previous_run(forecast)} if made.previous else {}),
        "Rating": f"{basis_sentence(forecast.table['health_basis'])} {', '.join(spans)}".strip(),
        "Threshold": ending(forecast).partition(" 100% is")[0].removesuffix("."),
        "Ranges": f"They aim to hold {in_percent(forecast.coverage)} of cells",
        "References": "None" if made.is_alone else f"The other cells of each one's kind{named}",
        **({"Expected life": str(made.expected_life)} if made.expected_life else {}),
        **({"Covariates": ", ".join(made.covariates)} if made.covariates else {}),
        "Model": made.checkpoint or "The bundled forecaster",
    }
