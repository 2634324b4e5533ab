"""`HealthSeries`: one signal of one cell, cleaned, and the one rule for the end of its life."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Literal, Self

import numpy as np

from lightning_battery.cells.health.life import (
    DIP,
    END_OF_LIFE,
    MEDIAN_CYCLES,
    Array,
    falls_steeply,
    first_under,
    in_percent,
    is_sparse,
    lasting_health,
    median,
    settle,
)
from lightning_battery.cells.signals import DISCHARGE_CAPACITY, SIGNALS

Crossing = Literal["lasting", "first"]
"""A life ends where health passes its limit for good, or at the first sound reading beyond it."""

SPIKE_HEALTH = 0.02  # A cycle that lies further under its neighbours is no sound reading.
RECENT_READINGS = 200  # They show how far sound readings dip under the level that lasts.

LEAST_HEALTH = 0.05  # At none, a signal that rises would be infinite.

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

        health = (signal / full_value) ^ power

    Attributes:
        cycle: (readings,) rising cycle numbers.
        health: (readings,)
        limit: The health at which such tests end. Lives can be asked for at any other level.
        signal: The name of its column.
        full_value: Its 100%, in its own unit.
        power: Under zero if ageing makes it rise.
        crossing: The rule for the end of a life.
        stated_life: The life to `limit`, if the source gave one.
    """

    cycle: Array = field(repr=False)
    health: Array = field(repr=False)
    limit: float = END_OF_LIFE
    signal: str = DISCHARGE_CAPACITY.name
    full_value: float = field(default=1.0, repr=False)
    power: float = 1.0
    crossing: Crossing = "lasting"
    stated_life: int | None = None

    def __len__(self) -> int:
        return len(self.cycle)

    @property
    def age(self) -> int:
        """The last cycle with a reading, or 0."""
        return int(self.cycle[-1]) if len(self) else 0

    @property
    def is_of_capacity(self) -> bool:
        return self.signal == DISCHARGE_CAPACITY.name

    @property
    def unit(self) -> str:
        """Empty if the signal is not known. Its name then has the unit."""
        return SIGNALS[self.signal].unit if self.signal in SIGNALS else ""

    def share(self, health: Any) -> Any:
        """The signal over its 100%, at some health."""
        return np.maximum(health, LEAST_HEALTH if self.power < 0 else -np.inf) ** (1 / self.power)

    def share_band(self, healths: Array) -> Array:
        """The same of (..., 3): a median, and the lower and the upper end of its range."""
        return self.share(healths)[..., [0, 1, 2] if self.power > 0 else [0, 2, 1]]

    def in_words(self, level: float) -> str:
        """Such as `80% health`, or `150% of its first checkup_resistance_ohm (0.03 ohm)`."""
        if self.is_of_capacity:
            return f"{in_percent(level)} health"
        value = f"{self.share(level) * self.full_value:.4g} {self.unit}".strip()
        return f"{in_percent(self.share(level))} of its first {self.signal} ({value})"

    @cached_property
    def settled(self) -> Array:
        """(readings,): health with single bad readings passed over."""
        return settle(self.cycle, self.health)

    @property
    def as_read(self) -> Array:
        """(readings,): the same, but every check-up stands as it is."""
        return self.health if is_sparse(self.cycle) else self.settled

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
        """The cycle at which health passes a level, or `limit`; None while that is to come.

        A record that was stopped just short of `limit` has a life of its last cycle plus one.
        """
        if self.crossing == "first" and (first := self._first_beyond(level or self.limit)):
            return first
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
        # Between readings it is the signal that lies on a line.
        sign = np.sign(self.power)
        return first_under(self.cycle, sign * self.share(self.lasting), sign * self.share(level))

    @property
    def _is_sound(self) -> Array:
        return self.health > self.settled - (DIP if is_sparse(self.cycle) else SPIKE_HEALTH)

    def _first_beyond(self, level: float) -> int | None:
        has_been_above = np.maximum.accumulate(self.settled >= level)
        beyond = self.cycle[self._is_sound & has_been_above & (self.health < level)]
        return int(beyond[0]) if len(beyond) else None

    @property
    def undershoot(self) -> float:
        """How far above a level its lasting health will still be when its life to that ends."""
        if self.crossing == "lasting" or is_sparse(self.cycle):
            return 0
        dips = (self.lasting - self.health)[self._is_sound][-RECENT_READINGS:]
        return max(float(np.quantile(dips, 0.95)), 0)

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
