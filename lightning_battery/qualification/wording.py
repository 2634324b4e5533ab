"""A statement in sentences, for the terminal, the page and the table."""

import math
from collections.abc import Mapping
from typing import Any

import pandas as pd

from lightning_battery.cells.health.life import in_percent
from lightning_battery.errors import counted, listed
from lightning_battery.output.terminal import chance, number
from lightning_battery.qualification.bounds import FAILS, FEWEST_CELLS, PASSES, Specification
from lightning_battery.qualification.distributions import FEWEST_ENDED
from lightning_battery.qualification.statement import Statement


def requirement(wanted: Specification, unit: str) -> str:
    """The specification."""
    share, confidence = map(in_percent, (wanted.reliability, wanted.confidence))
    text = f"{share} of such cells must reach {wanted.target_life:.0f} {unit}"
    shape = f" Lives are assumed to be Weibull, of shape {wanted.shape:g}." if wanted.shape else ""
    return f"{text}, at {confidence} confidence.{shape}"


def shown(statement: Statement) -> str:
    """What became of the cells, and the bound that decides."""
    row, wanted, unit = statement.row, statement.wanted, statement.design.unit
    reached, ended = row["reached_target"], row["ended_before_target"]
    text = f"Of {counted(row['cells'], 'cell')}, {reached} reached {wanted.target_life:.0f} {unit}"
    if young := row["cells"] - reached - ended:
        text += f", {ended} ended before, and {young} had not come so far."
    else:
        text += f" and {ended} ended before."
    if row["cells"] < FEWEST_CELLS:
        refuted = " But so many early ends rule the target out." * (statement.verdict == FAILS)
        return f"{text} That is too few for a {wanted.b_life} life.{refuted}"
    is_refuted = statement.bounds.verdict(wanted) == FAILS
    side, (life, basis) = (
        ("most", statement.bounds.upper) if is_refuted else ("least", statement.bounds.lower)
    )
    return (
        f"{text} At {in_percent(wanted.confidence)} confidence, the {wanted.b_life} life is at "
        f"{side} {math.floor(life)} {unit}, by {basis}."
    )


def what_would_show_it(statement: Statement) -> str:
    """Empty where it passes or fails."""
    if statement.verdict in (PASSES, FAILS):
        return ""
    if statement.doubts:
        names = listed(x.cell.cell_id for x in statement.doubts)
        reasons = [x.text for x in statement.doubts[0].notes if x.code.effects.heading]
        names += f". Of the first, {reasons[-1]}" if reasons else ""
        return f"No verdict is given until the records of these cells are explained: {names}."
    (age, cells), wanted, unit = statement.needed, statement.wanted, statement.design.unit
    ages, ways = statement.design.lives.ages[statement.is_on_test], []
    if age:
        who = (
            f"the {len(ages)} running cells all last" if len(ages) > 1 else "the running cell lasts"
        )
        ways.append(f"{who} to {age} {unit}, which is up to {age - ages.min():.0f} more")
    if cells:
        too = ", as well as those running" if (ages < wanted.target_life).any() else ""
        who = f"{cells} more cells all reach" if cells > 1 else "one more cell reaches"
        ways.append(f"{who} {wanted.target_life:.0f}{too}")
    text = (
        f"It would be shown if {'; or if '.join(ways)}."
        if ways
        else "No test of a usual size would show it."
    )
    if statement.b_life < wanted.target_life:
        return (
            f"{text} That is unlikely, as the fit puts {wanted.b_life} at {statement.b_life:.0f}."
        )
    if (
        not statement.fits
        and not wanted.shape
        and len(ages)
        and statement.row["cells"] >= FEWEST_ENDED > statement.row["finished"]
    ):
        return f"{text} Once {FEWEST_ENDED} cells have ended, a fit may show it sooner."
    return text


def forecast(statement: Statement, row: Mapping[Any, Any]) -> str:
    """From its `outlook`; empty without one, or where measurement has left nothing open."""
    is_known = row["reached_target"] + row["ended_before_target"] == row["cells"]
    if (
        pd.isna(row.get("forecast_reaching"))
        or row["verdict"] == FAILS
        or statement.doubts
        or (is_known and row["verdict"] == PASSES)
    ):
        return ""
    wanted, unit = statement.wanted, statement.design.unit
    text = f"About {row['forecast_reaching']:.0f} of {counted(row['cells'], 'cell')} should reach "
    text += f"{wanted.target_life:.0f} {unit}."
    text *= not is_known
    if pd.notna(row.get("forecast_b_life")):
        life, lower = (number(row[x], ".0f") for x in ("forecast_b_life", "forecast_b_life_lower"))
        text += (
            f" {wanted.b_life} is forecast at {life}, and at least {lower}. The chance that the "
            f"design meets the target is {chance(row['forecast_chance'])}."
        )
    early = "It is too early to rely on this. " * bool(text and row["forecast_too_early"])
    return early + text.strip()
