"""A column of capacity in one of the project's units."""

from collections.abc import Iterable

import numpy as np

from lightning_battery.cells.cell import Array
from lightning_battery.cells.signals import CHARGE_CAPACITY
from lightning_battery.cells.units import AH, LEAST_PERCENT, PER_AREA, PER_GRAM, PERCENT
from lightning_battery.readers.spreadsheets.columns import Column
from lightning_battery.readers.vocabulary import CAPACITIES, CAPACITY_UNITS, STAND_INS, Quantity

_UNIT_ORDER = (AH, PER_GRAM, PER_AREA, PERCENT, None)


def is_relative(column: Column) -> bool:
    """Whether it holds shares or percentages."""
    quantity, written, _ = column.label
    if written is not None:
        return written in ("percent", "share")
    return column.shows_percent or quantity in (Quantity.HEALTH, Quantity.LOSS)


def unit_of(column: Column) -> tuple[str | None, float]:
    """The unit to which it is brought, and the factor. None if it can show no health."""
    if is_relative(column):
        return PERCENT, 100 if _holds_shares(column) else 1
    if column.label.quantity is Quantity.LOSS:
        return None, np.nan
    return CAPACITY_UNITS.get(column.label.unit or "ah", (None, np.nan))


def amounts(column: Column) -> Array:
    """What is left, in all its rows."""
    values = column.numbers * unit_of(column)[1]
    if column.label.quantity is not Quantity.LOSS:
        return np.abs(values)
    # A loss is written with either sign.
    return (100 - values * (-1 if np.nansum(values) < 0 else 1)).clip(min=0)


def best_first(columns: Iterable[Column]) -> list[Column]:
    """By how well each would show health."""

    def rank(column: Column) -> tuple[bool, bool, bool, int, bool, int]:
        quantity, unit = column.label.quantity, unit_of(column)[0]
        assert quantity is not None
        place = CAPACITIES.index(quantity)
        is_stand_in = quantity in STAND_INS
        is_unusable = unit is None or not len(column.known)
        is_share = not column.label.unit and column.known[:1].tolist() in ([1], [100])
        is_charge = quantity is CHARGE_CAPACITY
        return is_unusable, is_charge, is_stand_in, _UNIT_ORDER.index(unit), is_share, place

    return sorted(columns, key=rank)


def _holds_shares(column: Column) -> bool:
    """Whether a column of health or loss has 0.31 for 31%."""
    if column.shows_percent:
        return not column.has_percent_signs
    # A loss may well stay under two percent.
    is_small_loss = column.label[:2] == (Quantity.LOSS, "percent")
    return not is_small_loss and np.abs(column.known).max(initial=0) <= LEAST_PERCENT


def doubts(column: Column, delimiter: str) -> list[str]:
    """Where its numbers could mean a hundred or a thousand times as much."""
    largest = np.abs(column.known).max(initial=0)
    if column.label[:2] == (Quantity.LOSS, "percent") and not column.shows_percent and largest <= 1:
        # Shares lose their format on the way to CSV.
        return [
            f"its greatest loss was taken as {largest:.3g}%; if it is {largest:.0%}, give its unit "
            "as share in a --column_map"
        ]
    is_small = column.label.unit == "mah" and largest < 10 and column.decimal == "."
    if delimiter == ";" and is_small and column.may_be_grouped:
        return [
            f"{largest:.3f} mAh was taken as it stands; if the point marks thousands, remove it"
        ]
    return []
