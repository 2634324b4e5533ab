"""Which cells of a campaign a model can learn from, and why the others are left out."""

import logging
from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from lightning_battery.cells.cell import Array, Cell
from lightning_battery.cells.limits import Limit
from lightning_battery.cells.units import DAYS
from lightning_battery.errors import InputError, listed, near
from lightning_battery.forecasting.decisions.groups import early_failures
from lightning_battery.stress.design import Design
from lightning_battery.stress.factors import (
    CONDITIONS,
    FAHRENHEIT_HINT,
    LIMITS,
    OF_CYCLING,
    TEMPERATURE,
    Factor,
    factor_table,
    number,
    stated_names,
)

logger = logging.getLogger(__name__)

HOTTEST_TEST_C = 70  # Few cells are aged hotter, and room temperature in Fahrenheit is over it.
MOST_LEVELS = 20  # A label with more values describes cells, and is no condition.


class Warnings(list[str]):
    """What a fit has said. The model keeps it for its pages and files."""

    def add(self, text: str) -> None:
        if text not in self:
            logger.warning("%s", text)
            self.append(text)


class TooFewConditionsError(InputError):
    """The cells do not differ in any factor."""


def is_stored(cell: Cell) -> bool:
    """Whether its age is in days, and nothing says that it was cycled."""
    return cell.age_unit == DAYS and not any(getattr(cell.conditions, x) for x in OF_CYCLING)


def usable_cells(cells: Sequence[Cell], limit: Limit, warnings: Warnings) -> Iterator[Cell]:
    """Those that show some fade. The others are named."""
    reasons = defaultdict[str, list[str]](list)
    for cell in cells:
        if len(series := limit.series(cell)) < 2:
            reasons[
                "with under two readings" + f" of {limit.name}" * (not limit.is_of_capacity)
            ].append(cell.cell_id)
        elif series.health.max() <= limit.level or series.life(limit.level) == series.cycle[0]:
            reasons["as never above the threshold; check the rating"].append(cell.cell_id)
        elif cell.outlier:
            reasons["as outliers"].append(cell.cell_id)
        else:
            yield cell
    for reason, names in reasons.items():
        warnings.add(f"Left out, {reason}: {listed(names)}.")


def varied_conditions(cells: Sequence[Cell]) -> list[str]:
    """The test conditions in which the cells differ, or else all that they state."""
    table = factor_table(cells, CONDITIONS).dropna(axis=1, how="all")
    return [str(name) for name, x in table.items() if Factor.of(name, x).varies] or list(table)


def check_factors(cells: Sequence[Cell], factors: Sequence[str], warnings: Warnings) -> None:
    """Refuse a factor that no cell has, or a condition that cannot be meant."""
    if not cells:
        raise TooFewConditionsError("No cell shows any fade yet. See what `inspect` finds.")
    if not factors:
        raise InputError(
            "There is no factor. State the cells' test conditions in cells.csv, or use --factors."
        )
    for name, values in factor_table(cells, factors).items():
        for place, value in values.dropna().items() if name in LIMITS else ():
            try:
                number(str(name), value)
            except InputError as error:
                raise InputError(f"Cell {cells[place].cell_id}: {error}.") from None
        if values.isna().all():
            hint = (
                near(str(name), {*CONDITIONS, *stated_names(cells)} - {name})
                or "Add that column to cells.csv, or name others with --factors."
            )
            raise InputError(f"No cell has a {name}. {hint}")
    hottest = max(cell.conditions.temperature_c or 0 for cell in cells)
    if hottest >= HOTTEST_TEST_C:
        warnings.add(f"Some cells have a {TEMPERATURE} of {hottest:g}. {FAHRENHEIT_HINT}.")


def designed(
    cells: Sequence[Cell], factors: Sequence[str], has_others: bool, warnings: Warnings
) -> tuple[list[Cell], Design]:
    """Those of the stored or the cycled cells that state every factor, and their conditions."""
    table, kind = factor_table(cells, factors), "stored" if is_stored(cells[0]) else "cycled"
    table = table.dropna(axis=1, how="all") if has_others else table
    for name, values in table.items():
        if lacking := [cells[n].cell_id for n in table.index[values.isna()]]:
            warnings.add(f"Left out, with no {name}: {listed(lacking)}.")
    table = table.dropna()
    if not (kept := [cells[n] for n in table.index]):
        raise TooFewConditionsError(f"No {kind} cell states all of {listed(table)}. Name fewer.")
    others = factor_table(kept, [name for name in stated_names(kept) if name not in table])
    is_known = others.columns.isin(LIMITS) & (others.dtypes == np.float64)
    is_label = ~others.columns.isin(LIMITS) & (others.nunique() <= MOST_LEVELS)
    design = Design.of(table, others.loc[:, is_known | is_label])
    if len(design) < 2 and not has_others:
        raise TooFewConditionsError(
            f"The {kind} cells are all at one condition of {listed(factors)}, so nothing can be "
            "said of another. Add cells at a second, or use `forecast`."
        )
    if hidden := design.hidden_factors(others.loc[:, is_known]):
        warnings.add(
            f"Some {kind} cells count as replicates, but differ in {listed(hidden)}. "
            "Add that to the factors."
        )
    return kept, design


def duds(design: Design, log_lives: Array, upper_log_lives: Array) -> Array:
    """(cells,) which failed far earlier than their replicates, by the rule for groups."""
    is_dud = np.zeros(len(log_lives), bool)
    for condition in range(len(design)):
        own = design.condition == condition
        is_dud[own] = early_failures(log_lives[own], upper_log_lives[own])
    return is_dud
