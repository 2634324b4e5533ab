"""Correcting the forecaster by the errors that like models made on studies they had not seen.

The network says that an outcome's z (see `fade_rates`) is standard logistic. It is taken to be

    z = shift(x) + stretch(x) * logistic,    shift = a . x,    stretch = exp(b . x)

where x holds the `COVARIATES`. All are continuous, so no change of rule shows in a forecast.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lightning_battery.cells.cell import Array

LOGITS = np.linspace(-6, 6, 49)
"""A distribution is kept as its quantiles at the probabilities with these logits."""

PROBABILITIES = 1 / (1 + np.exp(-LOGITS))
MEDIAN = len(LOGITS) // 2

BAND = np.searchsorted(LOGITS, (0, -3, 3))  # The median, and about the ends of a 90% range,
BAND_SDS = 3.34  # which lie so many standard deviations apart in a normal distribution.

COVARIATES = 4
"""A constant, what references explain, the share of the forecast life that has passed, the loss."""

HALF_LOSS = 0.04  # At this loss of health, its covariate is halfway.

PENALTY = np.array([[5], [0.2]])
"""The ridge on a and on b, beside a log-likelihood to which each study adds one typical cell. A
study's cells share their error, so a dozen studies are little more than a dozen observations. With
less on a, the shift follows those few, and held-out errors rise."""

LEAST_OBSERVED = 0.5
"""A study with fewer observed outcomes is left out. It can show only that forecasts are too short,
and with such studies in, held-out lives were forecast too long."""


class HeldOutErrors(NamedTuple):
    """The outcomes of one study.

    Attributes:
        z: (outcomes,)
        observed: (outcomes,). Where it is false the record ended first, and the true z is larger.
        covariates: (outcomes, covariates)
    """

    z: Array
    observed: Array
    covariates: Array


def covariates(explained: Array, duration: Array, lost: Array) -> Array:
    """(episodes, covariates), about zero. `duration` is the median time left, over the age."""
    passed, faded = 1 / (1 + duration), lost / (lost + HALF_LOSS)
    return np.column_stack([np.ones(len(lost)), 2 * explained, 2 * passed - 1, 2 * faded - 1])


def fit_calibration(studies: Sequence[HeldOutErrors]) -> Array:
    """(2, covariates): a and b, by censored maximum likelihood. Without studies they are zero."""
    from scipy.optimize import minimize
    from scipy.special import expit

    if not (studies := [x for x in studies if x.observed.sum() > LEAST_OBSERVED * len(x.z)]):
        return np.zeros((2, COVARIATES))
    z, observed, x = map(np.concatenate, zip(*studies, strict=True))
    weights = np.concatenate([np.full(len(study.z), 1 / len(study.z)) for study in studies])

    def loss(flat: Array) -> tuple[float, Array]:
        coefficients = flat.reshape(2, -1)
        shift, log_stretch = coefficients @ x.T
        u = (z - shift) / np.exp(log_stretch)
        nll = np.logaddexp(0, u) + observed * (np.logaddexp(0, -u) + log_stretch)
        by_u = expit(u) - observed * expit(-u)
        slopes = np.stack([-by_u / np.exp(log_stretch), observed - by_u * u])
        gradient = (slopes * weights) @ x + PENALTY * coefficients
        return weights @ nll + (PENALTY * coefficients**2).sum() / 2, gradient.ravel()

    return minimize(loss, np.zeros(2 * COVARIATES), jac=True).x.reshape(2, -1)


def calibrated_z(coefficients: Array, x: Array) -> Array:
    """(episodes, logits): the z of each quantile."""
    shift, log_stretch = coefficients @ x.T
    return shift[:, None] + np.exp(log_stretch)[:, None] * LOGITS
