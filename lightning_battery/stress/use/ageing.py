"""The loss that a use makes.

A cycling test loses health by time as well. So after t days, in which n t cycles have passed,

    loss = storage(t) + max(cycling(n t) - storage(the days that those cycles take on test), 0)

Each of the three is a mixture over the use's conditions, as `curves.py` has it.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property, partial

import numpy as np

from lightning_battery.cells.cell import Array
from lightning_battery.cells.units import DAYS
from lightning_battery.errors import InputError
from lightning_battery.stress.curves import FadeCurves
from lightning_battery.stress.cycling.model import CyclingModel, full_cycles
from lightning_battery.stress.design import Values
from lightning_battery.stress.draws import EVERY_SOURCE, Loss, Sampler
from lightning_battery.stress.factors import DEPTH
from lightning_battery.stress.storage.model import StorageCurves, StorageModel
from lightning_battery.stress.use.exposure import Use


def _no_loss(days: Array, cell: Array | float) -> Array:
    return 0 * days


def _by_clock(
    loss: Loss, clock: Callable[[Array], Array], days: Array, cell: Array | float
) -> Array:
    return loss(clock(days), cell)


@dataclass(frozen=True, eq=False)
class Ageing:
    """One use, before a campaign's models. If they cannot say, `InputError` says why."""

    use: Use
    cycling: CyclingModel | None
    storage: StorageModel | None

    @cached_property
    def cycled(self) -> list[Values]:
        """The conditions of its cycles, if there is a model of them."""
        return list(map(self.cycling.design.parse, self.use.cycles.rows)) if self.cycling else []

    @cached_property
    def stored(self) -> list[Values]:
        """Those of its time; and then, if it is cold, the same as a cycling test would have had."""
        if not self.storage:
            return []
        rows = list(map(self.storage.design.parse, self.use.time.rows))
        mild = list(map(self.cycling.no_colder, rows)) if self.cycling and self.cycled else rows
        return rows if mild == rows else [*rows, *mild]

    def _ages(self, rows: list[Values]) -> Array:
        assert self.cycling
        unit, counts = self.cycling.counted, self.use.cycles.amounts
        if self.use.is_duty and unit != DAYS:
            return counts
        depths = np.array([values.get(DEPTH, 1) for values in rows])
        if np.isnan(ages := counts * depths / full_cycles(self.cycling.design, rows, unit)).any():
            raise InputError(
                "the cycled cells' ages are in days, so a duty needs both of its C-rates"
            )
        return ages

    @cached_property
    def cycle_ages(self) -> Array:
        """(parts, conditions): what a day adds to the age, in the cycled cells' unit."""
        return self._ages(self.cycled)

    @cached_property
    def test_days(self) -> float:
        """What a day's cycles would take on test; NaN if that is not known."""
        assert self.cycling
        rows = list(map(self.cycling.no_slower, self.cycled))
        return float(self._ages(rows).mean(axis=0) @ self.cycling.pace(rows))

    @cached_property
    def _storage_curves(self) -> Callable[[Sampler], StorageCurves]:
        assert self.storage
        return cache(partial(self.storage.curves, self.stored))

    @cached_property
    def _cycle_curves(self) -> Callable[[Sampler], FadeCurves]:
        assert self.cycling
        return cache(partial(self.cycling.curves, self.cycled, in_use=True))

    @property
    def time_shares(self) -> Array:
        """(2, conditions): each one's share of the time, and of the ageing by time."""
        assert self.storage
        days = self.use.time.amounts.mean(axis=0)
        speeds = self._storage_curves(EVERY_SOURCE).power.speeds(self.storage.level / 2)
        return np.array([x / x.sum() for x in (days, days * speeds[: len(days)])])

    @property
    def cycle_shares(self) -> Array:
        """The same of the charge that moves, and of the ageing by cycles."""
        assert self.cycling
        charge = self.use.cycles.amounts.mean(axis=0) * [x.get(DEPTH, 1) for x in self.cycled]
        speeds = self._cycle_curves(EVERY_SOURCE).speeds(self.cycling.level / 2)
        return np.array([x / x.sum() for x in (charge, self.cycle_ages.mean(axis=0) * speeds)])

    def _clock(self, amounts: Array, curves: FadeCurves) -> Callable[[Array], Array]:
        """From days to those of the average day, which pass faster in the use's harder parts."""
        if len(amounts) == 1:
            return lambda days: days
        period = self.use.days
        first_loss = np.median(curves.mixed(amounts.mean(axis=0)).loss(np.array([period / 2])))
        done = np.append(0, (amounts @ curves.speeds(first_loss)).cumsum())
        edges, done = np.linspace(0, period, len(done)), done * period / done[-1]
        return lambda days: days // period * period + np.interp(days % period, edges, done)

    def _in_storage(self, curves: StorageCurves, shares: Array) -> Loss:
        assert self.storage
        return self.storage.cell_loss(curves.power.mixed(shares), shares @ curves.settling)

    def losses(self, sampler: Sampler) -> tuple[Loss, Loss]:
        """That by time, and that which its cycles add."""
        by_time: Loss = _no_loss
        on_test: Loss = _no_loss
        if self.storage:
            curves, amounts = self._storage_curves(sampler), self.use.time.amounts
            extra = len(self.stored) - amounts.shape[1]
            amounts = np.pad(amounts, ((0, 0), (0, extra)))
            stored = self._in_storage(curves, amounts.mean(axis=0))
            time_clock = self._clock(amounts, curves.power)
            by_time = partial(_by_clock, stored, time_clock)
            if self.cycled and self.use.moving.any():
                on_test = self._in_storage(curves, np.pad(self.use.moving, (extra, 0)))
        if not (self.cycling and self.cycled):
            return by_time, _no_loss

        cycle_curves = self._cycle_curves(sampler)
        cycled = self.cycling.cell_loss(cycle_curves.mixed(self.cycle_ages.mean(axis=0)))
        cycle_clock = self._clock(self.cycle_ages, cycle_curves)
        share = min(np.nan_to_num(self.test_days), 1)

        def by_cycles(days: Array, cell: Array | float) -> Array:
            return (cycled(days, cell) - on_test(share * days, cell).clip(min=0)).clip(min=0)

        return by_time, partial(_by_clock, by_cycles, cycle_clock)
