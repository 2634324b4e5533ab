"""What a reader of a statement should know of its cells, and what holds a verdict back."""

from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import compress

import numpy as np
import pandas as pd

from lightning_battery.cells.flags import OFF_TEST, USE_AS_REFERENCE
from lightning_battery.cells.health.kinds import DIPPED, PARTIAL
from lightning_battery.cells.health.life import LASTING_READINGS
from lightning_battery.cells.limits import Limits
from lightning_battery.cells.notes import Code
from lightning_battery.errors import listed
from lightning_battery.qualification.designs import Design, TestedCell

WRONG_HEALTH = {Code.CHECK_RATING, Code.NEVER_ABOVE_THRESHOLD}
"""With such a cell, a design can neither pass nor fail."""

UNCOUNTED_FAILURE = {Code.UNEXPLAINED_END, Code.ABRUPT_END, Code.STRAY_CYCLE}
"""With such a cell that has not reached the target, it cannot pass."""

STOPPED_AGE_SHARE = 0.95  # Of the median age of its design. A cell under this has dropped out.
ODD_START_RATIO = 1.3  # To the median start of a signal in its design, either way.
EXCURSION_LIFE_SHARE = 0.9  # Nearer to the end of a life, a reading beyond the limit is noise.


def _codes(tested: TestedCell) -> set[Code]:
    return {note.code for note in tested.notes}


def has_wrong_health(tested: TestedCell) -> bool:
    """Whether its rating or its unit is in doubt."""
    return bool(_codes(tested) & WRONG_HEALTH)


def dropped_out(design: Design, target: float) -> list[TestedCell]:
    """Those whose records stop before the target, and before those of most others."""
    usual = min(np.median([x.last_reading for x in design.cells]) * STOPPED_AGE_SHARE, target)
    return [x for x in design.cells if not x.ending.life and x.last_reading < usual]


def may_have_failed(tested: TestedCell, design: Design, target: float) -> bool:
    """Whether it may have ended before the target, and is not counted so."""
    (life, _, age), codes = tested.ending, _codes(tested)
    is_unread = age < target and Code.LIMIT_NOT_MEASURED in codes
    # Without the first reading that its replicates have, its loss seems smaller than it is.
    if Code.LATE_FIRST_READING in codes - set.intersection(*map(_codes, design.cells)):
        return (life or target) >= target
    if life:
        return life >= target and (is_unread or Code.STATED_LIFE_DISAGREES in codes)
    if not age:
        return not tested.last_reading and not len(tested.cell.health)
    is_remarked = Code.READER in codes and tested in dropped_out(design, target)
    return is_unread or is_remarked or (age < target and bool(codes & UNCOUNTED_FAILURE))


def on_cells(designs: Sequence[Design], limits: Limits, target: float) -> Iterator[str]:
    """A sentence on each thing that is true of any of their cells."""
    cells = [x for design in designs for x in design.cells]
    records = Counter(map(_readings, cells))
    about = {
        "Not counted, for want of readings": [x for x in cells if not x.is_counted],
        "Their records stop early; if they failed, state their cycle_life": [
            x for design in designs for x in dropped_out(design, target) if x.last_reading
        ],
        "Were beyond a limit before the target, and came back": [
            x for x in cells if _has_excursion(x, limits, target)
        ],
        "Many of their cycles gave less, and were left out as partial or as a dip": [
            x for x in cells if _low_cycles(x, target) >= LASTING_READINGS
        ],
        "Began far from their replicates, and each counts from its own start": [
            x for design in designs for x in _odd_starts(design, limits)
        ],
        "Their readings are another cell's too, so they may be counted twice": [
            x for x in cells if x.last_reading and records[_readings(x)] > 1
        ],
        "Only their measured conditions set these apart; state those if they are replicates": [
            x for design in designs if design.is_split for x in design.cells
        ],
        "Marked as outliers, and counted all the same": [x for x in cells if x.cell.outlier],
        "Their lives are stated, and lie beyond their records": [
            x for x in cells if (x.ending.life or 0) > x.last_reading + 1
        ],
    }
    yield from (
        f"{text}: {listed(x.cell.cell_id for x in own)}." for text, own in about.items() if own
    )
    yield from on_pooling(designs)


def on_pooling(designs: Sequence[Design]) -> list[str]:
    """That columns divide cells that are taken as alike."""
    columns = set()
    for design in designs:
        labels = [{**x.cell.labels, "batch": x.cell.batch} for x in design.cells]
        for name in set().union(*labels) - {OFF_TEST, USE_AS_REFERENCE, "cycle_life"}:
            if 1 < len({own.get(name) for own in labels}) <= len(labels) / 2:
                columns.add(name)
    text = f"Cells that differ in {listed(sorted(columns))} are taken as alike; --by parts them."
    return [text] if columns else []


def _readings(tested: TestedCell) -> bytes:
    return b"".join((x.health * x.full_value).tobytes() for x in tested.series)


def _odd_starts(design: Design, limits: Limits) -> list[TestedCell]:
    starts = pd.DataFrame([[x.full_value for x in each.series] for each in design.cells])
    starts = starts.loc[:, [not limit.is_of_capacity for limit in limits]]
    is_odd = (np.log(starts / starts.median()).abs() > np.log(ODD_START_RATIO)).any(axis=1)
    return list(compress(design.cells, is_odd))


def _has_excursion(tested: TestedCell, limits: Limits, target: float) -> bool:
    end = min(target, EXCURSION_LIFE_SHARE * (tested.ending.life or np.inf))
    return any(
        ((x.as_read < limit.level) & (x.cycle <= end)).any()
        for limit, x in zip(limits, tested.series, strict=True)
    )


def _low_cycles(tested: TestedCell, target: float) -> int:
    kinds = tested.cell.classified
    return int((np.isin(kinds.kind, [DIPPED, PARTIAL]) & (kinds.cycle <= target)).sum())
