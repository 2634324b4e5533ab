"""Reading a use profile's table a piece at a time, so that a year of seconds fits in memory."""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from lightning_battery.cells.cell import Array
from lightning_battery.cells.columns import TEXT
from lightning_battery.errors import InputError, listed
from lightning_battery.files import StrPath
from lightning_battery.readers.cyclers import clocks
from lightning_battery.readers.formats.delimited import TextSheet
from lightning_battery.readers.formats.detection import find_sheet
from lightning_battery.readers.formats.text import is_blank, to_numbers
from lightning_battery.readers.spreadsheets.headers import as_text
from lightning_battery.readers.vocabulary import Quantity, parse_label
from lightning_battery.stress.factors import SOC, TEMPERATURE
from lightning_battery.stress.use.headings import LEVELS, TIME, Heading, parse_heading, quantities

PIECE_ROWS = 500_000
FINEST_S = 10  # Rows that are closer are pooled. At 3C that is under a hundredth of the charge.

SHUFFLED_SHARE = 0.25
"""If evenly spaced times fall so often, the rows are in no order, and no second log has begun."""

EXAMPLE = "Head them Time_s, SOC and Temperature_C."

_HOURS_MINUTES = r"\d\d?:\d\d"

Clock = Callable[[pd.DataFrame], Array]
"""Gives the seconds of a piece's rows."""


class Log(NamedTuple):
    """A profile as it was written, in order.

    Attributes:
        time_s: (rows,)
        level: (rows,) what gives the state of charge, in the project's unit if it has one.
        temperature_c: (rows,)
        heading: That of the level.
        constants: The other columns that have one value, by their headings.
        notes: What was assumed or left out.
    """

    time_s: Array
    level: Array
    temperature_c: Array
    heading: Heading
    constants: dict[str, Any]
    notes: list[str]


def read_log(source: StrPath | pd.DataFrame, day_first: bool | None) -> Log:
    """Its own errors do not name the source."""
    if isinstance(source, pd.DataFrame):
        is_clock = isinstance(source.index, pd.DatetimeIndex | pd.TimedeltaIndex)
        index = source.index.name or (TIME if is_clock else None)
        table = source.reset_index(names=[index], allow_duplicates=True) if index else source
        numbered = table.set_axis(range(table.shape[1]), axis=1).set_axis(range(1, len(table) + 1))
        pieces = (numbered.iloc[n : n + PIECE_ROWS] for n in range(0, len(table), PIECE_ROWS))
        return _Reader(list(map(str, table)), ".", day_first).read(pieces)
    if not (path := Path(source)).is_file():
        raise InputError("no such file. Check the path.")
    if not (sheet := find_sheet(path, lambda header: len(quantities(header)) > 1)):
        raise InputError(f"has no columns of time, state of charge and temperature. {EXAMPLE}")
    reader, every = _Reader(sheet.header, sheet.decimal, day_first), list(range(len(sheet.header)))
    if isinstance(sheet, TextSheet) and sheet.width:
        log = reader.read(sheet.pieces(every, PIECE_ROWS))
    else:
        log = reader.read(iter([sheet.read(every)]))
    return log._replace(notes=[*sheet.notes, *log.notes])


class _Reader:
    def __init__(self, header: list[str], decimal: str, day_first: bool | None) -> None:
        self.header, self.decimal, self.day_first = header, decimal, day_first
        self.notes: list[str] = []
        self.is_dated = False
        self.headings = {n: x for n, x in enumerate(map(parse_heading, header)) if x}
        places = quantities(header)
        needed = {
            "time": places.get(TIME, []),
            "state of charge, current or power": [n for x in LEVELS for n in places.get(x, [])],
            "temperature": places.get(TEMPERATURE, []),
        }
        for what in (what for what, found in needed.items() if not found):
            raise InputError(f"has no column of {what}, only {listed(header)}. {EXAMPLE}")
        self.times, (self.level, *_), (self.heat, *_) = needed.values()
        if self.headings[self.level].factor is None and self.headings[self.level].quantity != SOC:
            raise InputError(f"{header[self.level]} has no unit. Add it, such as (A) or (kW).")

    def read(self, pieces: Iterator[pd.DataFrame]) -> Log:
        pieces = (x for x in map(self._readings, pieces) if len(x))
        if (first := next(pieces, None)) is None or len(first) < 2:
            raise InputError("has under two rows. Give at least its start and its end.")
        clock, used = self._clock(first), {*self.times, self.level, self.heat}
        others = {n: set[Any]() for n, name in enumerate(self.header) if name and n not in used}
        parts, blanks = [], 0
        for piece in chain([first], pieces):
            rows = np.array(
                [clock(piece), self._values(piece, self.level), self._values(piece, self.heat)]
            )
            # A temperature is often logged less often than the rest.
            rows[2] = pd.Series(rows[2]).ffill().bfill()
            blanks += int(np.isnan(rows[:2]).any(axis=0).sum())
            # Its first and last rows give a profile its length, so they stay.
            rows[1] = pd.Series(rows[1]).ffill(limit_area="outside").bfill(limit_area="outside")
            is_read = np.isfinite(rows).all(axis=0)
            if is_read.any():
                ordered = self._in_order(rows[:, is_read], piece.index.to_numpy()[is_read])
                parts.append(_pooled(ordered, self.headings[self.level].quantity == SOC))
            for place, values in others.items():
                values.update(piece[place].dropna().unique()[:2])
        if sum(x.shape[1] for x in parts) < 2:
            raise InputError("has under two whole rows. Fill in its blanks.")
        if blanks:
            self.notes.append(f"{blanks} rows with a blank were passed over")
        time, level, heat = self._in_order(np.hstack(sorted(parts, key=lambda x: x[0, 0])))
        constants, notes = self._constants(others), list(dict.fromkeys(self.notes))
        return Log(time - time[0], level, heat, self.headings[self.level], constants, notes)

    def _readings(self, piece: pd.DataFrame) -> pd.DataFrame:
        """Without empty lines, remarks that stand alone, and the header of a joined file."""
        level = piece[self.level]
        is_reading = piece[[self.level, self.heat]].notna().any(axis=1)
        if not pd.api.types.is_numeric_dtype(level):
            is_reading &= level.astype(TEXT).fillna("").str.strip() != self.header[self.level]
            is_reading &= ~(is_blank(level) & is_blank(piece[self.heat]))
        return piece if is_reading.all() else piece[is_reading]

    def _constants(self, others: dict[int, set[Any]]) -> dict[str, Any]:
        constant = {n: x for n, x in others.items() if len(x) == 1 and n not in self.headings}
        unused = [self.header[n] for n, values in others.items() if values and n not in constant]
        if named := [x for x in unused if parse_label(x).quantity is not Quantity.UNWANTED]:
            self.notes.append(f"not used: {listed(named)}")
        return {self.header[n]: self._typed(*x) for n, x in constant.items()}

    def _typed(self, value: Any) -> Any:
        number = to_numbers(pd.Series([value]), self.decimal)[0]
        return as_text(value) if np.isnan(number) else float(number)

    def _checked(self, column: pd.Series, values: Array, wanted: str) -> Array:
        if (is_unread := np.isnan(values)).any():
            for line, text in column[is_unread][~is_blank(column[is_unread])].items():
                name = self.header[int(str(column.name))]
                raise InputError(f"line {line} has {str(text)!r} as its {name}. Write {wanted}.")
        return values

    def _values(self, piece: pd.DataFrame, place: int) -> Array:
        column, (quantity, factor, zero) = piece[place], self.headings[place]
        if not pd.api.types.is_numeric_dtype(column):
            if quantity == SOC and column.astype(TEXT).str.endswith("%").any():
                self.headings[place] = Heading(SOC, factor := 0.01)
            column = column.replace(r"\s*(%|°\s*C)$", "", regex=True)
        values = self._checked(column, to_numbers(column, self.decimal), "a plain number")
        return (values - zero) * (factor or 1)

    def _clock(self, first: pd.DataFrame) -> Clock:
        """The first column that tells the rows apart, or else a day and a time of day."""
        each = [x for x in (self._column_clock(first, place) for place in self.times) if x]
        if not each:
            self._values(first, self.times[0])  # Names the line, if the fault is in the fields.
            raise InputError(
                f"{self.header[self.times[0]]} has no unit. Add it, as in Time (s) or Time (h)."
            )

        def both(piece: pd.DataFrame) -> Array:
            return each[0](piece) + each[1](piece)

        def progress(clock: Clock) -> float:
            seconds = clock(first)
            return len(np.unique(seconds[np.isfinite(seconds)]))

        best = max([*each, both] if each[1:] else each, key=progress)
        if progress(best) < max(2, np.isfinite(best(first)).sum() / 2):
            raise InputError("most rows share their time with others. Give a time that runs on.")
        return best

    def _column_clock(self, first: pd.DataFrame, place: int) -> Clock | None:
        column, factor = first[place], self.headings[place].factor
        read: Callable[[pd.Series], Array | None]
        is_stamp = pd.api.types.is_datetime64_any_dtype(column)
        if not is_stamp and _durations(column) is not None:
            read = _durations
        elif not is_stamp and factor and np.isfinite(to_numbers(column, self.decimal)).any():
            if "duration" in self.header[place].lower() and self._values(first, place)[0] > 0:
                raise InputError(
                    f"{self.header[place]} seems that of each step. Give the time since the start."
                )
            return partial(self._values, place=place)
        elif readings := clocks.date_readings(column, self.decimal, self.day_first):
            is_day_number = pd.api.types.is_numeric_dtype(column) and column.min() < 3e4
            if is_day_number:
                return None
            (day_first, seconds), *rest = readings.items()
            if rest and not np.allclose(np.diff(seconds), np.diff(rest[0][1]), equal_nan=True):
                raise InputError(
                    "its dates may have the day or the month first. Give --date_order."
                )
            read = partial(clocks.dates, day_first=day_first, decimal=self.decimal)
            self.is_dated = True
        else:
            return None

        def clock(piece: pd.DataFrame) -> Array:
            seconds = read(piece[place])
            seconds = np.full(len(piece), np.nan) if seconds is None else seconds
            return self._checked(piece[place], seconds, "a time like those above")

        return clock

    def _in_order(self, rows: Array, lines: Array | None = None) -> Array:
        """(3, rows), whose first is the time."""
        steps = np.diff(rows[0])
        if not (falls := steps < 0).any():
            return rows
        spacing = np.diff(np.sort(rows[0]))
        is_even = np.median(spacing) > 0 and np.mean(np.isclose(spacing, np.median(spacing))) > 0.8
        if not (steps > 0).any() or (falls.mean() > SHUFFLED_SHARE and is_even):
            self.notes.append("its rows were put in the order of time")
            return rows[:, rows[0].argsort(kind="stable")]
        if self.is_dated and steps.min() >= -clocks.CLOCK_CHANGE_S:
            self.notes.append("its clock was put back, as when summer time ends")
            return np.vstack([rows[0, 0] + np.append(0, steps.clip(min=0).cumsum()), rows[1:]])
        where = "" if lines is None else f" at line {lines[falls.argmax() + 1]}"
        raise InputError(f"its time goes back{where}. Give the time since the start, in order.")


def _durations(column: pd.Series) -> Array | None:
    """Where a cycler's `12:30` might be minutes and seconds, a profile's is a time of day."""
    if column.dtype.kind == "O" and column.head().astype(TEXT).str.fullmatch(_HOURS_MINUTES).all():
        column = column.replace(f"^({_HOURS_MINUTES})$", r"\1:00", regex=True)
    return clocks.durations(column)


def _pooled(rows: Array, is_soc: bool) -> Array:
    """With each `FINEST_S` as one row. What holds until the next row is averaged over time."""
    time = rows[0]
    steps, interval = np.diff(time, append=time[-1]), (time - time[0]) // FINEST_S
    begins = (np.diff(interval, prepend=-1) > 0) | (steps >= FINEST_S)
    begins[-1] = True
    if len(time) < PIECE_ROWS / 100 or begins.all():
        return rows
    starts, weights = np.flatnonzero(begins), steps + 1e-9
    pooled = np.add.reduceat(rows * weights, starts, axis=1) / np.add.reduceat(weights, starts)
    return np.array([time[starts], rows[1, starts] if is_soc else pooled[1], pooled[2]])
