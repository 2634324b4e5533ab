"""Fade in storage against conditions.

    loss(t) = exp(a) (t / t0)^z + w (1 - exp(-t / 30 days))

a, the log loss at the campaign's own time scale t0, is linear in 1/T with a little curvature, cubic
in the state of charge, and has their cross term. z is the time exponent. w is the quick change of
either sign as the anode's overhang evens out. Each condition departs from the shared law in all
three. The posterior is a Laplace approximation, with the departures' sizes fitted by EM. The priors
were set by holding out conditions, and later readings, of three storage campaigns.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from lightning_battery.cells.cell import Array, Cell
from lightning_battery.cells.health.life import median
from lightning_battery.cells.limits import Limit
from lightning_battery.cells.units import DAYS, ZERO_C
from lightning_battery.readers.named_table import column_name
from lightning_battery.scores import in_range
from lightning_battery.stress.draws import HeldOut, Loss, ages_at, normal_draws
from lightning_battery.stress.factors import SOC, Design, Factor, Row, nearness
from lightning_battery.stress.storage.records import Records, storage_curve

GAS_CONSTANT = 8.314e-3  # In kJ per mol and kelvin.

SETTLING_DAYS = 30

ACTIVATION_KJ_MOL = 25  # The prior's mean.
ACTIVATION_SD_KJ_MOL = 15
COEFFICIENT_KJ_MOL = 20  # The activation energy that a coefficient of 1 stands for.

DIFFUSION_EXPONENT = 0.5  # Of time, for growth of the SEI. It is the prior's mean.
EXPONENT_SD = 0.1
EXPONENT_BOUNDS = (0.15, 1.5)

USUAL_DEPARTURE_SDS = np.array([0.12, 0.1, 0.008])  # Of a, z and w.
USUAL_CONDITIONS = 4  # For how many that experience counts.

LEAST_NOISE_HEALTH = 0.001  # Of a reading.
REPLICATE_LOG_LOSS_SD = 0.06  # Where too few cells show it.

REVERSION_SHARE = 0.6  # Of the way to diffusion that the exponent goes after the last reading,
EXPONENT_DRIFT_SD = 0.15  # give or take this. No power law holds for ever.

ROUNDS = 40

JITTER = 0.01  # Conditions that are nearly one need not have the same departure.


def _terms(factor: Factor, values: Array) -> list[tuple[Array, float, float]]:
    """A factor's columns in a, each with the mean and the spread of its coefficient."""
    if not factor.is_numeric:
        return [(column - 1 / len(factor.tested), 0, 0.5) for column in factor.encode(values).T]
    if factor.is_temperature:
        middle = factor.linear([factor.tested[0], factor.tested[-1]]).mean()
        x = (factor.linear(values) - middle) * COEFFICIENT_KJ_MOL / GAS_CONSTANT
        return [
            (x, ACTIVATION_KJ_MOL / COEFFICIENT_KJ_MOL, ACTIVATION_SD_KJ_MOL / COEFFICIENT_KJ_MOL),
            (x**2, 0.05, 0.12),
        ]
    if column_name(factor.name) == SOC:
        x = 2 * values.astype(float) - 1
        return [(x, 0.4, 0.4), (x**2, 0, 0.3), (x**3, 0, 0.3)]
    x = factor.encode(values)[:, 0]
    return [(x, 0, 0.6), (x**2, 0, 0.25)]


class StorageModel:
    """Fitted to stored cells.

    Attributes:
        design: Their conditions.
        start: The health of a new cell.
        finished: (cells,)
        oldest: The greatest age that any has reached, in days.
        scatter: Of one cell's log life about its condition's.
    """

    unit = DAYS

    def __init__(self, cells: Sequence[Cell], design: Design, limit: Limit) -> None:
        series = list(map(limit.series, cells))
        self.design, self.oldest = design, max(cell.last_cycle for cell in cells)
        self.start = median(np.array([x.health[0] for x in series]))
        self._level = self.start - limit.level
        self._observed = np.array([x.life(limit.level) for x in series], float)
        self.finished = np.isfinite(self._observed)
        curves = [storage_curve(cell, limit) for cell in cells]
        self._records = Records.of(curves, design.condition)
        self._scale = median(self._records.days.max(axis=1)) / 2
        self._rows = design.rows()
        self._fit(*self._basis(self._rows))
        self._cell_scatter = self._replicate_scatter(curves)
        self.scatter = self._cell_scatter / DIFFUSION_EXPONENT

    def _basis(self, rows: Sequence[Row]) -> tuple[Array, Array, Array]:
        """(rows, 3, coefficients), which gives a, z and w; and the prior's means and spreads."""
        each = [
            _terms(x, np.array([row[x.name] for row in rows], object)) for x in self.design.factors
        ]
        one = np.ones(len(rows))
        slopes = [
            terms[0][0] for terms, x in zip(each, self.design.factors, strict=True) if x.is_numeric
        ]
        crossed = [(x * y, 0, 0.4) for n, x in enumerate(slopes) for y in slopes[:n]]
        # The overhang takes lithium from a full cell, and gives some back to an empty one.
        names = (column_name(x.name) for x in self.design.factors if x.is_numeric)
        settling = [(0.008, 0.012) if name == SOC else (0, 0.003) for name in names]
        parts: list[list[tuple[Array, float, float]]] = [
            [*(term for terms in each for term in terms), *crossed, (one, np.log(0.04), 2)],
            [*((x, 0, 0.05) for x in slopes), (one, DIFFUSION_EXPONENT, EXPONENT_SD)],
            [
                *((x, mean, spread) for x, (mean, spread) in zip(slopes, settling, strict=True)),
                (one, 0, 0.01),
            ],
        ]
        columns, means, spreads = map(
            np.array, zip(*(x for part in parts for x in part), strict=True)
        )
        whose = np.repeat(np.arange(3), [len(part) for part in parts])
        return columns.T[:, None] * (whose == np.arange(3)[:, None]), means, spreads

    def _curve(self, parameters: Array, days: Array) -> tuple[Array, Array]:
        """The loss, and its (..., 3) derivatives by the (3, ...) parameters."""
        a, z, w = parameters
        log_time, settled = (
            np.log(np.maximum(days, 1e-3) / self._scale),
            1 - np.exp(-days / SETTLING_DAYS),
        )
        power = np.exp((a + z.clip(*EXPONENT_BOUNDS) * log_time).clip(max=3))
        return power + w * settled, np.stack(
            np.broadcast_arrays(power, power * log_time, settled), -1
        )

    def _fit(self, basis: Array, prior: Array, spreads: Array) -> None:
        """By Gauss-Newton steps, in each of which the conditions' departures are integrated out."""
        days, loss, weight = self._records
        self._departures, noise = USUAL_DEPARTURE_SDS**2, np.full((len(days), 1), 0.004**2)
        own = np.column_stack(
            [
                np.log(loss.max(axis=1).clip(min=0.005) / 1.5),
                *np.outer([DIFFUSION_EXPONENT, 0], np.ones(len(days))),
            ]
        )
        for _ in range(ROUNDS):
            fitted, slopes = self._curve(own.T[..., None], days)
            weighted = slopes * (weight / noise)[..., None]
            information = weighted.mT @ slopes
            evidence = information @ own[..., None] + weighted.mT @ (loss - fitted)[..., None]
            self._own_covariance = np.linalg.inv(information + np.diag(1 / self._departures))
            self._pull = self._own_covariance / self._departures
            precisions, self._evidence = (
                basis.mT @ self._pull.mT @ information @ basis,
                basis.mT @ self._pull.mT @ evidence,
            )
            self._covariance = np.linalg.inv(precisions.sum(axis=0) + np.diag(spreads**-2.0))
            self._mean = self._covariance @ (self._evidence.sum(axis=0)[:, 0] + prior / spreads**2)
            self._own_part, self._precisions = (self._own_covariance @ evidence)[..., 0], precisions
            wanted = self._own_part + self._pull @ basis @ self._mean
            own += ((wanted - own) / 2).clip([-0.5, -0.1, -0.01], [0.5, 0.1, 0.01])

            moved = (self._pull - np.eye(3)) @ basis
            doubt = (self._own_covariance + moved @ self._covariance @ moved.mT).diagonal(
                axis1=1, axis2=2
            )
            squares = ((own - basis @ self._mean) ** 2 + doubt).sum(axis=0)
            self._departures = (squares + USUAL_CONDITIONS * USUAL_DEPARTURE_SDS**2) / (
                len(own) + USUAL_CONDITIONS
            )
            missed = weight * (
                (loss - fitted) ** 2 + ((slopes @ self._own_covariance) * slopes).sum(axis=-1)
            )
            pooled = missed.sum() / weight.sum()
            noise = (
                LEAST_NOISE_HEALTH**2
                + (missed.sum(axis=1) + 3 * pooled)[:, None] / (weight.sum(axis=1) + 3)[:, None]
            )
        self._own, self._noise = own, noise[:, 0]

    def _replicate_scatter(self, curves: Sequence[tuple[Array, Array]]) -> float:
        days, loss = np.transpose([(days[-1], loss[-1]) for days, loss in curves])
        condition = self.design.condition
        fitted = self._curve(self._own[condition].T, days)[0]
        shares, counts = (loss - fitted) / fitted.clip(min=0.02), np.bincount(condition)
        squares = ((shares - (np.bincount(condition, shares) / counts)[condition]) ** 2).sum()
        return float(
            np.sqrt((squares + 3 * REPLICATE_LOG_LOSS_SD**2) / (len(curves) - len(counts) + 3))
        )

    def _coefficients(self) -> Array:
        """(coefficients, draws)."""
        return self._mean[:, None] + np.linalg.cholesky(self._covariance) @ normal_draws(
            2, len(self._mean)
        )

    @cached_property
    def _own_departures(self) -> Array:
        """(conditions, 3, draws): how far each tested one lies from the shared law."""
        shared = self._basis(self._rows)[0] @ self._coefficients()
        errors = np.linalg.cholesky(self._own_covariance) @ normal_draws(0, len(shared), 3)
        return self._own_part[..., None] + errors + self._pull @ shared - shared

    def _parameters(self, values: Row, stream: int = 3) -> tuple[Array, float]:
        """(3, draws), and the last day that was read at these conditions or at any."""
        points = self.design.points
        near = nearness(points, self.design.point(values))[:, 0]
        weights = np.linalg.solve(nearness(points, points) + JITTER * np.eye(len(near)), near)
        known = np.clip(weights @ near, 0, 1)
        departure = np.tensordot(weights, self._own_departures, 1)
        departure += np.sqrt((1 - known) * self._departures)[:, None] * normal_draws(stream, 3)
        last = known * self._records.days[near.argmax()].max() + (1 - known) * 2 * self._scale
        return self._basis([values])[0][0] @ self._coefficients() + departure, last

    def _loss(self, values: Row, scatter: float, stream: int = 3) -> Loss:
        (a, z, w), last = self._parameters(values, stream)
        luck, drift = normal_draws(4, 2)
        z = z.clip(*EXPONENT_BOUNDS)
        further = (z + REVERSION_SHARE * (DIFFUSION_EXPONENT - z) + EXPONENT_DRIFT_SD * drift).clip(
            *EXPONENT_BOUNDS
        ) - z

        def lost(days: Array) -> Array:
            shift = scatter * luck + further * np.log(np.maximum(days / last, 1))
            return self._curve(np.array(np.broadcast_arrays(a + shift, z, w)), days)[0].clip(
                max=self.start
            )

        return lost

    def loss(self, values: Row) -> Loss:
        """The curves of one new cell."""
        return self._loss(values, self._cell_scatter)

    def life_draws(self, values: Row) -> Array:
        """(draws,) of its life in days."""
        return ages_at(self.loss(values), self._level)

    def joint_log_lives(self, rows: Sequence[Row]) -> Array:
        """(rows, draws) of the conditions' median lives, with the errors that they share."""
        return np.log(
            [ages_at(self._loss(row, 0, 5 + n), self._level) for n, row in enumerate(rows)]
        )

    @property
    def lives(self) -> Array:
        """(cells,) observed, or else on the curve of the cell's condition."""
        fitted = np.exp(np.median(self.joint_log_lives(self._rows), axis=1))
        return np.where(self.finished, self._observed, fitted[self.design.condition])

    def law(self) -> dict[str, tuple[Array, str]]:
        """The draws and unit of each constant that engineers quote, at the typical condition."""
        typical, coefficients = self.design.typical(), self._coefficients()
        constants = {"time exponent": (self._basis([typical])[0][0, 1] @ coefficients, "")}
        for factor in self.design.factors:
            if factor.is_temperature and factor.name not in self.design.unknown():
                ends = factor.tested[0], factor.tested[-1]
                cold, hot = (
                    self._basis([typical | {factor.name: x} for x in ends])[0][:, 0] @ coefficients
                )
                slope = (hot - cold) / (1 / (ends[0] + ZERO_C) - 1 / (ends[1] + ZERO_C))
                constants["activation energy"] = GAS_CONSTANT * slope, "kJ/mol"
        return constants

    def held_out(self, coverage: float) -> HeldOut:
        """At each condition's last reading. The departures' sizes have seen them all."""
        from scipy.special import ndtri

        (basis, prior, spreads), (days, loss, weight) = self._basis(self._rows), self._records
        rows, last = np.arange(len(days)), (weight > 0).sum(axis=1) - 1
        days, loss = days[rows, last], loss[rows, last]
        covariance = np.linalg.inv(
            self._precisions.sum(axis=0) - self._precisions + np.diag(spreads**-2.0)
        )
        evidence = self._evidence.sum(axis=0) - self._evidence + (prior / spreads**2)[:, None]
        fitted, slopes = self._curve((basis @ covariance @ evidence)[..., 0].T, days)
        doubt = basis @ covariance @ basis.mT + np.diag(self._departures)
        spread = np.sqrt((slopes[:, None] @ doubt @ slopes[..., None])[:, 0, 0] + self._noise)
        plain = np.array([median(np.delete(loss, row)) for row in rows])
        reach = ndtri((1 + coverage) / 2) * spread
        held = in_range(loss, fitted - reach, fitted + reach)
        error, plain_error = (100 * float(np.abs(x - loss).mean()) for x in (fitted, plain))
        return HeldOut(len(rows), error, plain_error, held, "points of health")
