"""From a cell's forecast to what can be done with it: its chance of a target, and its end date."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lightning_battery.cells.cell import Array
from lightning_battery.cells.notes import Code, Note
from lightning_battery.forecasting.model.calibration import PROBABILITIES

REACHES = "reaches"
FALLS_SHORT = "falls short"
KEEP_TESTING = "keep testing"

LOOKS = 1.25
"""A verdict is asked for every week, and the first one stands. So its risk must be this many times
smaller than that of one end of the range. Weekly forecasts are far from independent, and with this
under one cell in a hundred of the held-out studies got a wrong verdict."""

FEWEST_REFERENCES = 3  # Fewer cannot show how far replicates differ.

FARTHEST_TARGET_AGES = 1.6
"""No record rules out a knee beyond this multiple of its age. With twice the age, over twice as
many calls were wrong in the worst held-out study."""
SEEN_VARIANCE_SHARE = 0.6  # References that remove so much have lived through the cell's future.


PACE_CYCLES = 50  # A cell's pace is the median length of so many of its last cycles.


class Decision(NamedTuple):
    """A cell's chance of a target, its verdict, and why that was withheld if it was."""

    chance: float
    verdict: str
    withheld: Note | None = None


def verdict_risk(coverage: float) -> float:
    """The highest chance of being wrong at which a verdict is given."""
    return (1 - coverage) / 2 / LOOKS


def decide(
    quantiles: Array,
    age: int,
    explained: float,
    references: int,
    notes: Sequence[Note],
    target: int,
    coverage: float,
) -> Decision:
    """Whether a cell can come off test.

    Args:
        quantiles: (logits,) of its life; all equal if it has finished.
        age: The last cycle with a reading of its health.
        explained: The share of the variance of its life that references removed.
        references: How many of them did.
        notes: Its notes.
        target: The life that it is to reach.
        coverage: That of the ranges. A higher one makes verdicts surer too.
    """
    is_known = quantiles[0] == quantiles[-1] or age + 1 >= target
    if is_known:
        chance = float(quantiles[0] >= target)
    else:
        chance = float(1 - np.interp(target, quantiles, PROBABILITIES))
    if min(chance, 1 - chance) > verdict_risk(coverage):
        return Decision(chance, KEEP_TESTING)
    # A limit that was not measured can only shorten a life.
    effects = (x.code.effects for x in notes if chance > 0.5 or x.code != Code.LIMIT_NOT_MEASURED)
    reasons = [x.withholds for x in effects if x.withholds and (x.doubts_life or not is_known)]
    codes = {note.code for note in notes}
    is_seen = explained >= SEEN_VARIANCE_SHARE and references >= FEWEST_REFERENCES
    is_unseen = not is_known and (not is_seen or Code.REFERENCES_AT_OTHER_CONDITIONS in codes)
    if is_unseen and chance < 0.5 and codes & {Code.TOO_EARLY, Code.LITTLE_FADE}:
        reasons.append("it is too early to rule out a life far longer than is typical")
    if is_unseen and chance > 0.5 and target > FARTHEST_TARGET_AGES * age:
        earliest = math.ceil(target / FARTHEST_TARGET_AGES)
        reasons.append(f"a knee could still come, so it must first run to cycle {earliest}")
    if reasons:
        note = Note(Code.VERDICT_WITHHELD, f"no verdict, because {reasons[0]}")
        return Decision(chance, KEEP_TESTING, note)
    return Decision(chance, REACHES if chance > 0.5 else FALLS_SHORT)


def seconds_at(dates: Array, cycles: Array) -> Array:
    """Of some cycles, from (cycles, 2) cycle numbers and seconds since 1970; NaN without those."""
    cycle, seconds = dates.T
    pace = np.median((np.diff(seconds) / np.diff(cycle))[-PACE_CYCLES:]) if len(dates) > 2 else 0
    if pace <= 0:
        return cycles * np.nan
    return np.interp(cycles, cycle, seconds) + pace * np.maximum(cycles - cycle[-1], 0)


def as_date(seconds: float | Array) -> str | None:
    """The day, in ISO's form."""
    if np.isnan(seconds):
        return None
    return str(np.datetime64(int(seconds), "s").astype("datetime64[D]"))
