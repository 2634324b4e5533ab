"""From a vendor's columns to `Rows`."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from lightning_battery.cells.cell import Array
from lightning_battery.cells.signals import TEMPERATURE
from lightning_battery.errors import InputError
from lightning_battery.readers.cyclers import clocks
from lightning_battery.readers.cyclers.rows import (
    Rows,
    changes,
    charge_moved,
    is_noise,
    signed_current,
)
from lightning_battery.readers.formats.limits import CYCLE_NUMBER
from lightning_battery.readers.formats.sheets import Sheet
from lightning_battery.readers.formats.text import is_blank, to_numbers
from lightning_battery.readers.kinds import kind_of
from lightning_battery.readers.signals import in_unit
from lightning_battery.readers.vocabulary import RECORD_UNITS, Column

MOST_BAD_ROWS = 0.01
MOST_SEAMS = 0.1  # As a share of the rows, where whole blocks of them are out of place.
SLOWEST_STEP_H = 700
CAPACITIES = ("capacity", "charge_capacity", "discharge_capacity")
DISCHARGING = r"(?i)^d$|^d_|dchg|disch|^dis$|^dch$|^ela$|放[电電]"


@dataclass(frozen=True, eq=False)
class Reading:
    """The rows of one export.

    Attributes:
        rows: In the project's units and signs.
        spans: The first and last date in seconds, under each order of day and month that fits.
        is_whole: False if reading stopped before the end of the file.
        first_lines: The line numbers of its first hundred rows.
        notes: What is worth saying.
        repairs: What was mended.
        kinds: By the cycler's number, where a column labels the cycles.
    """

    rows: Rows
    spans: dict[bool, tuple[float, float]]
    is_whole: bool
    first_lines: Array
    notes: list[str] = field(default_factory=list)
    repairs: list[str] = field(default_factory=list)
    kinds: dict[float, str] = field(default_factory=dict)


def _filled(values: Array) -> Array:
    return pd.Series(values).ffill().bfill().to_numpy() if np.isnan(values).any() else values


class Converter:
    """The steps from a vendor's columns to `Rows`."""

    def __init__(
        self,
        sheet: Sheet,
        columns: dict[str, list[Column]],
        table: pd.DataFrame,
        day_first: bool | None,
        trusts_units: bool,
    ) -> None:
        self.trusts_units = trusts_units
        self.sheet, self.columns, self.day_first = sheet, dict(columns), day_first
        self.notes: list[str] = []
        self.repairs = list(self.sheet.notes)
        self.table = table.reset_index(drop=True)
        self.lines = table.index.to_numpy()

    def flatten(self) -> None:
        """In Neware's three-level export, cycle and step rows stand above their records."""
        is_cycle, is_step = (~is_blank(self.table[level]) for level in (0, 1))
        cycle = pd.Series(to_numbers(self.table[0])).ffill()
        self.table[0], self.table[1] = cycle, (is_cycle | is_step).cumsum()
        self.columns |= {"cycle": [Column(0, None)], "step": [Column(1, None)]}
        self.table = self.table[~is_cycle & ~is_step]

    def keep_records(self) -> None:
        """In LAND's, those rows stand in the records' own columns. Only records count on by one."""
        needed = "record", "voltage", "current"
        number, *others = (to_numbers(self._raw(x), self.sheet.decimal) for x in needed)
        is_read = np.isfinite(number + sum(others))
        follows = np.append(False, (np.diff(number) == 1) & is_read[1:] & is_read[:-1])
        is_under_header = (
            self._raw("record")
            .shift()
            .isin([self.sheet.header[self.columns["record"][0].position]])
        )
        is_record = follows | np.append(follows[1:], False) | (is_read & is_under_header.to_numpy())
        if "step" not in self.columns:
            self.table[place := self.table.columns.max() + 1] = (~is_record).cumsum()
            self.columns["step"] = [Column(place, None)]
        self.table = self.table[is_record]

    def _raw(self, quantity: str) -> pd.Series:
        return self.table[self.columns[quantity][0].position]

    def _candidates(self, quantity: str) -> Iterator[tuple[Array, str | None]]:
        """The numbers of each column that could be the quantity, with its unit."""
        for position, unit in self.columns.get(quantity, []):
            yield to_numbers(self.table[position], self.sheet.decimal), unit

    def _optional(self, quantity: str) -> Array | None:
        """The first candidate in a known unit that holds anything."""
        for values, unit in self._candidates(quantity):
            factor = RECORD_UNITS[quantity].get(unit or "") if quantity in RECORD_UNITS else 1
            if factor and not np.isnan(values).all():
                return values * factor
        return None

    def _required(self, quantity: str) -> Array:
        if not any(column.unit in RECORD_UNITS[quantity] for column in self.columns[quantity]):
            raise self._unknown_unit(quantity)
        values = self._optional(quantity)
        return np.full(len(self.table), np.nan) if values is None else values

    def _unknown_unit(self, quantity: str) -> InputError:
        name = self.sheet.header[self.columns[quantity][0].position]
        return InputError(f"the unit of column {name!r} is not known. State it with --column_map.")

    def convert(self, discharge_is_positive: bool, is_whole: bool) -> Reading:
        """Check the rows, mend what can be mended, and bring them to one convention."""
        clock = next(name for name in ("time", "step_time", "date") if name in self.columns)
        voltage, time = self._required("voltage"), self._seconds(clock).copy()
        current = self._current(time)
        if len(voltage) > 9 and np.isclose(voltage[-1], np.nansum(voltage[:-1]), rtol=1e-3):
            self.notes.append("the last row is a spreadsheet's total and was left out")
            time[-1] = voltage[-1] = current[-1] = np.nan
        if not (good := np.isfinite(time + voltage + current)).all():
            flow = "current" if "current" in self.columns else "charge_step"
            self._account_for({clock: time, "voltage": voltage, flow: current})
            self.table, time, voltage, current = (
                x[good] for x in (self.table, time, voltage, current)
            )
        if not len(time):
            raise InputError("has a header but no rows of data. Export it again.")
        self._check_one_cell(time, voltage, clock)
        if clock == "time" and (order := self._in_order(time, voltage)) is not None:
            self.repairs.append("its rows were out of order, and were sorted by time")
            self.table = self.table.iloc[order]
            time, voltage, current = time[order], voltage[order], current[order]
        boundaries = np.zeros(len(time), dtype=bool)
        if (step := self._optional("step")) is not None:
            boundaries = changes(np.nan_to_num(step))
        counter = self._counter()
        capacities = self._capacities(clocks.stray_rows(time) if clock == "time" else [])
        time = self._steady(time, clock, boundaries)
        if not self.trusts_units:
            self._check_pace(time, current)
        if is_noise(current, voltage):
            self.notes.append("its current is a resting channel's noise, so there is no discharge")
            current = np.zeros(len(time))
        if discharge_is_positive:
            current = -current
        current, remarks = signed_current(current, voltage, self._discharging(), capacities)
        boundaries |= changes(np.nan_to_num(counter))
        charged, discharged, notes = charge_moved(time, current, capacities, boundaries)
        resistance = self._optional("resistance")
        resistance = np.full(len(time), np.nan) if resistance is None else resistance
        rows = Rows.of(
            time, voltage, current, charged, discharged, counter, self._temperature(), resistance
        )
        spans = {order: (np.nanmin(s), np.nanmax(s)) for order, s in self._dates()[1].items()}
        if not spans and self.sheet.started:
            began = clocks.single_date(self.sheet.started, self.day_first)
            spans = {order: (s + time[0], s + time[-1]) for order, s in began.items()}
        lines = self.lines[self.table.index[:100]]
        notes = self.notes + notes + remarks
        return Reading(rows, spans, is_whole, lines, notes, self.repairs, self._kinds(counter))

    def _kinds(self, counter: Array) -> dict[float, str]:
        if "kind" not in self.columns:
            return {}
        labels = self._raw("kind").groupby(counter).first().dropna().astype(str)
        found = {float(n): kind_of(label) for n, label in labels.items()}
        return {number: kind for number, kind in found.items() if kind}

    def _in_order(self, time: Array, voltage: Array) -> Array | None:
        """The rows by time, if that makes a smoother record with no hole; else None."""
        falls = (np.diff(time) < 0).sum()
        if not falls or len(clocks.stray_rows(time)) == falls:
            return None
        order = np.argsort(time, kind="stable")
        gaps, is_seam = np.diff(time[order]), np.diff(order) != 1
        usual = gaps[~is_seam].max() if is_seam.mean() < 0.5 else np.inf
        counter = self._optional("cycle")
        is_counted = counter is None or not (np.diff(counter[order]) < 0).any()
        is_whole = gaps[is_seam].max() <= 2 * usual and (gaps > 0).mean() > 0.5
        is_smoother = np.abs(np.diff(voltage[order])).sum() < np.abs(np.diff(voltage)).sum() - 0.01
        # Two runs of a clock that started again would alternate row by row.
        is_whole &= is_seam.sum() <= max(3 * falls, MOST_SEAMS * len(time))
        return order if is_counted and is_whole and is_smoother else None

    def _dates(self) -> tuple[Array, dict[bool, Array]]:
        """Some rows spread over the file, and their dates."""
        rows = np.unique(np.linspace(0, len(self.table) - 1, 64).astype(int))
        if "date" not in self.columns or self.table.empty:
            return rows, {}
        return rows, clocks.date_readings(
            self._raw("date").iloc[rows], self.sheet.decimal, self.day_first
        )

    def _seconds(self, clock: str) -> Array:
        values, unit = self._raw(clock), self.columns[clock][0].unit
        if clock != "date":
            if (seconds := clocks.durations(values)) is not None:
                return seconds
            is_stamp = pd.api.types.is_datetime64_any_dtype(values)
            numbers = to_numbers(values, self.sheet.decimal)
            if not is_stamp and (np.isfinite(numbers).any() or is_blank(values).all()):
                factor = self._time_unit(clock, numbers, RECORD_UNITS[clock].get(unit or ""))
                if factor is None and np.isfinite(numbers).any():
                    raise self._unknown_unit(clock)
                return numbers * (factor or 1)
            self.columns["date"] = self.columns[clock]
        order = next(iter(self._dates()[1]), False)
        seconds = clocks.dates(values.reset_index(drop=True), order, self.sheet.decimal)
        return seconds - np.nanmin(seconds) if np.isfinite(seconds).any() else seconds

    def _time_unit(self, clock: str, time: Array, named: float | None) -> float | None:
        """The unit that the header names, unless the dates of the same rows contradict it."""
        if named and (clock != "time" or self.trusts_units):
            return named
        rows, readings = self._dates()
        measured = [clocks.unit_from_dates(time[rows], seconds) for seconds in readings.values()]
        if named in measured or not measured or measured[0] is None:
            return named
        if named:
            units = clocks.TIME_UNITS
            self.repairs.append(
                f"time is in {units[measured[0]]} by the dates, not in {units[named]}; mended"
            )
        return measured[0]

    def _check_pace(self, time: Array, current: Array) -> None:
        """Refuse a clock by which every step lasts for months."""
        gaps = np.diff(time, prepend=time[0])
        # In a short file, one pause would be the typical step.
        running = gaps.clip(max=10 * np.median(gaps[gaps > 0])).cumsum() if gaps.any() else gaps
        turns = running[changes(np.sign(current)) & (current != 0)]
        if len(turns) > 1 and (hours := np.median(np.diff(turns)) / 3600) > SLOWEST_STEP_H:
            raise InputError(
                f"a charge or discharge would last {hours:,.0f} hours, so the unit of time is "
                "wrong. State it with --column_map."
            )

    def _current(self, time: Array) -> Array:
        """From its column, or else from the charge that moved since the row before."""
        if "current" in self.columns:
            return self._required("current")
        self.notes.append("there is no current column; it follows from dq and time")
        moved, elapsed = self._required("charge_step"), np.diff(_filled(time), prepend=np.nan)
        return 3600 * moved / np.where(elapsed > 0, elapsed, np.inf)

    def _account_for(self, needed: dict[str, Array]) -> None:
        """Rows with no number at all are titles and blanks. Rows with some are damaged data."""
        known = np.isfinite(np.stack(list(needed.values())))
        bad = np.flatnonzero(known.any(axis=0) & ~known.all(axis=0))
        # Protocol text between two blocks of data can hold a stray number, but never two.
        bad = bad[
            (known[:, bad].sum(axis=0) == 2)
            | known.all(axis=0)[np.maximum(bad - 1, 0)]
            | (len(bad) > len(self.table) / 2)
        ]
        if not len(bad):
            return
        quantity = list(needed)[known[:, bad[0]].argmin()]
        line, value = self.lines[self.table.index[bad[0]]], self._raw(quantity).iloc[bad[0]]
        written = "nothing" if pd.isna(value) else repr(str(value))
        where = f"line {line} has {written} as its {quantity}"
        if len(bad) > max(1, MOST_BAD_ROWS * len(self.table)):
            raise InputError(f"{where}, and {len(bad) - 1} more are like it. Export it again.")
        self.repairs.append(f"unreadable rows were left out ({len(bad)}); {where}")

    def _check_one_cell(self, time: Array, voltage: Array, clock: str) -> None:
        if np.abs(voltage[:1000]).mean() > 200:
            raise InputError(
                "its voltages are too high for volts. State the unit with --column_map."
            )
        channel = self._optional("channel")
        breaks = np.searchsorted(self.table.index, self.sheet.breaks).clip(1, len(time) - 1)
        restarts = clock == "time" and len(breaks) and (time[breaks] < time[breaks - 1]).any()
        if restarts or (channel is not None and np.nanmin(channel) < np.nanmax(channel)):
            raise InputError("holds more than one channel. Export each cell to a file of its own.")

    def _steady(self, time: Array, clock: str, new_step: Array) -> Array:
        fell = np.diff(time, prepend=time[0]) < 0
        if fell.sum() > max(3, len(time) / 4):
            raise InputError("its rows are not in order of time. Sort them, or export it again.")
        steady, jumps = clocks.steady(time, new_step if clock == "step_time" else None)
        if jumps:
            line = self.lines[self.table.index[fell.argmax()]]
            self.repairs.append(f"time jumps backwards {jumps} times, first at line {line}; mended")
        return steady

    def _capacities(self, stray: Array | list[int]) -> dict[str, Array]:
        """The capacity columns. A row with a stale time has a stale capacity too."""
        columns = {}
        for name in CAPACITIES:
            if (values := self._optional(name)) is not None:
                values[stray] = np.nan
                columns[name] = _filled(values)
        return columns

    def _counter(self) -> Array:
        counter = self._optional("cycle")
        if counter is not None:
            counter = _filled(counter)
            is_whole = (counter == counter.round()).all()
            if is_whole and 0 <= counter.min() <= counter.max() < CYCLE_NUMBER:
                return counter
            self.notes.append("the cycle column does not hold cycle numbers and was ignored")
        return np.full(len(self.table), np.nan)

    def _discharging(self) -> Array | None:
        if "state" not in self.columns:
            return None
        codes, states = pd.factorize(self._raw("state"), use_na_sentinel=False)
        return np.array([bool(re.search(DISCHARGING, str(s).strip())) for s in states])[codes]

    def _auxiliaries(self) -> Iterator[tuple[Array, str | None]]:
        """Maccor's Aux columns can hold anything. The column after each gives its unit."""
        beside = {column.position - 1 for column in self.columns.get("aux_unit", [])}
        for position, unit in self.columns.get("aux", []):
            if position in beside and len(written := self.table[position + 1].dropna()):
                unit = re.sub(r"[^a-z]", "", str(written.iloc[0]).lower())
            if unit in RECORD_UNITS["temperature"]:
                yield to_numbers(self.table[position], self.sheet.decimal), unit

    def _temperature(self) -> Array:
        """The first probe that is plugged in. Others read zero, or thousands of degrees."""
        for values, unit in (*self._candidates("temperature"), *self._auxiliaries()):
            recorded = np.isfinite(values) & (values != 0)
            if (celsius := in_unit(values, unit, TEMPERATURE.unit)) is not None:
                values = celsius
            sound = (values > -80) & (values < 200)
            if (sound & recorded).sum() > 0.5 * np.isfinite(values).sum() > 0:
                rows = np.arange(len(values))
                return values if sound.all() else np.interp(rows, rows[sound], values[sound])
        return np.full(len(self.table), np.nan)
