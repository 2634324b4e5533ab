"""Whether a record repeats another, takes it up, or is of another cell."""

from dataclasses import replace

import numpy as np
import pandas as pd

from lightning_battery.cells.cell import Cell
from lightning_battery.cells.health.life import median
from lightning_battery.readers.spreadsheets.sheets import as_one

LEAST_AGREEING = 0.95  # Of the readings that two exports share. The others were corrected.

FEWEST_REPEATED = 2  # Different readings that two records share, if all else says they are one.
FEWEST_TELLING = 10  # Fewer may well be equal in two cells, once they are rounded.

MOST_DECIMALS = 6
ROUNDED_ALIKE = 10  # The fewest readings in a row that are taken to be of one export.

LEAST_FADE = 0.01  # Of its first capacity. Replicates begin as far apart.
MOST_RECOVERY = 0.03  # Of its first capacity, that a cell regains in a pause.
END_READINGS = 5


def _rounding_error(readings: pd.Series) -> pd.Series:
    """Half of the last digit that each was written with. Joined exports may differ in that."""
    values, count = readings.to_numpy(), min(ROUNDED_ALIKE, len(readings))
    has_more = (np.abs(values - values.round(n)) > 1e-9 for n in range(MOST_DECIMALS))
    # A reading that ends in a zero has the digits of its neighbours.
    of_stretches = pd.Series(sum(has_more), readings.index).rolling(count).max()
    return 0.5 / 10 ** of_stretches.iloc[::-1].rolling(count, min_periods=1).min().iloc[::-1]


def repeats(earlier: Cell, later: Cell, fewest: int) -> bool:
    """Whether they agree, but for rounding, in at least so many different readings at shared ages.

    The last of those ages does not count, as an export may have cut its discharge short.
    """
    own, theirs = earlier.discharge_capacity_ah, later.discharge_capacity_ah
    is_alike = (earlier.age_unit, earlier.capacity_unit) == (later.age_unit, later.capacity_unit)
    if own.empty or theirs.empty or not is_alike:
        return False
    first, last = max(own.index[0], theirs.index[0]), min(own.index[-1], theirs.index[-1])
    both = own.loc[first : last - 1].align(theirs.loc[first : last - 1])
    if both[0].empty:
        return not fewest
    errors = [_rounding_error(x) for x in both]
    is_telling = min(x.nunique() for x in both) >= FEWEST_TELLING
    error = np.fmax(*errors).to_numpy() if is_telling else max(x.min() for x in errors)
    agrees = np.isclose(both[0], both[1], rtol=1e-6, atol=error)
    distinct = min(x[agrees].nunique() for x in both)
    return bool(agrees.mean() >= (LEAST_AGREEING if is_telling else 1)) and distinct >= fewest


def _ends(cell: Cell) -> tuple[float, float]:
    capacity = cell.discharge_capacity_ah.to_numpy()
    count = int(np.clip(len(capacity) // 4, 1, END_READINGS))
    return median(capacity[:count]), median(capacity[-count:])


def takes_up_fade(earlier: Cell, later: Cell) -> bool:
    """Whether the earlier has faded, and the later begins about where that ended."""
    (first, last), (start, _) = _ends(earlier), _ends(later)
    return first - last > max(LEAST_FADE * first, 2 * abs(start - last))


def is_new_again(earlier: Cell, later: Cell) -> bool:
    """Whether the later begins with most of the loss undone, and more than a pause undoes."""
    (first, last), (start, _) = _ends(earlier), _ends(later)
    return start - last > max(MOST_RECOVERY * first, (first - last) / 2)


def is_same_record(earlier: Cell, later: Cell, fewest: int) -> bool:
    """Whether both count the ages of one cell. The later does not begin first."""
    own, theirs = earlier.cycles.index, later.cycles.index
    if own[0] < theirs[0] and own[-1] < theirs[-1] and not is_new_again(earlier, later):
        return repeats(earlier, later, 0)
    return repeats(earlier, later, fewest)


def merged(earlier: Cell, later: Cell) -> Cell:
    """Two such as one. Where both have an age, the one that runs further counts."""
    own, theirs = earlier.cycles.index, later.cycles.index
    if own[-1] > theirs[-1]:
        return earlier
    if own[0] >= theirs[0]:
        return later
    return as_one([replace(earlier, cycles=earlier.cycles.loc[: theirs[0] - 1]), later])
