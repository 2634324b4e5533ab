"""Fade in storage against conditions, by the law in `law.py`."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, NamedTuple

import numpy as np

from lightning_battery.cells.cell import Array, Cell
from lightning_battery.cells.health.life import median
from lightning_battery.cells.limits import Limit
from lightning_battery.cells.units import DAYS
from lightning_battery.stress.curves import FadeCurves
from lightning_battery.stress.design import Design, Values, nearness
from lightning_battery.stress.draws import (
    EVERY_SOURCE,
    HeldOut,
    Loss,
    Sampler,
    Scatter,
    Source,
    ages_at,
)
from lightning_battery.stress.storage import law
from lightning_battery.stress.storage.law import DIFFUSION_EXPONENT, EXPONENT_BOUNDS
from lightning_battery.stress.storage.posterior import Posterior, fit_posterior
from lightning_battery.stress.storage.records import CLEAR_LOSS, Records, storage_curve

REPLICATE_LOG_LOSS_SD = 0.06  # Where too few cells show it.

REVERSION_SHARE = 0.6  # Of the way to diffusion that the exponent goes after the last reading,
EXPONENT_DRIFT_SD = 0.15  # give or take this. No power law holds for ever.

JITTER = 0.01  # Conditions that are nearly one need not have the same departure.

LOG_LOSSES = np.log(np.geomspace(0.002, 0.5, 16))  # At which curves are given.


class StorageCurves(NamedTuple):
    """Of some conditions' median cells.

    Attributes:
        power: The part that grows for ever.
        settling: (conditions, draws) of w.
    """

    power: FadeCurves
    settling: Array


@dataclass(frozen=True, eq=False)
class StorageModel:
    """Fitted to stored cells.

    Attributes:
        design: Their conditions.
        start: The health of a new cell.
        level: The loss that ends a life.
        oldest: The greatest age that any has reached, in days.
        observed: (cells,) their lives, or NaN.
        scale: t0 of the law, in days.
        last_days: (conditions,) of each one's last reading.
        posterior: Of the law.
        loss_scatter: Of one cell's log loss about its condition's.
        held_out: Its own error.
    """

    unit: ClassVar[str] = DAYS
    design: Design
    start: float
    level: float
    oldest: int
    observed: Array
    scale: float
    last_days: Array
    posterior: Posterior
    loss_scatter: Scatter
    held_out: HeldOut

    @classmethod
    def fit(cls, cells: Sequence[Cell], design: Design, limit: Limit) -> "StorageModel":
        series, curves = list(map(limit.series, cells)), [storage_curve(x, limit) for x in cells]
        start = median(np.array([x.health[0] for x in series]))
        records = Records.of(curves, design.condition)
        scale = median(records.days.max(axis=1)) / 2
        posterior, held_out = fit_posterior(design, records, scale)
        days, loss = np.transpose([(days[-1], loss[-1]) for days, loss in curves])
        fitted = law.curve(posterior.fitted[design.condition].T, days, scale)[0]
        return cls(
            design=design,
            start=start,
            level=start - limit.level,
            oldest=max(cell.last_cycle for cell in cells),
            observed=np.array([x.life(limit.level) for x in series], float),
            scale=scale,
            last_days=records.days.max(axis=1),
            posterior=posterior,
            loss_scatter=_scatter((loss - fitted) / fitted.clip(min=CLEAR_LOSS), design.condition),
            held_out=held_out,
        )

    @property
    def finished(self) -> Array:
        """(cells,)."""
        return np.isfinite(self.observed)

    @property
    def weights(self) -> Array:
        """(cells,) under 1 for those that lie far from the rest."""
        return self.posterior.weights[self.design.condition]

    @property
    def scatter(self) -> Scatter:
        """Of one cell's log life about its condition's."""
        return self.loss_scatter._replace(sd=self.loss_scatter.sd / DIFFUSION_EXPONENT)

    def shared(self, rows: list[Values], sampler: Sampler = EVERY_SOURCE) -> Array:
        """(rows, 3, draws): a, z and w by the shared law alone."""
        errors = sampler.correlated(Source.STORAGE, self.posterior.covariance)
        return law.basis(self.design, rows)[0] @ (self.posterior.mean[:, None] + errors)

    def _tested_departures(self, sampler: Sampler) -> Array:
        """(conditions, 3, draws): how far each lies from that."""
        shared, posterior = self.shared(self.design.rows, sampler), self.posterior
        normal = sampler.normal(Source.STORAGE, 3 * len(shared), stream=1).reshape(shared.shape)
        errors = np.linalg.cholesky(posterior.own_covariance) @ normal
        return posterior.own[..., None] + errors + posterior.pull @ shared - shared

    def _parameters(self, rows: list[Values], sampler: Sampler) -> tuple[Array, Array]:
        """(3, rows, draws), and (rows, 1) the last day that was read at each or at any."""
        tested, points = self.design.points, self.design.encode(rows)
        near = nearness(points, tested)
        weights = np.linalg.solve(nearness(tested, tested) + JITTER * np.eye(len(tested)), near.T).T
        left = nearness(points, points) - weights @ near.T
        unseen = np.stack([sampler.correlated(Source.STORAGE, left, 2 + n) for n in range(3)], 1)
        parameters = self.shared(rows, sampler) + unseen * self.posterior.departures[:, None] ** 0.5
        parameters += np.tensordot(weights, self._tested_departures(sampler), 1)
        unknown = left.diagonal().clip(0, 1)
        last = (1 - unknown) * self.last_days[near.argmax(axis=1)] + unknown * 2 * self.scale
        return parameters.swapaxes(0, 1), last[:, None]

    def curves(self, rows: list[Values], sampler: Sampler = EVERY_SOURCE) -> StorageCurves:
        """Drawn jointly."""
        (a, z, w), last = self._parameters(rows, sampler)
        z = z.clip(*EXPONENT_BOUNDS)
        drift = EXPONENT_DRIFT_SD * sampler.normal(Source.TIME, 1)
        late = (z + REVERSION_SHARE * (DIFFUSION_EXPONENT - z) + drift).clip(*EXPONENT_BOUNDS)
        more = LOG_LOSSES[:, None] - (a + z * np.log(last / self.scale))[:, None]
        doubts = np.array(list(map(self.design.unknown_effect_sd, rows)))[:, None]
        shifts = np.log(last) + doubts * sampler.normal(Source.CONDITIONS, 1)
        log_ages = shifts[:, None] + more / np.where(more > 0, late[:, None], z[:, None])
        return StorageCurves(FadeCurves(LOG_LOSSES, log_ages), w)

    def cell_loss(self, power: FadeCurves, settling: Array) -> Loss:
        """From the curves of one condition's median cell, or of a mixture's."""

        def lost(days: Array, cell: Array | float) -> Array:
            grown = power.loss(days) * np.exp(-self.loss_scatter.draws * cell)
            return grown + settling * law.settled(days)

        return lost

    def losses(self, rows: list[Values], sampler: Sampler = EVERY_SOURCE) -> list[Loss]:
        """At each of some conditions."""
        power, settling = self.curves(rows, sampler)
        return [self.cell_loss(power[n], settling[n]) for n in range(len(rows))]

    def loss(self, values: Values, sampler: Sampler = EVERY_SOURCE) -> Loss:
        """At one."""
        return self.losses([values], sampler)[0]

    def life_draws(self, values: Values) -> Array:
        """(draws,) of one new cell's life in days."""
        return ages_at(self.loss(values), self.level, EVERY_SOURCE.cell)

    def log_lives(self, rows: list[Values]) -> Array:
        """(rows, draws) of the conditions' median lives, with the errors that they share."""
        return np.log([ages_at(loss, self.level, 0) for loss in self.losses(rows)])

    def pace(self, rows: list[Values]) -> Array:
        """(rows,) the days that a unit of age takes."""
        return np.ones(len(rows))

    @cached_property
    def lives(self) -> Array:
        """(cells,) observed, or else on the curve of the cell's condition."""
        fitted = np.exp(np.median(self.log_lives(self.design.rows), axis=1))
        return np.where(self.finished, self.observed, fitted[self.design.condition])

    def constants(self) -> dict[str, tuple[Array, str]]:
        """The draws and unit of each that engineers quote, at the typical condition."""
        typical = self.design.typical
        constants = {"time exponent": (self.shared([typical])[0, 1], "")}
        for factor in self.design.factors:
            if factor.is_temperature and factor.name not in self.design.unknown():
                cold, hot = self.shared([typical | {factor.name: x} for x in factor.ends])[:, 0]
                slope = (hot - cold) / np.ptp(factor.linear(factor.ends))
                constants["activation energy"] = law.GAS_CONSTANT * slope, "kJ/mol"
        return constants


def _scatter(shares: Array, condition: Array) -> Scatter:
    counts = np.bincount(condition)
    squares = ((shares - (np.bincount(condition, shares) / counts)[condition]) ** 2).sum()
    return Scatter.pooled(squares, len(shares) - len(counts), REPLICATE_LOG_LOSS_SD)
