"""Fade in cycling against conditions, from finished and running cells.

Each cell gives its age at some shares of the loss that ends its life: as measured, or else from its
forecast. The log of each is a Gaussian process, and a curve is a power law between them.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
import pandas as pd

from lightning_battery.cells.cell import Array, Cell
from lightning_battery.cells.health.life import LOWEST_LEVEL, median
from lightning_battery.cells.health.series import HealthSeries
from lightning_battery.cells.limits import Limit
from lightning_battery.cells.units import CYCLES, DAYS
from lightning_battery.forecasting.details import cell_forecasts
from lightning_battery.forecasting.forecaster import Forecaster
from lightning_battery.forecasting.model.distribution import LifeDistribution
from lightning_battery.scores import in_range, mape
from lightning_battery.stress.cycling.process import SAMPLES, Observations, Process, sample_kernels
from lightning_battery.stress.draws import DRAWS, HeldOut, Loss, normal_draws
from lightning_battery.stress.factors import Design, Row

SHARES = np.array([0.15, 0.3, 0.5, 0.75, 1, 1.4])
LIFE = 4  # Of the loss that ends a life, and the place of the life itself among them.
ONE_SPREAD = 0.6827  # The share of a normal distribution within one standard deviation.

OUTSIDE_SPREAD = 0.25
"""Added to the doubt in log life for each half of a factor's tested range that lies between."""

TREND_REACH = 3
"""A trend is carried one tested range further, and no more; that in temperature is physical."""

PLATING_C = 25  # Under this, or the lowest tested if that is lower, cells plate lithium.
COLD_LOG_LIFE_PER_K = 0.04  # What each further degree is taken to cost,
COLD_SD_PER_K = 0.025  # give or take this.

FEWEST_SCORED = 3  # With finished cells at fewer conditions, the median of the others is no median.

LEAST_STEP = 0.02
"""In log age from one share to the next, which keeps a curve from standing upright."""


def _log_ages(series: HealthSeries, forecast: LifeDistribution | None, threshold: float) -> Array:
    """(2, shares): the cell's log ages, and their spreads."""
    found = np.zeros((2, len(SHARES)))
    levels = threshold + (1 - SHARES) * (series.peak - threshold)
    for place, level in enumerate(levels):
        if age := series.life(level):
            found[0, place] = np.log(age)
        elif forecast and level >= LOWEST_LEVEL - 0.2:
            middle, lower, upper = np.log(forecast.lives(level, ONE_SPREAD))
            found[:, place] = middle, (upper - lower) / 2
        else:
            found[:, place] = found[0, place - 1] + np.log(SHARES[place] / SHARES[place - 1]), 0.3
    return found


def days_per_cycle(cell: Cell) -> float:
    """As measured, or else by its rates; NaN if neither is known."""
    if cell.age_unit == DAYS:
        return 1
    days = pd.Series() if cell.days is None else cell.days.loc[: cell.arrays["cycle"][-1]]
    if len(days) > 1 and days.iloc[-1] > days.iloc[0]:
        return float((days.iloc[-1] - days.iloc[0]) / (days.index[-1] - days.index[0]))
    return nominal_days(vars(cell.conditions), is_full=cell.age_unit != CYCLES)


def nominal_days(conditions: Row, is_full: bool = False) -> float:
    """What one cycle takes at its rates, without rests; NaN if they are not known."""
    names = "charge_c_rate", "discharge_c_rate", "depth_of_discharge"
    charge, discharge, depth = np.array([conditions.get(name) for name in names], float)
    return float((1 if is_full or np.isnan(depth) else depth) * (1 / charge + 1 / discharge) / 24)


class CyclingModel:
    """Fitted to cycled cells whose ages have one unit.

    Attributes:
        design: Their conditions.
        unit: Of their ages.
        start: The health of a new cell.
        lives: (cells,) observed, or the forecasts' medians.
        finished: (cells,)
        oldest: The greatest age that any has reached.
    """

    def __init__(
        self, cells: Sequence[Cell], design: Design, limit: Limit, forecaster: Forecaster
    ) -> None:
        self.design, self.unit = design, cells[0].age_unit
        self.oldest = max(cell.last_cycle for cell in cells)
        self._cells, self._limit, self._forecaster = cells, limit, forecaster
        self._series = list(map(limit.series, cells))
        self.start = median(np.array([series.peak for series in self._series]))
        self._losses = np.log(SHARES * (self.start - limit.level))
        self.lives = np.array([series.life(limit.level) for series in self._series], float)
        self.finished = np.isfinite(self.lives)
        if not self.finished.all():
            self.lives = np.exp(self._ages[:, 0, LIFE])
        self._paces = np.log([days_per_cycle(cell) for cell in cells])
        self._kernels = sample_kernels(design.points, design.owners, self._observations(LIFE))
        self._processes: dict[int, Process] = {}

    @cached_property
    def _ages(self) -> Array:
        """(cells, 2, shares)."""
        # The forecaster is nearly free of the time scale, so days of cycling can stand for cycles.
        counted = [replace(cell, age_unit=CYCLES) for cell in self._cells]
        limit = self._limit
        result = self._forecaster.forecast(
            counted, limits={limit.name: limit.share}, crossing=limit.crossing
        )
        distributions = (cell.by_limit[0].distribution for cell in cell_forecasts(result))
        pairs = zip(self._series, distributions, strict=True)
        return np.array([_log_ages(*pair, limit.level) for pair in pairs])

    def _observations(self, share: int) -> Observations:
        if share == LIFE and self.finished.all():
            return Observations.of(self.design.condition, np.log(self.lives), 0 * self.lives)
        return Observations.of(self.design.condition, *self._ages[:, :, share].T)

    def _process(self, share: int) -> Process:
        if share not in self._processes:
            observed = self._observations(share)
            self._processes[share] = Process(self._kernels, self.design.points, observed)
        return self._processes[share]

    def _placed(self, values: Row) -> tuple[Array, float, float]:
        """The point at which the processes are asked, a shift of log life, and further doubt."""
        values, cold = dict(values), 0.0
        for factor in (x for x in self.design.factors if x.is_temperature):
            cold = max(min(PLATING_C, factor.tested[0]) - values[factor.name], 0)
            values[factor.name] += cold
        point = self.design.point(values)
        beyond = np.linalg.norm((np.abs(point) - 1).clip(min=0))
        is_temperature = np.array([x.is_temperature for x in self.design.factors])
        reach = np.where(is_temperature[self.design.owners], np.inf, TREND_REACH)
        return (
            point.clip(-reach, reach),
            -COLD_LOG_LIFE_PER_K * cold,
            float(np.hypot(OUTSIDE_SPREAD * beyond, COLD_SD_PER_K * cold)),
        )

    def _log_age_draws(self, values: Row, share: int) -> Array:
        """(draws,). All shares take the same random numbers, so a slow cell is slow throughout."""
        (point, shift, doubt), process = self._placed(values), self._process(share)
        means, variances = process.posterior(point)
        spreads = np.sqrt(variances[:, 0, 0].clip(min=0) + process.observed.scatter**2 + doubt**2)
        return shift + np.resize(means[:, 0], DRAWS) + np.resize(spreads, DRAWS) * normal_draws(0)

    def life_draws(self, values: Row) -> Array:
        """(draws,) of one new cell."""
        return np.exp(self._log_age_draws(values, LIFE))

    def loss(self, values: Row) -> Loss:
        """Its curves, which end their lives at `life_draws`."""
        ages = np.array([self._log_age_draws(values, share) for share in range(len(SHARES))])
        steps = np.diff(ages, axis=0).clip(min=LEAST_STEP)
        ages = (
            np.vstack([np.zeros(DRAWS), steps.cumsum(axis=0)])
            + ages[LIFE]
            - steps[:LIFE].sum(axis=0)
        )
        powers = np.diff(self._losses)[:, None] / steps

        def lost(age: Array) -> Array:
            log_age = np.log(np.maximum(age, 1e-9))
            within = ((log_age[..., None, :] - ages[:-1]).clip(0, steps) * powers).sum(axis=-2)
            before = (log_age - ages[0]).clip(max=0) * powers[0].clip(0.4, 1)
            after = (log_age - ages[-1]).clip(min=0) * powers[-1].clip(0.5, 3)
            return np.exp(self._losses[0] + before + within + after).clip(max=self.start)

        return lost

    def joint_log_lives(self, rows: Sequence[Row]) -> Array:
        """(rows, draws) of the conditions' median lives, with errors that neighbours share."""
        points, shifts, doubts = map(np.array, zip(*map(self._placed, rows), strict=True))
        means, covariances = self._process(LIFE).posterior(points[:, 0])
        factors = np.linalg.cholesky(covariances + np.diag(doubts**2 + 1e-6))
        normal = normal_draws(1, len(rows)).reshape(len(rows), SAMPLES, -1).swapaxes(0, 1)
        return shifts[:, None] + np.hstack(list(means[..., None] + factors @ normal))

    @property
    def scatter(self) -> float:
        """Of one cell's log life about its condition's."""
        return self._process(LIFE).observed.scatter

    def pace(self, values: Row) -> float:
        """The days that a cycle would take on test at these conditions; NaN if not known."""
        if np.isnan(self._paces).any():
            return np.nan
        observed = Observations.of(self.design.condition, self._paces, np.zeros(len(self._paces)))
        process = Process(self._kernels[:1], self.design.points, observed)
        return float(np.exp(process.posterior(self.design.point(values).clip(-1, 1))[0].item()))

    def held_out(self, coverage: float) -> HeldOut:
        """Over the finished cells. The settings of the process have seen them all."""
        from scipy.special import ndtr

        condition, logs = self.design.condition[self.finished], np.log(self.lives[self.finished])
        if len(scored := set(condition)) < FEWEST_SCORED:
            return HeldOut(0, np.nan, np.nan, np.nan, "%")
        means, variances = (x[:, condition] for x in self._process(LIFE).left_out())
        share = ndtr((logs - means) / np.sqrt(variances + self.scatter**2)).mean(axis=0)
        others = {each: median(logs[condition != each]) for each in scored}
        guesses = means.mean(axis=0), np.array([others[each] for each in condition])
        error, plain = (mape(np.exp(guess), np.exp(logs)) for guess in guesses)
        held = in_range(share, (1 - coverage) / 2, (1 + coverage) / 2)
        return HeldOut(len(scored), error, plain, held, "%")
