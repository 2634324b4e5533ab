"""`HealthSeries`: one signal of one cell, cleaned, and the one rule for the end of its life."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np

from lightning_battery.cells.health.life import (
    END_OF_LIFE,
    MEDIAN_CYCLES,
    Array,
    falls_steeply,
    first_under,
    is_sparse,
    lasting_health,
    median,
    settle,
)

FEWEST_READINGS = 5  # Fewer show no lasting fall, unless they are check-ups or fall steeply.

STOPPED_WITHIN_HEALTH = 0.005
"""Tests are often stopped with their last reading this close above the limit."""

STOPPED_LAG_HEALTH = 0.02  # It then lies less far under the level that has lasted.
STOPPED_TREND_WITHIN_HEALTH = 0.008  # The trend of the readings before it is then this close.
STOPPED_EARLY_AGE_SHARE = 0.01
STOPPED_EARLY_CYCLES = 5
"""And it gets there within the longer of these. A slow fade takes weeks for its last half point,
and such a cell may well be still on test."""

RISEN_HEALTH = 0.005  # A cell is waking up if it has gained this,
AT_PEAK_HEALTH = 0.002  # and is within this of its best.


@dataclass(frozen=True, eq=False, kw_only=True)
class HealthSeries:
    """The like readings of a signal. Health falls with age, whichever way the signal goes.

        health = signal / its 100%,    or its 100% / signal if the signal rises

    Attributes:
        cycle: (readings,) rising cycle numbers.
        health: (readings,)
        limit: The health at which such tests end. Lives can be asked for at any other level.
        rises: Whether ageing makes the signal rise.
        stated_life: The life to `limit`, if the source gave one.
    """

    cycle: Array = field(repr=False)
    health: Array = field(repr=False)
    limit: float = END_OF_LIFE
    rises: bool = False
    stated_life: int | None = None

    def __len__(self) -> int:
        return len(self.cycle)

    @property
    def age(self) -> int:
        """The last cycle with a reading, or 0."""
        return int(self.cycle[-1]) if len(self) else 0

    @cached_property
    def settled(self) -> Array:
        """(readings,): health with single bad readings passed over."""
        return settle(self.cycle, self.health)

    @cached_property
    def lasting(self) -> Array:
        """(readings,): the level that health has fallen to for good."""
        return lasting_health(self.settled)

    @cached_property
    def state_of_health(self) -> float:
        """Health at the last reading, with single bad ones passed over; NaN if there is none."""
        return float(settle(self.cycle[-20:], self.health[-20:])[-1]) if len(self) else math.nan

    @property
    def peak(self) -> float:
        """The best health that lasted."""
        return float(self.lasting[0])

    @property
    def lost(self) -> float:
        """How far health has fallen from that."""
        return self.peak - float(self.lasting[-1])

    def until(self, cycle: int) -> Self:
        """As it was known after `cycle`. A stated life is known only once the test has ended."""
        keep = self.cycle <= cycle
        life = self.stated_life if keep.all() and (self.stated_life or 0) <= cycle + 1 else None
        return replace(self, cycle=self.cycle[keep], health=self.health[keep], stated_life=life)

    def life(self, level: float | None = None) -> int | None:
        """The cycle from which health stays under a level, or `limit`; None while that is to come.

        A record that was stopped just short of `limit` has a life of its last cycle plus one.
        """
        if level is None or math.isclose(level, self.limit):
            return self._life_to_limit
        return self._passing(level)

    @cached_property
    def _life_to_limit(self) -> int | None:
        life = self.stated_life or self._passing(self.limit)
        return self.age + 1 if life is None and self._was_stopped else life

    def _passing(self, level: float) -> int | None:
        if len(self) < FEWEST_READINGS and not (
            is_sparse(self.cycle) or falls_steeply(self.health)
        ):
            return None
        if self.peak < level and self._is_waking_up:
            return None
        if self.rises:  # Between readings it is the signal that lies on a line.
            return first_under(self.cycle, -1 / self.lasting, -1 / level)
        return first_under(self.cycle, self.lasting, level)

    @property
    def _is_waking_up(self) -> bool:
        """Whether health is still on its way up, as it is for weeks in some new cells."""
        risen = median(self.health[:3]) + RISEN_HEALTH
        return self.state_of_health >= max(self.peak - AT_PEAK_HEALTH, risen)

    @property
    def _was_stopped(self) -> bool:
        """Whether the fade was about to pass the limit."""
        if len(self) < FEWEST_READINGS or is_sparse(self.cycle) or self.peak < self.limit:
            return False
        lowest, highest = self.lasting[-1] - STOPPED_LAG_HEALTH, self.limit + STOPPED_WITHIN_HEALTH
        if not lowest < self.health[-1] <= highest:
            return False

        def trend(rows: slice, ahead: float) -> float:
            line = np.polyfit(self.cycle[rows] - self.age, self.health[rows], 1)
            return float(np.polyval(line, ahead))

        before, late = slice(-MEDIAN_CYCLES, -1), slice(-max(MEDIAN_CYCLES, len(self) // 20), None)
        soon = max(STOPPED_EARLY_AGE_SHARE * self.age, STOPPED_EARLY_CYCLES)
        is_near = trend(before, 0) <= self.limit + STOPPED_TREND_WITHIN_HEALTH
        return is_near and trend(late, soon) <= self.limit
