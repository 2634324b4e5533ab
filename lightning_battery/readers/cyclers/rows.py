"""A cycler's rows in one convention: SI units, signed current, and charge moved per row."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields

import numpy as np

from lightning_battery.cells.cell import Array
from lightning_battery.errors import InputError
from lightning_battery.readers.cyclers.pauses import find_pauses, without_pauses

DISAGREEMENT = 0.02
"""The relative difference between a capacity column and integrated current that is reported."""


@dataclass(frozen=True, eq=False)
class Rows:
    """Equally long columns. The optional ones are NaN where they were not recorded.

    Attributes:
        time_s: Never falls.
        voltage_v: Of the cell.
        current_a: Positive when charging.
        charged_ah: What went in since the row before.
        discharged_ah: What came out since the row before.
        counter: The cycler's own cycle number.
        temperature_c: Of the cell.
        resistance_ohm: As the cycler measured it.
        mean_v: The voltage at which the row's charge moved.
    """

    time_s: Array
    voltage_v: Array
    current_a: Array
    charged_ah: Array
    discharged_ah: Array
    counter: Array
    temperature_c: Array
    resistance_ohm: Array
    mean_v: Array

    @classmethod
    def of(cls, time_s: Array, voltage_v: Array, current_a: Array, *others: Array) -> "Rows":
        """From all but the last column. As in `integrate`, a new step's first row stands alone."""
        mean_v = voltage_v.astype(float)
        goes_on = current_a[1:] * current_a[:-1] > 0
        mean_v[1:] -= goes_on * np.diff(voltage_v) / 2
        return cls(time_s, voltage_v, current_a, *others, mean_v)  # type: ignore[call-arg]

    def __len__(self) -> int:
        return len(self.time_s)

    def __getitem__(self, rows: slice) -> "Rows":
        return Rows(*[column[rows] for column in vars(self).values()])

    @classmethod
    def join(cls, parts: Sequence["Rows"]) -> "Rows":
        """One after another."""
        if len(parts) == 1:
            return parts[0]
        return cls(*(np.concatenate([getattr(p, c.name) for p in parts]) for c in fields(cls)))


def changes(values: Array) -> Array:
    """Where a value differs from the one before."""
    return np.concatenate([[False], values[1:] != values[:-1]])


def signed_current(
    current: Array, voltage: Array, discharging: Array | None, columns: Mapping[str, Array]
) -> tuple[Array, list[str]]:
    """The current with discharge negative, and a note if that took more than a state column.

    Args:
        current: As the file has it.
        voltage: Which falls during a discharge.
        discharging: The rows that a state column calls a discharge, if there is one.
        columns: The capacity columns.
    """
    if discharging is not None and discharging.any():
        if (current >= 0).all():
            return np.where(discharging, -current, current), []
        if np.median(current[discharging]) < 0:
            return current, []
    both_ways = current.min() < -0.01 * current.max() < 0
    if not both_ways and current.max() > 0 and "discharge_capacity" in columns:
        rising = np.diff(columns["discharge_capacity"], prepend=np.inf) > 0
        steady = rising & (current > 0)
        if steady.sum() > 0.05 * (current > 0).sum() and np.diff(voltage)[steady[1:]].sum() < -0.1:
            turned = np.where(_widen(steady, current > 0, columns), -current, current)
            return turned, ["current has no sign; it was taken from the discharge capacity"]
    sign = np.sign(current)
    drift = (np.diff(voltage) * sign[1:])[(sign[1:] == sign[:-1]) & (sign[1:] != 0)]
    if not both_ways and current.max() > 0 and len(drift):
        path, span = drift.cumsum(), np.ptp(voltage)
        fall = (np.maximum.accumulate(path) - path).max()
        rise = (path - np.minimum.accumulate(path)).max()
        if fall > max(0.3, 0.6 * span) and rise > 0.1 * span:
            raise InputError(
                "the current has no sign, and nothing says which rows discharge. Export the state "
                "or the discharge capacity as well."
            )
    if drift.sum() < -max(0.2, 0.3 * np.abs(drift).sum()):
        return -current, ["voltage falls under positive current, so the current's sign was turned"]
    return current, []


def _widen(discharging: Array, flowing: Array, columns: Mapping[str, Array]) -> Array:
    """Add the first row of each discharge, where its capacity still stands at zero."""
    first = np.append(discharging[1:], False) & flowing
    if "charge_capacity" in columns:
        first &= np.diff(columns["charge_capacity"], prepend=0) <= 0
    return discharging | first


def integrate(time: Array, current: Array) -> Array:
    """Ampere-hours since the row before, signed.

    A cycler logs the end of each step, so across a change of direction the new current flowed.
    """
    before = np.concatenate([current[:1], current[:-1]])
    mean = np.where(before * current > 0, (before + current) / 2, current)
    return mean * np.diff(time, prepend=time[0]) / 3600


def increments(column: Array, expected: Array, boundaries: Array, one_way: bool) -> Array:
    """What each row adds to a capacity column that resets by step, by cycle or never.

    Where a reset is possible, the row either continues the column or starts it again from zero.
    The reading that lies nearer the integrated current is taken.
    """
    added = np.diff(column, prepend=column[0])
    size = np.abs(column)
    rows = np.flatnonzero(boundaries | (np.diff(size, prepend=size[0]) < 0))
    continued, restarted, wanted = added[rows], size[rows], expected[rows]
    continued = continued.clip(0) if one_way else np.abs(continued)
    added = np.abs(added)
    is_restart = np.abs(restarted - wanted) < np.abs(continued - wanted)
    added[rows] = np.where(is_restart, restarted, continued)
    if len(column) > 1 and expected[1] > 0 and size[0] <= 2 * added[1]:
        added[0] = size[0]
    return added


def _running_time(time: Array, current: Array, columns: Mapping[str, Array]) -> Array:
    """The clock without its pauses, which the capacity columns help to find."""
    moved = None
    # With one direction's column missing, its charge would look like a pause.
    if "capacity" in columns or len(columns) == 2:
        steps = [np.abs(np.diff(column, prepend=column[0])) for column in columns.values()]
        # A column that was reset in the row has counted no more than it shows.
        counted = np.max(np.minimum(steps, np.abs(list(columns.values()))), axis=0)
        moved = counted if counted.any() else None
    return without_pauses(time, *find_pauses(time, current, moved))


def is_noise(current: Array, voltage: Array) -> bool:
    """Whether a resting channel's current only flickers: the voltage never answers it."""
    starts = np.flatnonzero((current[1:] != 0) & (np.sign(current[1:]) != np.sign(current[:-1])))
    if len(starts) < 3 or len(starts) < (current != 0).sum() / 4:
        return False
    return bool(np.median(np.abs(voltage[starts + 1] - voltage[starts])) < 5e-4)


def charge_moved(
    time: Array, current: Array, columns: Mapping[str, Array], boundaries: Array
) -> tuple[Array, Array, list[str]]:
    """Charged and discharged ampere-hours per row, and notes on columns that disagree.

    The cycler integrates far more often than it logs, so its column is trusted where there is one.
    """
    integral = integrate(_running_time(time, current, columns), current)
    boundaries = boundaries | changes(np.sign(current))
    moved, notes = [], []
    for name, sign in (("charge", 1), ("discharge", -1)):
        flowing = current * sign > 0
        expected = (integral * sign).clip(0)
        if f"{name}_capacity" in columns:
            counted = increments(np.abs(columns[f"{name}_capacity"]), expected, boundaries, True)
        elif "capacity" in columns:
            counted = increments(columns["capacity"], np.abs(integral), boundaries, False) * flowing
        else:
            counted = expected
        total, wanted = counted.sum(), expected.sum()
        if total == 0 < wanted:
            counted = expected
            if wanted > 0.01 * np.abs(integral).sum():
                notes.append(f"the {name} capacity column is empty; current was integrated")
        elif abs(total - wanted) > DISAGREEMENT * max(wanted, 0.1 * np.abs(integral).sum()):
            words = (
                f"the {name} capacity column ({total:.4g} Ah in all) disagrees with integrated "
                f"current ({wanted:.4g} Ah)"
            )
            if flowing.sum() >= 20 and not 0.2 < total / max(wanted, 1e-300) < 5:
                raise InputError(
                    f"{words}, so the unit of time, current or capacity is wrong. State the units "
                    "with --column_map."
                )
            notes.append(f"{words}; the column was used")
        moved.append(counted)
    return moved[0], moved[1], notes
