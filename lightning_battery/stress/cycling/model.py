"""Fade in cycling against conditions, from finished and running cells.

The log of the charge that has passed by each of `ages.SHARES` is a Gaussian process, and a curve is
a power law between them. So where nothing else is known, wear goes by equivalent full cycles.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lightning_battery.cells.cell import Array, Cell
from lightning_battery.cells.health.life import median
from lightning_battery.cells.limits import Limit
from lightning_battery.cells.units import CYCLES, DAYS, FULL_CYCLES
from lightning_battery.scores import mape
from lightning_battery.stress.curves import FadeCurves
from lightning_battery.stress.cycling.ages import LIFE, SHARES, measured_pace
from lightning_battery.stress.cycling.observations import Observations
from lightning_battery.stress.cycling.process import (
    Kernel,
    Process,
    robust_weights,
    sample_kernels,
)
from lightning_battery.stress.design import Design, Values, nearness
from lightning_battery.stress.draws import EVERY_SOURCE, HeldOut, Loss, Sampler, Scatter, Source
from lightning_battery.stress.factors import CHARGE_RATE, DEPTH, OF_CYCLING, RATES, TEMPERATURE

OUTSIDE_SPREAD = 0.25
"""Added to the doubt in log life for each half of a factor's tested range that lies between."""

OUTSIDE_LENGTH = 4  # In such halves: how far apart conditions share that doubt.

TREND_REACH = 3
"""A trend is carried one tested range further, and no more; that in temperature is physical."""

TRUSTED_CHANCES = (0.85, 0.97)
"""That the rates act one way. A use follows that trend from the first, and fully at the second."""

PLATING_C = 25  # Under this, or the lowest tested if that is lower, cells plate lithium.
COLD_PENALTY = 0.04  # What each further degree is taken to cost of log life by default,
COLD_SD_SHARE = 0.6  # give or take this share of it.
PLATING_C_RATES = (0.2, 1.0)  # A charge up to the first plates nothing. The second pays in full.

FEWEST_SCORED = 3  # With finished cells at fewer conditions, the median of the others is no median.

SAME_PACE_SHARE = 0.15

LEAST_STEP = 0.02
"""In log age from one share to the next, which keeps a curve from standing upright."""

EARLY_POWERS = (0.4, 1)  # The bounds of a curve's exponent before the first share,
LATE_POWERS = (0.5, 3)  # and after the last.


def _full_cycle_days(values: Values) -> float:
    """At its rates, without rests; NaN if they are not known."""
    return float(sum(1 / values.get(name, np.nan) for name in RATES) / 24)


def full_cycles(design: Design, rows: list[Values], unit: str) -> Array:
    """(rows,) the equivalent full cycles in one unit of age; NaN for days at unknown rates."""
    if unit == DAYS:
        return 1 / np.array(list(map(_full_cycle_days, rows)))
    counts_depth = unit == CYCLES and DEPTH in design.stated
    return np.array([values[DEPTH] if counts_depth else 1.0 for values in rows])


def _log_full_cycles(design: Design, rows: list[Values], unit: str) -> Array:
    """Days stand for themselves if the cells do not state their rates."""
    if np.isnan(full_cycles(design, [design.typical], unit)[0]):
        return np.zeros(len(rows))
    return np.log(full_cycles(design, rows, unit))


def _are_full_cycles(cells: Sequence[Cell], paces: Array) -> bool:
    """Whether a cycle took as long as a full one at every depth, even at half of the deepest."""
    stated = [[getattr(cell.conditions, name) for cell in cells] for name in OF_CYCLING]
    depths, charge, discharge = np.array(stated, float)
    ratios = 24 * paces / (1 / charge + 1 / discharge)
    return bool(2 * depths.min() <= depths.max() and (abs(ratios - 1) < SAME_PACE_SHARE).all())


@dataclass(frozen=True, eq=False)
class CyclingModel:
    """Fitted to cycled cells whose ages have one unit.

    Attributes:
        design: Their conditions.
        unit: Of their ages, as their tables give it.
        counted: The same, unless their pace shows that `cycles` are equivalent full ones.
        start: The health of a new cell.
        level: The loss that ends a life.
        oldest: The greatest age that any has reached.
        lives: (cells,) observed, or the forecasts' medians.
        finished: (cells,)
        weights: (cells,) under 1 for those that lie far from the rest.
        paces: (cells,) the days that a unit of age took, or NaN.
        observed: The log of the equivalent full cycles at each share.
        kernels: The samples of the processes' settings.
        cold_penalty: The log life that each degree of cold costs.
    """

    design: Design
    unit: str
    counted: str
    start: float
    level: float
    oldest: int
    lives: Array
    finished: Array
    weights: Array
    paces: Array
    observed: tuple[Observations, ...]
    kernels: tuple[Kernel, ...]
    cold_penalty: float = COLD_PENALTY

    @classmethod
    def fit(
        cls, cells: Sequence[Cell], ages: Array, design: Design, limit: Limit
    ) -> "CyclingModel":
        """From their `log_ages`."""
        unit, series = cells[0].age_unit, list(map(limit.series, cells))
        start = median(np.array([x.peak for x in series]))
        paces = np.array(list(map(measured_pace, cells)))
        counted = FULL_CYCLES if unit == CYCLES and _are_full_cycles(cells, paces) else unit
        logs, spreads = ages[0].T + _log_full_cycles(design, design.cell_rows, counted), ages[1].T
        points, owners, condition = design.points, design.owners, design.condition
        weights = robust_weights(points, owners, condition, logs[LIFE], spreads[LIFE])
        observed = [
            Observations.of(condition, *x, weights) for x in zip(logs, spreads, strict=True)
        ]
        return cls(
            design=design,
            unit=unit,
            counted=counted,
            start=start,
            level=start - limit.level,
            oldest=max(cell.last_cycle for cell in cells),
            lives=np.exp(ages[0, :, LIFE]),
            finished=np.array([x.life(limit.level) is not None for x in series]),
            weights=weights,
            paces=paces,
            observed=tuple(observed),
            kernels=sample_kernels(points, owners, observed[LIFE]),
        )

    @property
    def scatter(self) -> Scatter:
        """Of one cell's log life about its condition's."""
        return self.observed[LIFE].scatter

    @cached_property
    def _life_process(self) -> Process:
        return Process(self.kernels, self.design.points, self.observed[LIFE])

    @cached_property
    def _processes(self) -> list[Process]:
        return [Process(self.kernels, self.design.points, x) for x in self.observed]

    @property
    def mild_c(self) -> float:
        """The temperature under which no trend is followed."""
        coldest = (x.tested[0] for x in self.design.factors if x.is_temperature)
        return min(PLATING_C, next(coldest, -np.inf))

    def cold_k(self, values: Values) -> float:
        """The degrees under that."""
        return max(self.mild_c - values.get(TEMPERATURE, np.inf), 0)

    def cold_cost(self, values: Values) -> float:
        """The log life that is taken to be lost to plating. An unknown rate counts as fast."""
        rate = np.log(values.get(CHARGE_RATE, PLATING_C_RATES[1]))
        share = np.interp(rate, np.log(PLATING_C_RATES), [0, 1])
        return float(self.cold_penalty * share * self.cold_k(values))

    def _outside_sd(self, values: Values) -> float:
        """Of log life. A factor that was varied is in no more doubt than one that was not."""
        each = [COLD_SD_SHARE * self.cold_cost(values), self.design.unknown_effect_sd(values)]
        for factor in (x for x in self.design.factors if x.is_numeric):
            value = values[factor.name]
            doubt = OUTSIDE_SPREAD * max(abs(factor.encode([value]).item()) - 1, 0)
            each.append(min(doubt, factor.unknown_effect_sd(value)) if factor.tolerance else doubt)
        return float(np.linalg.norm(each))

    @cached_property
    def _rate_trust(self) -> float:
        """From 0 to 1, by how surely the cells show which way the rates act."""
        rates, typical = [x for x in self.design.factors if x.name in RATES], self.design.typical
        if not rates or self.held_out.explains_nothing:
            return 0
        ends = [typical | {x.name: x.tested[end] for x in rates} for end in (0, -1)]
        slow, fast = np.mean(
            [x.draws(self.design.encode(ends), EVERY_SOURCE) for x in self._processes], axis=0
        )
        chance = max((slow > fast).mean(), (slow < fast).mean())
        return float(np.interp(chance, TRUSTED_CHANCES, [0, 1]))

    def no_slower(self, values: Values) -> Values:
        """The rates for which a use's stand. Slower ones than tested count if a trend is sure."""
        moved = {}
        for factor in (x for x in self.design.stated.values() if x.name in RATES):
            slowest, trust = factor.tested[0], self._rate_trust * (factor in self.design.factors)
            reach = (slowest / factor.tested[-1]) ** ((TREND_REACH - 1) / 2)
            if (share := values[factor.name] / slowest) < 1:
                moved[factor.name] = slowest * max(share, reach) ** trust
        return values | moved

    def no_colder(self, values: Values) -> Values:
        """With its temperature raised to `mild_c`."""
        return values | {TEMPERATURE: self.mild_c} if self.cold_k(values) else values

    def _placed(self, rows: list[Values], sampler: Sampler, in_use: bool) -> tuple[Array, Array]:
        """The points at which the processes are asked, and (rows, draws) to add to their draws."""
        asked = [self.no_colder(self.no_slower(x) if in_use else x) for x in rows]
        is_temperature = np.array([x.is_temperature for x in self.design.factors], bool)
        reach = np.where(is_temperature[self.design.owners], np.inf, TREND_REACH)
        points = self.design.encode(asked).clip(-reach, reach)
        shifts = np.array(list(map(self.cold_cost, rows)))
        shifts += _log_full_cycles(self.design, rows, self.counted)
        doubts = np.array(list(map(self._outside_sd, rows)))[:, None]
        errors = sampler.correlated(Source.CONDITIONS, nearness(points, points, OUTSIDE_LENGTH))
        return points, doubts * errors - shifts[:, None]

    def _nearer(self, points: Array, in_use: bool) -> Array | None:
        """A slow test's doubt is mostly of its ageing by time, which in use is counted apart."""
        is_rate = np.array([x.name in RATES for x in self.design.factors], bool)
        is_slow = is_rate[self.design.owners] & (points < -1)
        return np.where(is_slow, -1, points) if in_use and is_slow.any() else None

    def log_lives(self, rows: list[Values], in_use: bool = False) -> Array:
        """(rows, draws) of the conditions' median lives, with errors that neighbours share."""
        points, added = self._placed(rows, EVERY_SOURCE, in_use)
        return self._life_process.draws(points, EVERY_SOURCE, self._nearer(points, in_use)) + added

    def life_draws(self, values: Values) -> Array:
        """(draws,) of one new cell."""
        return np.exp(self.log_lives([values])[0] + self.scatter.draws * EVERY_SOURCE.cell)

    def curves(self, rows: list[Values], sampler: Sampler, in_use: bool = False) -> FadeCurves:
        """Of each condition's median cell. They end their lives at `log_lives`."""
        points, added = self._placed(rows, sampler, in_use)
        nearer = self._nearer(points, in_use)
        # All shares take the same random numbers, so a slow cell is slow throughout.
        ages = np.stack([x.draws(points, sampler, nearer) + added for x in self._processes], axis=1)
        losses, steps = np.log(SHARES * self.level), np.diff(ages, axis=1).clip(min=LEAST_STEP)
        powers = np.diff(losses)[:, None] / steps
        before, after = powers[:, :1].clip(*EARLY_POWERS), powers[:, -1:].clip(*LATE_POWERS)
        since_first = np.hstack([0 * before, 1 / before, steps, 1 / after]).cumsum(axis=1)
        log_ages = since_first + (ages[:, LIFE] - since_first[:, LIFE + 1])[:, None]
        return FadeCurves(np.array([losses[0] - 1, *losses, losses[-1] + 1]), log_ages)

    def cell_loss(self, curves: FadeCurves) -> Loss:
        """From the curves of one condition's median cell, or of a mixture's."""
        return lambda ages, cell: curves.loss(ages * np.exp(-self.scatter.draws * cell))

    def loss(self, values: Values, sampler: Sampler = EVERY_SOURCE) -> Loss:
        """At one condition."""
        return self.cell_loss(self.curves([values], sampler)[0])

    def pace(self, rows: list[Values]) -> Array:
        """(rows,) the days that a unit of age would take on test; NaN if that is not known.

        It is what the rates give, times the nearby cells' allowance for rests and check-ups.
        """
        if self.unit == DAYS:
            return np.ones(len(rows))
        both = [*self.design.cell_rows, *rows]
        charge = full_cycles(self.design, both, self.counted)
        days = charge * np.array(list(map(_full_cycle_days, both)))
        if np.isnan(self.paces).any():
            return days[len(self.paces) :]
        tested, wanted = np.split(charge if np.isnan(days).any() else days, [len(self.paces)])
        ratios = np.log(self.paces / tested)
        observed = Observations.of(self.design.condition, ratios, np.zeros(len(ratios)))
        process = Process(self.kernels[:1], self.design.points, observed)
        return wanted * np.exp(process.posterior(self.design.encode(rows).clip(-1, 1))[0][0])

    @cached_property
    def held_out(self) -> HeldOut:
        """Over the finished cells. The settings of the process have seen them all."""
        from scipy.special import ndtr

        condition, logs = self.design.condition[self.finished], np.log(self.lives[self.finished])
        if len(scored := set(condition)) < FEWEST_SCORED:
            return HeldOut(0, np.nan, np.nan, np.zeros(0), "%")
        means, variances = (x[:, condition] for x in self._life_process.left_out())
        means = (
            means
            - _log_full_cycles(self.design, self.design.cell_rows, self.counted)[self.finished]
        )
        shares = ndtr((logs - means) / np.sqrt(variances + self.scatter.sd**2)).mean(axis=0)
        others = {each: median(logs[condition != each]) for each in scored}
        guesses = means.mean(axis=0), np.array([others[each] for each in condition])
        error, plain = (mape(np.exp(guess), np.exp(logs)) for guess in guesses)
        return HeldOut(len(scored), error, plain, shares, "%")
