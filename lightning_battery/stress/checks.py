"""The notes on a wanted row: where it lies outside what was tested, and what was assumed."""

from collections.abc import Iterator
from itertools import compress

import numpy as np

from lightning_battery.cells.cell import Array
from lightning_battery.cells.notes import Code, Note, applicable
from lightning_battery.errors import listed
from lightning_battery.output.terminal import chance
from lightning_battery.stress.cycling.model import CyclingModel
from lightning_battery.stress.design import Design, Values
from lightning_battery.stress.factors import (
    CONDITIONS,
    FAHRENHEIT_HINT,
    OF_CYCLING,
    TEMPERATURE,
    Row,
    is_blank,
    is_remark,
)
from lightning_battery.stress.use.ageing import Ageing

NAMED_SHARE = 0.01  # Of a profile's time, charge or ageing. Less may lie outside without a note.
HOTTEST_USE_C = 55  # A wanted temperature over this, and well over any tested, may be Fahrenheit.
WELL_OVER_K = 5
FASTER_THAN_ON_TEST = 1.2
FAR_FASTER_THAN_ON_TEST = 2
WHOLE = np.ones((2, 1))
LEAST_COLD_COST = 0.001  # Of log life for a degree. Less is said to be none.

ADDITIVE = Note(Code.DUTY_ASSUMPTION, "losses in storage and in cycling are taken to add")
NO_STORAGE = Note(
    Code.DUTY_ASSUMPTION,
    "there are no stored cells, so ageing at rest is left out, and the life errs long",
)
NO_CYCLING = Note(
    Code.OUTSIDE_TESTED_RANGE,
    "there are no cycled cells, so wear by cycling is left out, and the life errs long",
)
NO_WEAR = Note(
    Code.DUTY_ASSUMPTION,
    "such cycles lose no more on test than storage does in the same time, so they add nothing here",
)
NO_PACE = Note(
    Code.DUTY_ASSUMPTION,
    "the cycled cells lack days and rates, so their time counts twice: the life errs short",
)


def outside(
    design: Design, rows: list[Values], shares: Array = WHOLE, of: str = ""
) -> Iterator[str]:
    """A phrase for each factor that lies outside what was tested.

    Args:
        design: What was.
        rows: The wanted conditions.
        shares: (2, rows) of a profile's time or charge, and of its ageing.
        of: Which of those two.
    """
    for factor in design.factors:
        is_outside = np.array([not factor.holds(values[factor.name]) for values in rows])
        amount, ageing = shares @ is_outside
        if max(amount, ageing) <= NAMED_SHARE:
            continue
        found = [x[factor.name] for x, is_so in zip(rows, is_outside, strict=True) if is_so]
        span = " to ".join(dict.fromkeys(f"{end(found):.3g}" for end in (min, max)))
        text = f"{factor.name} of {span} is outside the tested {factor.describe()}"
        part = f", for {chance(amount)} of its {of} and {chance(ageing)} of that ageing"
        yield text if is_outside.all() else text + part


def cold_notes(model: CyclingModel, rows: list[Values], weights: Array) -> list[Note]:
    """What was assumed under the temperature to which the trend is followed."""
    degrees = np.array(list(map(model.cold_k, rows)))
    if weights @ (degrees > 0) <= NAMED_SHARE * weights.sum():
        return []
    mild = f"under {model.mild_c:g} °C"
    cost = weights @ np.array(list(map(model.cold_cost, rows))) / (weights @ degrees)
    fall = f"fall by {100 * cost:.2g}% a degree {mild}"
    text = f"cold cells plate lithium, so cycle life is taken to {fall}"
    if cost < LEAST_COLD_COST:
        text = f"{mild} cycle life is taken to stay level, with no lithium plating"
    return [Note(Code.COLD_PLATING, text)]


def column_notes(row: Row, designs: list[Design], is_cycled: bool) -> list[Note]:
    """On each of a row's columns that is no factor of these designs, and on its temperature."""
    given = [name for name, value in row.items() if not is_blank(value) and not is_remark(name)]
    given = [name for name in given if is_cycled or name not in OF_CYCLING]
    unstated = [name for name in given if not any(name in x.stated for x in designs)]
    unchecked = [name for name in unstated if name in CONDITIONS]
    mixed = [x.name for design in designs for x in design.others if x.varies and x.name in given]
    unused = [name for name in unstated if name not in CONDITIONS]
    heats = [x.stated[TEMPERATURE].tested[-1] for x in designs if TEMPERATURE in x.stated]
    hottest = max(HOTTEST_USE_C, max(heats, default=0) + WELL_OVER_K)
    is_hot = TEMPERATURE in given and float(row[TEMPERATURE]) > hottest
    return applicable(
        (
            unchecked,
            Code.OUTSIDE_TESTED_RANGE,
            f"the cells do not state their {listed(unchecked)}, which is taken as without effect",
        ),
        (
            mixed,
            Code.COLUMN_NOT_USED,
            f"the cells differ in {listed(dict.fromkeys(mixed))}, which is no factor, so this is "
            "the life of their mix",
        ),
        (unused, Code.COLUMN_NOT_USED, f"no cell states {listed(unused)}, so that changes nothing"),
        (is_hot, Code.CHECK_UNIT, f"its temperature is far above any tested. {FAHRENHEIT_HINT}"),
    )


def use_notes(ageing: Ageing) -> list[Note]:
    """Of a duty or a profile."""
    cycling, storage = ageing.cycling if ageing.cycled else None, ageing.storage
    texts, has_both = [], bool(cycling and storage)
    if cycling:
        found = _beyond(cycling.design, ageing.cycled, ageing.cycle_shares, "charge")
        texts += ["in cycling, " * has_both + text for text in found]
    if storage:
        shares = ageing.time_shares
        found = _beyond(storage.design, ageing.stored[: shares.shape[1]], shares, "time")
        texts += ["in storage, " * has_both + text for text in found]
    notes = [Note(Code.OUTSIDE_TESTED_RANGE, text) for text in texts]
    if not cycling:
        return [NO_CYCLING, *notes] if ageing.use.cycles.rows else notes
    notes.append(ADDITIVE if storage else NO_STORAGE)
    if storage and np.isnan(ageing.test_days):
        notes.append(NO_PACE)
    if (days := ageing.test_days) > FASTER_THAN_ON_TEST:
        code = Code.OUTSIDE_TESTED_RANGE if days > FAR_FASTER_THAN_ON_TEST else Code.DUTY_ASSUMPTION
        notes.append(Note(code, f"on test, one day's cycles would have taken {days:.1f} days"))
    return [*notes, *cold_notes(cycling, ageing.cycled, ageing.cycle_shares[0])]


def _beyond(design: Design, rows: list[Values], shares: Array, of: str) -> list[str]:
    named = list(compress(rows, shares.max(axis=0) > NAMED_SHARE))
    level, shared = "it is taken as without effect", "they are taken to share their effect"
    return [
        *outside(design, rows, shares, of),
        *(f"{reason}, so {level}, and the range is wider" for reason in design.untested(named)),
        *(f"{reason}, so {shared}" for reason in design.off_step(named)),
    ]
