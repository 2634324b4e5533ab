"""Which cells of a campaign a model can learn from, and why the others are left out."""

import logging
from collections import defaultdict
from collections.abc import Iterator, Sequence

from lightning_battery.cells.cell import Cell
from lightning_battery.cells.limits import Limit
from lightning_battery.cells.units import DAYS
from lightning_battery.errors import InputError, listed, near
from lightning_battery.readers.named_table import column_name
from lightning_battery.stress.factors import DEPTH, LIMITS, RATES, Design, factor_table, number

logger = logging.getLogger(__name__)


class TooFewConditionsError(InputError):
    """The cells do not differ in any factor."""


def is_stored(cell: Cell) -> bool:
    """Whether its age is in days, and nothing says that it was cycled."""
    return cell.age_unit == DAYS and not any(getattr(cell.conditions, x) for x in (DEPTH, *RATES))


def usable_cells(cells: Sequence[Cell], limit: Limit) -> Iterator[Cell]:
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
        logger.warning("Left out, %s: %s.", reason, listed(names))


def check_factors(cells: Sequence[Cell], factors: Sequence[str]) -> None:
    """Refuse a factor that no cell has, or whose values cannot be meant."""
    if not cells:
        raise TooFewConditionsError("No cell shows any fade yet. See what `inspect` finds.")
    if not factors:
        raise InputError("There is no factor. Give the table a column for each, or use --factors.")
    for name, values in factor_table(cells, factors).items():
        for place, value in values.dropna().items() if name in LIMITS else ():
            try:
                number(str(name), value)
            except InputError as error:
                raise InputError(f"Cell {cells[place].cell_id}: {error}.") from None
        if values.isna().all():
            known = {
                *LIMITS,
                "chemistry",
                "batch",
                *(column_name(x) for cell in cells for x in cell.labels),
            }
            hint = (
                near(str(name), known - {name})
                or "Add that column to cells.csv, or name others with --factors."
            )
            raise InputError(f"No cell has a {name}. {hint}")


def designed(
    cells: Sequence[Cell], factors: Sequence[str], kind: str, has_others: bool
) -> tuple[list[Cell], Design]:
    """The cells that state every factor, and their conditions."""
    table = factor_table(cells, factors)
    table = table.dropna(axis=1, how="all") if has_others else table
    for name, values in table.items():
        if values.isna().any():
            logger.warning(
                "Left out, with no %s: %s.",
                name,
                listed(cells[n].cell_id for n in table.index[values.isna()]),
            )
    table = table.dropna()
    if table.empty or len(design := Design(table)) < 2:
        raise TooFewConditionsError(
            f"The {kind} cells are all at one condition of {listed(factors)}, so nothing can be "
            "said of another. Add cells at a second, or use `forecast`."
        )
    kept = [cells[n] for n in table.index]
    others = factor_table(kept, [name for name in LIMITS if name not in factors])
    if hidden := design.hidden_factors(others):
        logger.warning(
            "Some %s cells count as replicates, but differ in %s. Add that to the factors.",
            kind,
            listed(hidden),
        )
    return kept, design
