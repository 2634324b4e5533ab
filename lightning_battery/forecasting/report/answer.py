"""The answer with which the terminal, the report and the workbook open."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from lightning_battery.cells.designs import condition_table, same_conditions
from lightning_battery.cells.notes import Code
from lightning_battery.errors import counted, listed
from lightning_battery.forecasting.decisions.ranks import best_count
from lightning_battery.forecasting.decisions.verdicts import (
    FALLS_SHORT,
    KEEP_TESTING,
    REACHES,
)
from lightning_battery.forecasting.details import cell_forecasts, limits_of
from lightning_battery.forecasting.evidence.batch import STEADY
from lightning_battery.forecasting.report.states import noted, running_rows
from lightning_battery.forecasting.report.summary import age_unit
from lightning_battery.output.terminal import estimated_chance

if TYPE_CHECKING:
    from lightning_battery.forecasting.result import Forecast

FEWEST_LEADERS = 3  # The cells that are named as being ahead.
MOST_LEADERS = 10

LEADS = 0.7  # With a lesser chance of outlasting the next, a group is not said to lead.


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
    names = [f"{x.cell_id} ({estimated_chance(x.chance_among_best)})" for x in leaders.itertuples()]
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


def _too_early(forecast: "Forecast") -> str:
    running, lower = (
        len(running_rows(forecast)),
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
    running, table, unit = running_rows(forecast), forecast.table, age_unit(forecast)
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
        f"{best['other'][0]} is {estimated_chance(outlasts)}."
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
    elif is_too_early and (running_rows(forecast)["verdict"] == KEEP_TESTING).any():
        text = f"How many cells reach {target} is open, as their forecasts will err together."
    else:
        text = f"About {cells} will reach {target}."
    if not len(verdicts := running_rows(forecast).query("~off_test")["verdict"]):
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


def _settling(forecast: "Forecast") -> str:
    on_test = running_rows(forecast).query("~off_test")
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
