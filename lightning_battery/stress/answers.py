"""One wanted row's future: in storage, in cycling, or in a duty of both.

A cycling test loses health by time as well. So in a duty of n cycles a day, after t days,

    loss = storage(t) + max(cycling(n t) - storage(the days that n t cycles take on test), 0)
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lightning_battery.cells.cell import Array
from lightning_battery.cells.notes import Code, Note, applicable
from lightning_battery.cells.units import DAYS
from lightning_battery.errors import InputError
from lightning_battery.stress.cycling.model import (
    COLD_LOG_LIFE_PER_K,
    PLATING_C,
    CyclingModel,
    nominal_days,
)
from lightning_battery.stress.draws import LONGEST, Loss, ages_at
from lightning_battery.stress.factors import LIMITS, Row, is_blank, number
from lightning_battery.stress.storage.model import StorageModel

CYCLES_PER_DAY = "cycles_per_day"

ADDITIVE = Note(Code.DUTY_ASSUMPTION, "losses in storage and in cycling are taken to add")
NO_STORAGE = Note(
    Code.DUTY_ASSUMPTION,
    "there are no stored cells, so ageing at rest is left out, and the life errs long",
)
NO_CYCLING = Note(
    Code.OUTSIDE_TESTED_RANGE,
    "there are no cycled cells, so wear by cycling is left out, and the life errs long",
)
NO_PACE = Note(
    Code.DUTY_ASSUMPTION,
    "the cycled cells lack days and rates, so their time counts twice: the life errs short",
)

Model = CyclingModel | StorageModel


@dataclass
class Answer:
    """What can be said of one row.

    Attributes:
        unit: Of its ages.
        start: The health of a new cell.
        curves: Makes its loss, which only some questions need.
        life: (draws,)
        notes: First those on factors that lie outside what was tested.
        storage_share: In a duty, the share of the loss at its end that time alone makes.
    """

    unit: str
    start: float
    curves: Callable[[], Loss]
    life: Array
    notes: list[Note]
    storage_share: float = np.nan

    @cached_property
    def loss(self) -> Loss:
        return self.curves()

    def health(self, ages: Array) -> Array:
        """(ages, draws)."""
        return self.start - self.loss(np.asarray(ages, float)[:, None])


def answer(
    row: Row, cycling: CyclingModel | None, storage: StorageModel | None, threshold: float
) -> Answer:
    """From whichever models there are. If they cannot say, `InputError` says why."""
    per_day = (
        None if is_blank(row.get(CYCLES_PER_DAY)) else number(CYCLES_PER_DAY, row[CYCLES_PER_DAY])
    )
    if per_day is not None and per_day < 0:
        raise InputError(f"its {CYCLES_PER_DAY} is {per_day:g}; write zero or more")
    if storage and (not cycling or _is_at_rest(row, per_day, cycling, storage)):
        found = _alone(storage, row)
        if per_day:
            found.notes.insert(0, NO_CYCLING)
        found.storage_share = np.nan if per_day is None else 1
        return found
    assert cycling
    if per_day == 0:
        raise InputError("there are no stored cells to tell its life at rest")
    if per_day is None:
        return _alone(cycling, row)
    return _duty(row, per_day, cycling, storage, threshold)


def _is_at_rest(
    row: Row, per_day: float | None, cycling: CyclingModel, storage: StorageModel
) -> bool:
    """Whether it has no cycles a day, or else states no factor that only cycled cells have."""
    if per_day is not None:
        return per_day == 0
    only_cycled = (name for name in cycling.design.cells if name not in storage.design.cells)
    return all(is_blank(row.get(name)) for name in only_cycled)


def _alone(model: Model, row: Row) -> Answer:
    values = model.design.parse(row)
    life = model.life_draws(values)
    notes = [Note(Code.OUTSIDE_TESTED_RANGE, text) for text in model.design.outside(values)]
    if (times := min(np.median(life), LONGEST) / model.oldest) > 2:
        text = f"the life is {times:.0f} times the longest test"
        notes.append(Note(Code.BEYOND_LONGEST_TEST, text))
    for factor in model.design.factors if isinstance(model, CyclingModel) else ():
        if factor.is_temperature and values[factor.name] < (
            mild := min(PLATING_C, factor.tested[0])
        ):
            fall = f"fall by {COLD_LOG_LIFE_PER_K:.0%} a degree under {mild:g} °C"
            text = f"cold cells plate lithium, so life is taken to {fall}"
            notes.append(Note(Code.COLD_PLATING, text))
    return Answer(model.unit, model.start, lambda: model.loss(values), life, notes)


def _with_code(found: Answer, code: Code, lead: str = "") -> list[Note]:
    return [Note(code, lead + note.text) for note in found.notes if note.code == code]


def _duty(
    row: Row, per_day: float, cycling: CyclingModel, storage: StorageModel | None, threshold: float
) -> Answer:
    cycled = _alone(cycling, row)
    pace, rate = cycling.pace(cycling.design.parse(row)), per_day
    if cycling.unit == DAYS:
        stated = {name: number(name, row[name]) for name in LIMITS if not is_blank(row.get(name))}
        if np.isnan(rate := per_day * nominal_days(stated)):
            raise InputError(
                "the cycled cells' ages are in days, so a duty needs both of its C-rates"
            )
    slow = f"on test such cycles ran at only {per_day / (rate * pace):.2g} a day"
    paced = applicable((rate * pace > 1.2, Code.DUTY_ASSUMPTION, slow))
    if not storage:
        outside = _with_code(cycled, Code.OUTSIDE_TESTED_RANGE)
        notes = list(dict.fromkeys([*outside, NO_STORAGE, *paced, *cycled.notes]))
        life = cycled.life / rate
        return Answer(DAYS, cycling.start, lambda: lambda t: cycled.loss(rate * t), life, notes, 0)

    stored, on_test = _alone(storage, row), 0 if np.isnan(pace) else min(rate * pace, 1)

    def loss(days: Array) -> Array:
        by_cycles = cycled.loss(rate * days) - stored.loss(on_test * days).clip(min=0)
        return (stored.loss(days) + by_cycles.clip(min=0)).clip(max=cycling.start)

    life = ages_at(loss, cycling.start - threshold)
    share = float(np.median(stored.loss(life) / loss(life)).clip(0, 1))
    notes = [
        *_with_code(cycled, Code.OUTSIDE_TESTED_RANGE, "in cycling, "),
        *_with_code(stored, Code.OUTSIDE_TESTED_RANGE, "in storage, "),
        ADDITIVE,
        *([NO_PACE] if np.isnan(pace) else []),
        *paced,
        *_with_code(cycled, Code.COLD_PLATING),
    ]
    return Answer(DAYS, cycling.start, lambda: loss, life, notes, share)
