"""Sentences on a whole campaign, for the terminal, the report and the workbook."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from lightning_battery.cells.columns import TEXT
from lightning_battery.cells.designs import condition_table, same_conditions
from lightning_battery.cells.health.basis import basis_sentence
from lightning_battery.cells.health.life import in_percent
from lightning_battery.cells.notes import Code
from lightning_battery.cells.units import CYCLES, PERCENT
from lightning_battery.errors import counted, listed
from lightning_battery.forecasting.decisions.changes import CHANGES
from lightning_battery.forecasting.decisions.ranks import best_count
from lightning_battery.forecasting.decisions.verdicts import (
    FALLS_SHORT,
    KEEP_TESTING,
    REACHES,
    verdict_risk,
)
from lightning_battery.forecasting.details import CellForecast, cell_forecasts, limits_of, origin
from lightning_battery.forecasting.evidence.batch import STEADY
from lightning_battery.forecasting.evidence.limit_forecast import LimitForecast
from lightning_battery.forecasting.evidence.reasons import PARTS, TYPICAL
from lightning_battery.output.notes import Noted, calls_for_action
from lightning_battery.output.pages import made_by, made_from
from lightning_battery.output.terminal import chance, lives_end, number

if TYPE_CHECKING:
    from lightning_battery.forecasting.result import Forecast

WITHHELD = f"{KEEP_TESTING} (withheld)"

FEWEST_LEADERS = 3  # The cells that are named as being ahead.
MOST_LEADERS = 10

LEADS = 0.7  # With a lesser chance of outlasting the next, a group is not said to lead.


def noted(forecast: "Forecast", code: Code) -> list[bool]:
    """Which rows have a note with this code."""
    return [any(note.code == code for note in cell.notes) for cell in cell_forecasts(forecast)]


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


def _running(forecast: "Forecast") -> pd.DataFrame:
    table = forecast.table
    return table[table["predicted_cycle_life"].notna() & ~table["finished"]]


def statuses(forecast: "Forecast") -> pd.Series:
    """Each cell's state in a few words, with its verdict if it has one."""
    table = forecast.table
    verdicts = table["verdict"] if forecast.target_life else pd.Series("running", table.index)
    on_test = np.where(noted(forecast, Code.VERDICT_WITHHELD), WITHHELD, verdicts)
    past = verdicts.map({REACHES: ", reached", FALLS_SHORT: ", fell short"}).fillna("")
    future = verdicts.map({x: f", {x}" for x in (REACHES, FALLS_SHORT)}).fillna("")
    states = [table["predicted_cycle_life"].isna(), table["finished"], table["off_test"]]
    words = ["not forecast", "finished" + past.astype(object), "off test" + future.astype(object)]
    return pd.Series(np.select(states, words, on_test), dtype=TEXT)


def answer(forecast: "Forecast") -> list[str]:
    """How long the cells last, which group is best, and which cells can come off test."""
    if 2 * sum(noted(forecast, Code.CHECK_RATING)) > len(forecast.table):
        return ["No answer yet: most capacities do not fit their rating. Check it, and its unit."]
    early = _too_early(forecast)
    lives, best = _lives(forecast, bool(early)), (_best(forecast), _measured(forecast))
    leading = (early, *best, _ahead(forecast), lives) if early else (lives, *best)
    target = _target(forecast, bool(early)), _settling(forecast)
    return list(filter(None, [_in_doubt(forecast), *leading, *target, _signals(forecast)]))


def _in_doubt(forecast: "Forecast") -> str:
    if not len(names := forecast.table["cell_id"][noted(forecast, Code.CHECK_RATING)]):
        return ""
    return f"First check the rating and the unit of {listed(names, 3)}: they distort these figures."


def _ahead(forecast: "Forecast") -> str:
    ranked = forecast.table.dropna(subset="rank").sort_values("rank", kind="stable")
    if len(ranked) < 2:
        return ""
    count = best_count(len(ranked))
    leaders = ranked.head(np.clip(count, FEWEST_LEADERS, MOST_LEADERS))[: len(ranked) - 1]
    leaders = leaders.sort_values("chance_among_best", ascending=False, kind="stable")
    names = [f"{x.cell_id} ({chance(x.chance_among_best)})" for x in leaders.itertuples()]
    best = f"among the best {count}" if count > 1 else "the best"
    return f"Ahead so far, with the chance of ending {best} of {len(ranked)}: {', '.join(names)}."


def _measured(forecast: "Forecast") -> str:
    """Of the two leading groups."""
    if forecast.groups is None or forecast.groups.comparisons.empty:
        return ""
    one, other = (forecast.groups.table.iloc[n] for n in (0, 1))
    differs = forecast.groups.comparisons["health_differs"][0]
    limit, lead = limits_of(forecast).lead, one["measured_health"] - other["measured_health"]
    if np.isnan(lead):
        return ""
    is_reversed = differs and (lead > 0) == limit.rises
    is_reversed &= forecast.groups.comparisons["chance"][0] > LEADS
    return (
        f"As measured at {one['measured_age']} {age_unit(forecast)}, {one['group']} has "
        f"{one['measured_health']:.1%} {limit.label} and {other['group']} "
        f"{other['measured_health']:.1%}"
        + (": they differ." if differs else "; their cells are too few or too alike to say more.")
        + (" The forecast expects that order to turn." if is_reversed else "")
    )


def _signals(forecast: "Forecast") -> str:
    if (signals := forecast.signals).empty:
        return ""
    names = signals["signal"][signals["borne_out"]]
    own = "capacity" if limits_of(forecast).are_of_capacity else "the cells' own fade"
    if names.empty:
        steady = " Those of steady sign count all the same." * any(signals["signal"].isin(STEADY))
        return f"The references bear out no single signal beyond {own}.{steady}"
    return f"Beyond {own}, the references bear out {listed(names)}."


def standing(own: LimitForecast) -> str:
    """Where one of a cell's signals stands, in its own unit."""
    history = own.history
    shares = 1, history.share(history.state_of_health), own.limit.share
    start, now, limit = (f"{x * history.full_value:.4g} {history.unit}".strip() for x in shares)
    return f"{history.signal} began at {start} and is now {now}; its limit is {limit}"


def why(cell: CellForecast) -> str:
    """The parts of a running cell's life."""
    terms = [
        f"{cycles:+.0f} for {signal or PARTS[part][1]}"
        for (part, signal), cycles in cell.parts.items()
        if part != TYPICAL and abs(cycles) >= 0.5
    ]
    return ", ".join([f"why this life: {cell.parts[TYPICAL, '']:.0f} is typical", *terms])


def _too_early(forecast: "Forecast") -> str:
    running, lower = (
        len(_running(forecast)),
        forecast.table["lower"][noted(forecast, Code.TOO_EARLY)],
    )
    if 2 * len(lower) <= running:
        return ""
    least = f"at least {lower.median():.0f} {age_unit(forecast)}"
    which = f" for {len(lower)} of the {running} running cells; typically" if running > 1 else ";"
    return (
        f"Too early to tell{which} {least}. Finished cells of the same kind as references would "
        "help most, and so will more fade."
    )


def _medians_by_condition(forecast: "Forecast") -> list[float]:
    lives = forecast.table["predicted_cycle_life"].dropna()
    tests = [record.design for n in lives.index if (record := cell_forecasts(forecast)[n].record)]
    return [lives.iloc[rows].median() for rows in same_conditions(condition_table(tests))]


def _lives(forecast: "Forecast", is_too_early: bool) -> str:
    running, table, unit = _running(forecast), forecast.table, age_unit(forecast)
    text = f"{len(running)} running and {table['finished'].sum()} finished."
    if not is_too_early and len(medians := _medians_by_condition(forecast)) > 1:
        span = (
            f"{min(medians):.0f} to {max(medians):.0f} {unit}{' as forecast' * (not running.empty)}"
        )
        return f"{text} They are at {len(medians)} conditions, whose median lives run from {span}."
    if len(ended := table["predicted_cycle_life"][table["finished"]]) and running.empty:
        return f"{text} The median life is {ended.median():.0f} {unit}."
    if running.empty or is_too_early:
        return text
    middle = running.sort_values("predicted_cycle_life").iloc[(len(running) - 1) // 2]
    which = "The middle one of those running" if len(running) > 1 else "The running cell"
    return (
        f"{text} {which} is forecast to last {middle['predicted_cycle_life']:.0f} {unit}, with a "
        f"{forecast.coverage:.0%} range of {middle['lower']:.0f} to {middle['upper']:.0f}."
    )


def _best(forecast: "Forecast") -> str:
    if forecast.groups is None or forecast.groups.comparisons.empty:
        return ""
    pairs = forecast.groups.comparisons
    best = pairs[pairs["group"] == pairs["group"][0]]
    leader, outlasts = forecast.groups.table.iloc[0], best["chance"][0]
    if best["different"].all():
        outcome = "lasts longest"
    else:
        outcome = "leads, but not beyond doubt" if outlasts > LEADS else "is level with the next"
    text = (
        f"Grouped by {forecast.by}, {leader['group']} {outcome}: the chance that it outlasts "
        f"{best['other'][0]} is {chance(outlasts)}."
    )
    if failed := leader["early_failures"]:
        text += f" But {failed} of its {leader['cells']} cells failed early, and are not counted."
    return text


def _target(forecast: "Forecast", is_too_early: bool) -> str:
    if not forecast.target_life:
        return ""
    chances = forecast.table["chance_of_target"].dropna()
    target = f"{forecast.target_life} {age_unit(forecast)}"
    cells = f"{chances.sum():.0f} of {counted(len(chances), 'cell')}"
    if chances.isin([0, 1]).all():
        text = f"{cells} reached {target}."
    elif is_too_early and (_running(forecast)["verdict"] == KEEP_TESTING).any():
        text = f"How many cells reach {target} is open, as their forecasts will err together."
    else:
        text = f"About {cells} will reach {target}."
    if not len(verdicts := _running(forecast).query("~off_test")["verdict"]):
        return text
    reach, fall = ((verdicts == verdict).sum() for verdict in (REACHES, FALLS_SHORT))
    if not reach + fall:
        return f"{text} No running cell has a verdict yet."
    if reach and fall:
        outcome = f"{reach} will reach it, and {fall} will fall short"
    else:
        outcome = "all will" if reach + fall > 1 else "it will"
        outcome += " reach it" if reach else " FALL SHORT"
    running = counted(len(verdicts), "running cell")
    return f"{text} {reach + fall} of {running} can come off test: {outcome}."


def chances(forecast: "Forecast") -> list[str]:
    """Each cell's chance of the target. One that rounds to a verdict's bar says on which side."""
    risk = verdict_risk(forecast.coverage)

    def text(value: float) -> str:
        bar = risk if value < 0.5 else 1 - risk
        if value in (0, 1) or chance(value) != chance(bar):
            return chance(value)
        return f"{'<' if value < bar else '>'}{100 * bar:.4g}%"

    return list(map(text, forecast.table["chance_of_target"]))


def verdict_rule(forecast: "Forecast") -> str:
    """A sentence; empty where no cell is running for a target."""
    if not forecast.target_life or _running(forecast).empty:
        return ""
    risk = 100 * verdict_risk(forecast.coverage)
    return (
        f"A verdict needs a chance of reaching {forecast.target_life} that is under {risk:.4g}% or "
        f"over {100 - risk:.4g}%."
    )


def _settling(forecast: "Forecast") -> str:
    on_test = _running(forecast).query("~off_test")
    if forecast.settling is None or (on_test["verdict"] != KEEP_TESTING).all():
        return ""
    half, most = (
        f"by about {x.age:.0f} {age_unit(forecast)}" + f" ({x.date})" * pd.notna(x.date)
        for x in forecast.settling.itertuples()
    )
    if len(on_test) == 1:
        return f"The cell on test should have a verdict {most}."
    if (on_test["verdict"] != KEEP_TESTING).mean() >= 0.5:
        return f"Nine tenths of the running cells should have a verdict {most}."
    return f"Half of the running cells should have a verdict {half}, and nine tenths {most}."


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
        "`plan` gives the cells for a smaller one."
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
    return f"Life of the references{by} ({age_unit(forecast)})"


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


def notes(forecast: "Forecast") -> Noted:
    """Of each row."""
    cells = zip(forecast.table["cell_id"], cell_forecasts(forecast), strict=True)
    return [(name, cell.notes) for name, cell in cells]


def warnings(forecast: "Forecast") -> list[str]:
    """All that calls for action: in the cells' notes, and in what was logged."""
    return list(dict.fromkeys([*calls_for_action(notes(forecast)), *origin(forecast).notices]))


def group_caveats(forecast: "Forecast") -> list[str]:
    """The cells that the groups' figures leave out, and the doubtful ones that they count."""
    if forecast.groups is None:
        return []
    table = forecast.table
    flagged = table[~table["in_distribution"] & table["predicted_cycle_life"].notna()]
    return forecast.groups.counted_apart() + [
        f"Group {name} takes flagged cells at their figures: {listed(cells)}. See their notes."
        for name, cells in flagged.groupby("group")["cell_id"]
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
