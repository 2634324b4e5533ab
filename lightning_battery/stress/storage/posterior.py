"""Fitting the law of storage. Each condition departs from it in a, z and w.

The posterior is a Laplace approximation, with the departures' sizes fitted by EM.
"""

from typing import NamedTuple

import numpy as np

from lightning_battery.cells.cell import Array
from lightning_battery.cells.health.life import median
from lightning_battery.stress.design import Design
from lightning_battery.stress.draws import HeldOut
from lightning_battery.stress.storage import law
from lightning_battery.stress.storage.records import Records

USUAL_DEPARTURE_SDS = np.array([0.12, 0.1, 0.008])  # Of a, z and w.
USUAL_CONDITIONS = 4  # For how many that experience counts.
LEAST_NOISE_HEALTH = 0.001  # Of a reading.
ROUNDS = 40

NORMAL_WITHIN_SDS = 3.4
"""Of a, z and w together, which holds 99%. A condition further from the others' law counts less."""


class Posterior(NamedTuple):
    """Given the coefficients, a condition's a, z and w have the mean `own + pull @ shared`.

    Attributes:
        mean: (coefficients,) of the shared law.
        covariance: (coefficients, coefficients)
        departures: (3,) the variances of the conditions about it.
        own: (conditions, 3)
        pull: (conditions, 3, 3)
        own_covariance: (conditions, 3, 3)
        fitted: (conditions, 3) each one's likeliest a, z and w.
        weights: (conditions,) under 1 for those that lie far from the shared law.
    """

    mean: Array
    covariance: Array
    departures: Array
    own: Array
    pull: Array
    own_covariance: Array
    fitted: Array
    weights: Array


def fit_posterior(design: Design, records: Records, scale: float) -> tuple[Posterior, HeldOut]:
    """By Gauss-Newton steps, in each of which the conditions' departures are integrated out."""
    (days, loss, weight), (basis, prior, spreads) = records, law.basis(design, design.rows)
    departures, noise = USUAL_DEPARTURE_SDS**2, np.full((len(days), 1), 0.004**2)
    fitted = np.tile([0, law.DIFFUSION_EXPONENT, 0], (len(days), 1))
    fitted[:, 0] = np.log(loss.max(axis=1).clip(min=0.005) / 1.5)
    weights = np.ones(len(days))
    for _ in range(ROUNDS):
        prior_precision = (weights[:, None] / departures)[:, None]
        curves, slopes = law.curve(fitted.T[..., None], days, scale)
        weighted = slopes * (weight / noise)[..., None]
        information = weighted.mT @ slopes
        evidence = information @ fitted[..., None] + weighted.mT @ (loss - curves)[..., None]
        own_covariance = np.linalg.inv(information + prior_precision * np.eye(3))
        own, pull = (own_covariance @ evidence)[..., 0], own_covariance * prior_precision
        precisions, shifts = (basis.mT @ pull.mT @ x for x in (information @ basis, evidence))
        precision = precisions.sum(axis=0) + np.diag(spreads**-2.0)
        shift = shifts.sum(axis=0) + (prior / spreads**2)[:, None]
        covariance = np.linalg.inv(precision)
        mean = covariance @ shift[:, 0]
        step = (own + pull @ basis @ mean - fitted) / 2
        fitted += step.clip([-0.5, -0.1, -0.01], [0.5, 0.1, 0.01])

        moved = (pull - np.eye(3)) @ basis
        doubt = (own_covariance + moved @ covariance @ moved.mT).diagonal(axis1=1, axis2=2)
        squares = weights @ ((fitted - basis @ mean) ** 2 + doubt)
        squares += USUAL_CONDITIONS * USUAL_DEPARTURE_SDS**2
        departures = squares / (len(days) + USUAL_CONDITIONS)
        misses = (loss - curves) ** 2 + ((slopes @ own_covariance) * slopes).sum(axis=-1)
        noise = _noise(misses, weight)

        without = np.linalg.inv(precision - precisions)
        left_out = (basis @ without @ (shift - shifts))[..., 0]
        doubts = basis @ without @ basis.mT + np.diag(departures)
        apart = (fitted - left_out)[..., None]
        distances = (apart.mT @ np.linalg.solve(doubts + own_covariance, apart))[:, 0, 0]
        weights = (NORMAL_WITHIN_SDS**2 / np.maximum(distances, NORMAL_WITHIN_SDS**2)) ** 2

    posterior = Posterior(mean, covariance, departures, own, pull, own_covariance, fitted, weights)
    return posterior, _held_out(records, scale, left_out, doubts, noise[:, 0])


def _noise(squares: Array, weight: Array) -> Array:
    """(conditions, 1): the variance of a reading. That of all conditions counts as three."""
    sums, counts = (squares * weight).sum(axis=1), weight.sum(axis=1)
    pooled = sums.sum() / counts.sum()
    return LEAST_NOISE_HEALTH**2 + ((sums + 3 * pooled) / (counts + 3))[:, None]


def _held_out(
    records: Records, scale: float, means: Array, covariances: Array, noise: Array
) -> HeldOut:
    """At each condition's last reading. The departures' sizes have seen them all."""
    from scipy.special import ndtr

    rows, last = np.arange(len(means)), (records.weight > 0).sum(axis=1) - 1
    if len(rows) < 2:
        return HeldOut(0, np.nan, np.nan, np.zeros(0), "points of health")
    days, loss = records.days[rows, last], records.loss[rows, last]
    guess, slopes = law.curve(means.T, days, scale)
    spread = np.sqrt((slopes[:, None] @ covariances @ slopes[..., None])[:, 0, 0] + noise)
    plain = np.array([median(np.delete(loss, row)) for row in rows])
    error, plain_error = (100 * float(np.abs(x - loss).mean()) for x in (guess, plain))
    return HeldOut(len(rows), error, plain_error, ndtr((loss - guess) / spread), "points of health")
