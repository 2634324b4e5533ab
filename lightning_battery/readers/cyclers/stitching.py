"""Many exports, one cell: their order, their duplicates, and cycle numbers across them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from lightning_battery.cells.cell import Cell
from lightning_battery.cells.units import DAY_S
from lightning_battery.errors import InputError
from lightning_battery.readers.cyclers import pieces
from lightning_battery.readers.cyclers.clocks import CLOCK_CHANGE_S
from lightning_battery.readers.cyclers.conversion import Reading
from lightning_battery.readers.cyclers.cycles import cut_cycles
from lightning_battery.readers.cyclers.exports import Export
from lightning_battery.readers.cyclers.names import natural_order
from lightning_battery.readers.cyclers.numbering import count_cycles
from lightning_battery.readers.cyclers.rows import Rows
from lightning_battery.readers.options import ReadOptions

FIRST_ROWS = 20_000
LONG_PAUSE_DAYS = 14


def in_order(exports: Sequence[Export]) -> tuple[list[Export], bool | None]:
    """The files by date, and whether their day comes first; by name and None if undated."""
    exports = sorted(exports, key=lambda export: natural_order(export.path))
    starts = {export: export.starts() for export in exports} if len(exports) > 1 else {}
    orders = {
        day_first: sorted(exports, key=lambda export: starts[export][day_first])
        for day_first in (False, True)
        if starts and all(day_first in start for start in starts.values())
    }
    if len(orders) == 2 and orders[False] != orders[True]:
        raise InputError(
            f"{exports[0].path.parent}: the order of its files is ambiguous, because their dates "
            "can be read day first or month first. Say which with --date_order."
        )
    return next(((files, order) for order, files in orders.items()), (exports, None))


def repeated_rows(earlier: Reading, later: Reading) -> int:
    """How many of the later file's first rows the earlier one ends with, or wholly contains."""
    orders = earlier.spans.keys() & later.spans.keys()
    if orders and any(later.spans[order][0] > earlier.spans[order][1] for order in orders):
        return 0
    for start in np.flatnonzero(np.abs(earlier.rows.time_s - later.rows.time_s[0]) < 0.01)[:8]:
        count = min(len(earlier.rows) - start, len(later.rows))
        old, new = earlier.rows[start : start + count], later.rows[:count]
        columns = ("time_s", "voltage_v", "current_a")
        if all(np.allclose(getattr(old, c), getattr(new, c), 1e-7, 1e-9) for c in columns):
            return int(count)
    return 0


def pause_s(earlier: Reading, later: Reading, day_first: bool | None) -> float:
    """From one file's last date to the next one's first; NaN without dates."""
    if day_first is None or day_first not in earlier.spans or day_first not in later.spans:
        return math.nan
    return later.spans[day_first][0] - earlier.spans[day_first][1]


def overlap(earlier: Reading, later: Reading, day_first: bool | None) -> bool:
    """Whether the later file began while the earlier one was still being written."""
    duration = earlier.rows.time_s[-1] - earlier.rows.time_s[0]
    return bool(pause_s(earlier, later, day_first) < -min(CLOCK_CHANGE_S, duration / 2))


def _finishes_cycle(earlier: Rows, later: Rows) -> bool:
    """Whether one file ends with a cycle's charge, and the next begins with its discharge."""
    last, first = earlier.counter == earlier.counter[-1], later.counter == later.counter[0]
    charged, discharged = earlier.charged_ah[last].sum(), later.discharged_ah[first].sum()
    topped_up = later.charged_ah[first & (later.discharged_ah.cumsum() == 0)].sum()
    is_open = earlier.discharged_ah[last].sum() < 0.01 * charged
    return bool(is_open and charged > discharged / 2 and topped_up < 0.03 * discharged)


@dataclass
class _Record:
    """A cell's rows so far."""

    day_first: bool | None
    parts: list[Rows] = field(default_factory=list)
    readings: list[tuple[Export, Reading]] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    counter_offset: float = 0
    kinds: dict[float, str] = field(default_factory=dict)

    def continuation(self, export: Export, reading: Reading) -> tuple[Rows, float, list[str]]:
        """The file's new rows on the cell's clock and counter, that offset, and notes."""
        rows, name = reading.rows, export.path.name
        if not self.parts:
            return rows, 0, []
        for other, earlier in self.readings:
            if repeated_rows(earlier, reading) == len(rows):
                return rows[:0], 0, [f"{name} is a duplicate of {other.path.name} and was dropped"]
        (other, earlier), last, notes = self.readings[-1], self.parts[-1], []
        if repeated := repeated_rows(earlier, reading):
            rows = rows[repeated:]
            notes.append(f"{name} repeats {repeated} rows of {other.path.name}, which count once")
        elif overlap(earlier, reading, self.day_first):
            raise InputError(
                f"{export.path}: overlaps {other.path.name} in time, so they are not one cell. "
                "Give each cell a folder of its own, or pass --folders fleet."
            )
        skipped = rows.time_s[0] - earlier.rows.time_s[-1]
        pause = np.fmax(skipped, pause_s(earlier, reading, self.day_first))
        if pause > LONG_PAUSE_DAYS * DAY_S or skipped > CLOCK_CHANGE_S:
            notes.append(f"{pause / DAY_S:.1f} days lie before {name}; is a file missing?")
        before, first = earlier.rows.counter[-1], rows.counter[0]
        same_clock = skipped >= 0
        offset = self.counter_offset
        if not (first >= before and (first > 1 or same_clock)):
            offset = np.nan_to_num(last.counter[-1] + (not _finishes_cycle(last, rows)) - first)
        step = max(np.nan_to_num(pause), 0)
        time = rows.time_s - rows.time_s[0] + last.time_s[-1] + step
        return replace(rows, time_s=time, counter=rows.counter + offset), offset, notes

    def add(self, export: Export, last_cycle: int | None) -> bool:
        """Read a file, as far as is needed. Returns whether `last_cycle` has been passed."""
        max_rows = FIRST_ROWS if last_cycle and export.sheet.can_stop_early else None
        while True:
            reading = export.read(max_rows)
            rows, offset, notes = self.continuation(export, reading)
            reached = count_cycles(Rows.join([*self.parts, rows])) if last_cycle else 0
            # One more cycle shows that the last one is over.
            enough = last_cycle is not None and reached > last_cycle + 1
            if enough or reading.is_whole or not (max_rows and last_cycle):
                break
            max_rows = math.ceil(
                max_rows * np.clip(1.1 * (last_cycle + 2) / max(reached - 1, 1), 1.5, 30)
            )
        self.notes += notes
        if len(rows):
            self.parts.append(rows)
            self.readings.append((export, reading))
            self.counter_offset = offset
            self.kinds |= {number + offset: kind for number, kind in reading.kinds.items()}
        return enough

    def last_date_s(self) -> float:
        """The date of the last row; NaN without dates, or if day and month could be swapped."""
        export, last = self.readings[-1]
        ends = {order: span[1] for order, span in last.spans.items()}
        ends = ends or {order: s + last.rows.time_s[-1] for order, s in export.began().items()}
        dated = [reading.spans.keys() for _, reading in self.readings if reading.spans]
        dates = {end for order, end in ends.items() if all(order in fits for fits in dated)}
        return dates.pop() if len(dates) == 1 else math.nan

    def thin_last_file(self, later_starts: list[Rows]) -> None:
        """Let go of most of its rows, unless a later file repeats some and must be compared."""
        export, reading = self.readings[-1]
        rows = reading.rows
        for start in later_starts:
            same_time = np.abs(rows.time_s - start.time_s[0]) < 0.01
            if np.isclose(rows.voltage_v[same_time], start.voltage_v[0]).any():
                return
        self.parts[-1] = pieces.thin(self.parts[-1])
        ends = Rows.join([rows[:1], rows[-1:]])
        self.readings[-1] = export, replace(reading, rows=ends)

    def add_long_files(self, exports: Sequence[Export], keep_cycles: int | None) -> None:
        """Read them all, with only one at a time held whole once the wanted curves are in."""
        if len(exports) == 1 and pieces.can_be_split(exports[0]):
            reading = pieces.read_in_pieces(exports[0], keep_cycles)
            self.parts, self.readings = [reading.rows], [(exports[0], reading)]
            self.kinds = reading.kinds
            return
        starts = [e.read(FIRST_ROWS).rows[:1] for e in exports[1:] if e.sheet.can_stop_early]
        can_thin, has_curves = len(starts) == len(exports) - 1, False
        for place, export in enumerate(exports):
            has_curves = has_curves or pieces.hold_the_curves(self.parts, keep_cycles)
            self.add(export, None)
            if can_thin and has_curves and self.readings[-1][0] is export:
                self.thin_last_file(starts[place:])


def read_exports(cell_id: str, exports: Sequence[Export], options: ReadOptions) -> Cell:
    """One cell from its files. If any of them is bad, there is no cell."""
    exports, day_first = in_order(exports)
    record = _Record(day_first)
    is_long = sum(export.path.stat().st_size for export in exports) > pieces.LONG_BYTES
    if is_long and options.last_cycle is None:
        record.add_long_files(exports, options.keep_cycles)
    else:
        for export in exports:
            if record.add(export, options.last_cycle):
                break
    source = f"read from {exports[0].path.name}"
    if len(exports) > 1:
        order = "name, as they have no dates" if day_first is None else "date"
        source = f"read from {len(exports)} files in order of {order}"
    notes, repairs = [f"{source} ({exports[0].vendor.name})", *record.notes], []
    for export, reading in record.readings:
        notes += [f"{export.path.name}: {note}" for note in reading.notes]
        repairs += [f"{export.path.name}: {repair}" for repair in reading.repairs]
    last_date_s = record.last_date_s()
    record.readings.clear()
    cell = cut_cycles(
        cell_id,
        Rows.join(record.parts),
        options.voltage_window_v,
        options.keep_cycles,
        last_date_s=last_date_s,
        kinds=record.kinds,
    )
    return replace(cell, notes=(*notes, *cell.notes), read_repairs=tuple(repairs))
