"""The one further test that would narrow a warranty's range most.

A result that correlates by r with the log life leaves sqrt(1 - r²) of its range. The candidates are
drawn jointly with the answer, by asking each model for them after the answer's own conditions.
"""

from collections.abc import Iterator
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from lightning_battery.cells.cell import Array
from lightning_battery.cells.units import YEAR_DAYS
from lightning_battery.stress.answers import Answer
from lightning_battery.stress.cycling.model import CyclingModel
from lightning_battery.stress.design import Design, Values
from lightning_battery.stress.factors import LIMITS, OF_CYCLING, RATES, TEMPERATURE
from lightning_battery.stress.storage.model import StorageModel

REPLICATES = 3
READING_SD = 0.002  # Of a loss, as the difference of two check-ups.

UNFINISHED_SD = 0.3
"""Of a forecast log life, for each factor of e by which the test stops short of it."""

LEAST_NARROWING = 0.03  # Less may be the chance of the draws.

MOST_CONTINUED = 40  # Of the stored conditions.


class Candidate(NamedTuple):
    """A test in words, the draws of its result, and the variance with which that is measured."""

    text: str
    result: Array
    noise: float


def best_test(found: Answer, log_lives: Array) -> tuple[str, float]:
    """In words, or empty if none is of use; and the share by which it narrows these draws."""

    def explained(test: Candidate) -> float:
        covariance = np.cov(test.result, log_lives)
        return covariance[0, 1] ** 2 / ((covariance[0, 0] + test.noise) * covariance[1, 1] + 1e-30)

    tests = list[Candidate]()
    for model, rows in found.asked.items():
        if isinstance(model, StorageModel):
            tests += _stored(model, rows)
        else:
            tests += _cycled(model, rows, found.is_use)
    narrowing = {test.text: float(1 - np.sqrt(1 - explained(test))) for test in tests}
    useful = [x for x in narrowing.items() if x[1] >= LEAST_NARROWING]
    return max(useful, key=itemgetter(1), default=("", 0))


def _is_safe(design: Design, values: Values) -> bool:
    """Whether it is no hotter and no faster than the lab has tested."""
    limits = (design.stated[name] for name in (TEMPERATURE, *RATES) if name in design.stated)
    return all(values[x.name] <= x.tested[-1] + x.tolerance for x in limits)


def _conditions(design: Design, values: Values, is_cycled: bool) -> str:
    known = (x for x in LIMITS if x in values and (is_cycled or x not in OF_CYCLING))
    names = dict.fromkeys([*known, *(x.name for x in design.factors)])
    each = ((name, values[name]) for name in names)
    return ", ".join(
        f"{k} {x}" if isinstance(x, str) else f"{k} {float(f'{x:.2g}'):g}" for k, x in each
    )


def _stored(model: StorageModel, rows: list[Values]) -> Iterator[Candidate]:
    """New cells at a condition of the use for a year, or the present ones for as long again."""
    tested = model.design.rows[:MOST_CONTINUED]
    for number, loss in enumerate(model.losses([*rows, *tested])):
        if number < len(rows):
            values, days, cells = rows[number], round(YEAR_DAYS), REPLICATES
            text = f"store {cells} cells for a year at"
        else:
            condition = number - len(rows)
            values, days = tested[condition], 2 * round(model.last_days[condition])
            cells = (model.design.condition == condition).sum()
            text = f"keep storing until day {days} the cells at"
        result = loss(np.array([float(days)]), 0)
        if _is_safe(model.design, values) and (
            number < len(rows) or np.median(result) < model.level
        ):
            # Cells that go on have shown their own pace already.
            scatter = model.loss_scatter.sd * np.median(result) * (number < len(rows))
            noise = (READING_SD**2 + scatter**2) / cells
            yield Candidate(f"{text} {_conditions(model.design, values, False)}", result, noise)


def _cycled(model: CyclingModel, rows: list[Values], in_use: bool) -> Iterator[Candidate]:
    """New cells at a condition of the use, for a year at most."""
    paces = np.nan_to_num(model.pace(rows))
    for values, result, pace in zip(rows, model.log_lives(rows, in_use), paces, strict=True):
        days = np.exp(np.median(result)) * pace
        short = np.log(max(days / YEAR_DAYS, 1))
        noise = model.scatter.sd**2 / REPLICATES + (UNFINISHED_SD * short) ** 2
        length = (
            "for a year" if short else "to their end" + f", about {days:.0f} days," * bool(days)
        )
        text = f"cycle {REPLICATES} cells {length} at {_conditions(model.design, values, True)}"
        if _is_safe(model.design, values):
            yield Candidate(text, result, noise)
