"""One wanted row's future: in storage, in cycling, or in a use that has both."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache, cached_property, partial

import numpy as np

from lightning_battery.cells.cell import Array
from lightning_battery.cells.notes import Code, Note, applicable
from lightning_battery.cells.units import DAYS
from lightning_battery.errors import InputError
from lightning_battery.stress import checks
from lightning_battery.stress.conditions_table import Wanted
from lightning_battery.stress.cycling.model import CyclingModel
from lightning_battery.stress.design import Values
from lightning_battery.stress.draws import EVERY_SOURCE, LONGEST, Loss, Sampler, ages_at
from lightning_battery.stress.factors import OF_CYCLING, Row, is_blank
from lightning_battery.stress.storage.model import StorageModel
from lightning_battery.stress.use.ageing import Ageing
from lightning_battery.stress.use.exposure import Use

Model = CyclingModel | StorageModel

LONG_LIFE_TESTS = 2  # A life of more than so many times the longest test gets a note.


@dataclass
class Answer:
    """What can be said of one row.

    Attributes:
        unit: Of its ages.
        start: The health of a new cell.
        level: The loss that ends a life.
        curves: Makes its loss, which only some questions need.
        life: (draws,)
        notes: First those on factors that lie outside what was tested.
        asked: The conditions at which each model was asked.
        is_use: Whether it is a duty or a profile.
        storage_share: Of a use's loss at its end, that which time alone makes.
    """

    unit: str
    start: float
    level: float
    curves: Callable[[Sampler], Loss]
    life: Array
    notes: list[Note]
    asked: dict[Model, list[Values]] = field(default_factory=dict)
    is_use: bool = False
    storage_share: float = np.nan

    @cached_property
    def loss(self) -> Loss:
        return self.curves(EVERY_SOURCE)

    @property
    def is_inside(self) -> bool:
        """Whether it lies within what was tested."""
        return all(note.code != Code.OUTSIDE_TESTED_RANGE for note in self.notes)

    def health(self, ages: Array) -> Array:
        """(ages, draws)."""
        lost = self.loss(np.asarray(ages, float)[:, None], EVERY_SOURCE.cell)
        return (self.start - lost).clip(min=0)


def answer(wanted: Wanted, cycling: CyclingModel | None, storage: StorageModel | None) -> Answer:
    """From whichever models there are. If they cannot say, `InputError` says why."""
    if use := wanted.use():
        found = _in_use(use, cycling, storage)
    else:
        found = _on_test(_model_of(wanted.row, cycling, storage), wanted.row)
    designs, is_cycled = [x.design for x in found.asked], cycling in found.asked
    found.notes += [*checks.column_notes(wanted.conditions, designs, is_cycled), *wanted.notes]
    for model in (x for x in found.asked if x.held_out.explains_nothing):
        test = "cycling" if model is cycling else "storage"
        text = f"in {test} the factors did no better than the median on conditions left out"
        found.notes.append(Note(Code.FACTORS_EXPLAIN_NOTHING, text))
    return found


def _model_of(row: Row, cycling: CyclingModel | None, storage: StorageModel | None) -> Model:
    """With both, a row is one of storage unless it states what only cycled cells have."""
    if cycling and storage:
        own = (name for name in cycling.design.cells if name not in storage.design.cells)
        return storage if all(is_blank(row.get(x)) for x in (*OF_CYCLING, *own)) else cycling
    model = cycling or storage
    assert model
    return model


def _beyond_longest_test(life: Array, model: Model) -> list[Note]:
    times = min(np.median(life), LONGEST) / model.oldest
    text = f"the life is {times:.0f} times the longest test"
    return applicable((times > LONG_LIFE_TESTS, Code.BEYOND_LONGEST_TEST, text))


def _on_test(model: Model, row: Row) -> Answer:
    values = model.design.answerable(row)
    life, outside = model.life_draws(values), checks.outside(model.design, [values])
    notes = [Note(Code.OUTSIDE_TESTED_RANGE, text) for text in outside]
    notes += _beyond_longest_test(life, model)
    if isinstance(model, CyclingModel):
        notes += checks.cold_notes(model, [values], np.ones(1))
    elif any(name in values for name in OF_CYCLING):
        notes.insert(0, checks.NO_CYCLING)
    curves = partial(model.loss, values)
    return Answer(model.unit, model.start, model.level, curves, life, notes, {model: [values]})


def _in_use(use: Use, cycling: CyclingModel | None, storage: StorageModel | None) -> Answer:
    lead = cycling if cycling and use.cycles.rows else storage
    if not lead:
        raise InputError("there are no stored cells to tell its life at rest")
    ageing = Ageing(use, cycling, storage)
    losses = cache(ageing.losses)

    def curves(sampler: Sampler) -> Loss:
        by_time, by_cycles = losses(sampler)
        return lambda days, cell: by_time(days, cell) + by_cycles(days, cell)

    life = ages_at(curves(EVERY_SOURCE), lead.level, EVERY_SOURCE.cell)
    by_time, by_cycles = (loss(life, EVERY_SOURCE.cell) for loss in losses(EVERY_SOURCE))
    share = float(np.median(by_time / (by_time + by_cycles)).clip(0, 1))
    notes = checks.use_notes(ageing)
    notes += [checks.NO_WEAR] if ageing.cycled and share == 1 else []
    if lead is storage:
        notes += _beyond_longest_test(life, lead)
    elif not storage:
        notes += _beyond_longest_test(life * ageing.cycle_ages.mean(axis=0).sum(), lead)
    asked = {
        x: rows for x, rows in ((cycling, ageing.cycled), (storage, ageing.stored)) if x and rows
    }
    return Answer(DAYS, lead.start, lead.level, curves, life, notes, asked, True, share)
