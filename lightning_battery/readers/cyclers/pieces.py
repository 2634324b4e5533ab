"""Reading a long export a piece at a time, and thinning the rows whose curves are not wanted."""

from dataclasses import replace

import numpy as np
import pandas as pd

from lightning_battery.readers.cyclers.conversion import Reading
from lightning_battery.readers.cyclers.cycles import WINDOW_CYCLES
from lightning_battery.readers.cyclers.exports import Export
from lightning_battery.readers.cyclers.numbering import count_cycles, flowing
from lightning_battery.readers.cyclers.pauses import SHORTEST_PAUSE_S
from lightning_battery.readers.cyclers.rows import Rows, changes
from lightning_battery.readers.cyclers.signals import (
    DELTA_Q_STEP_V,
    RESISTANCE_AT_S,
    constant_voltage,
)
from lightning_battery.readers.formats.delimited import TextSheet

LONG_BYTES = 2**26
PIECE_ROWS = 200_000
OVERLAP = 50
"""Each piece is converted with so many rows of the one before, from which it carries on."""

KEPT_EVERY_ROWS = 32


def can_be_split(export: Export) -> bool:
    """Whether it can be read in pieces."""
    return isinstance(export.sheet, TextSheet) and not export.is_levelled


def hold_the_curves(parts: list[Rows], keep_cycles: int | None) -> bool:
    """Whether these rows reach past every cycle whose curve is wanted."""
    if keep_cycles is None or not parts:
        return False
    return count_cycles(Rows.join(parts)) > max(keep_cycles, WINDOW_CYCLES) + 1


def read_in_pieces(export: Export, keep_cycles: int | None) -> Reading:
    """As `export.read`, but with far fewer rows beyond `keep_cycles`, and only the last dates."""
    assert isinstance(export.sheet, TextSheet)
    parts: list[Rows] = []
    kinds: dict[float, str] = {}
    notes, repairs, tail, is_thinned = [], [], pd.DataFrame(), False
    for piece in export.sheet.pieces(export.positions, PIECE_ROWS):
        reading = export.convert(pd.concat([tail, piece]) if parts else piece, is_whole=True)
        rows, tail = reading.rows, piece.iloc[-OVERLAP:]
        if parts:
            seam = max((reading.first_lines < piece.index[0]).sum() - 1, 0)
            rows = replace(rows, time_s=rows.time_s - rows.time_s[seam] + parts[-1].time_s[-1])
            rows = rows[seam + 1 :]
        if len(rows):
            parts.append(thin(rows) if is_thinned else rows)
        is_thinned = is_thinned or hold_the_curves(parts, keep_cycles)
        notes += reading.notes
        repairs += reading.repairs
        kinds |= reading.kinds
    return Reading(
        Rows.join(parts),
        reading.spans,
        True,
        np.empty(0),
        [*dict.fromkeys(notes)],
        [*dict.fromkeys(repairs)],
        kinds,
    )


def thin(rows: Rows) -> Rows:
    """The rows around every change, the extremes and a few more. No charge or energy is lost."""
    current = rows.current_a * flowing(rows.current_a)
    turns = changes(np.sign(current)) | changes(np.nan_to_num(rows.counter))
    keep = turns | changes(rows.time_s // (SHORTEST_PAUSE_S / 4))
    keep[1:] |= np.abs(np.diff(current)) > 0.02 * np.abs(current[1:])
    starts, step = np.append(0, np.flatnonzero(turns)), turns.cumsum()
    at_top, is_held = constant_voltage(rows, current > 0, starts)
    keep |= changes(at_top) | changes(is_held)
    keep |= changes(rows.time_s > rows.time_s[(starts - 1).clip(0)][step] + RESISTANCE_AT_S)
    keep[:-1] |= keep[1:]
    # Each step lies far under the one before, so that its lowest voltage so far is its own.
    offset = (np.ptp(rows.voltage_v) + 1) * step
    lowest = np.minimum.accumulate(rows.voltage_v - offset) + offset
    keep |= changes(lowest // DELTA_Q_STEP_V) & (current < 0)
    keep[::KEPT_EVERY_ROWS] = keep[-1] = True
    for values in (rows.voltage_v, rows.temperature_c):
        for extreme in (np.minimum, np.maximum):
            keep |= (values == extreme.reduceat(values, starts)[step]) & changes(values)
    keep |= changes(np.nan_to_num(rows.resistance_ohm)) & (
        np.diff(rows.resistance_ohm, append=0) == 0
    )
    kept = np.flatnonzero(keep)
    thinned = Rows(*(column[kept] for column in vars(rows).values()))
    since = np.append(0, kept[:-1] + 1)
    charged, discharged = (np.add.reduceat(x, since) for x in (rows.charged_ah, rows.discharged_ah))
    energy = np.add.reduceat((rows.charged_ah + rows.discharged_ah) * rows.mean_v, since)
    mean_v = np.divide(energy, moved := charged + discharged, thinned.mean_v, where=moved > 0)
    return replace(thinned, charged_ah=charged, discharged_ah=discharged, mean_v=mean_v)
