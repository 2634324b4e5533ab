"""A Bayesian regression of log life on signals, made for a handful of references.

    log life = level + slope * log(its forecast alone) + conditions . a + features . b
               + what its replicates share + noise

It is averaged, by their evidence, over models in which all features count a little, with or without
one that counts much. So one telling signal can stand out, and twenty idle ones do little harm.
"""

from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

import numpy as np

from lightning_battery.cells.cell import Array
from lightning_battery.cells.survival import Guesses

LEVEL_SD = 2  # About the references' own, so that it says nothing.
SLOPE = 0.8  # The prior's mean, on the log of the forecast alone.
SLOPE_SD = 0.4
CONDITION_SD = 0.3  # For a difference that matters, in `PackedHistories.conditions`.

USUAL_SCATTER = 0.2  # Of log lives about their forecasts. It counts as two more references.

NOISES, RIDGES = np.transpose(list(product(np.geomspace(0.15, 1.7, 6), (0.1, 0.4, 1.2))))
"""Each model's SD of the noise, over the references' scatter; and the variance that all features
explain together, over its square."""

ONE_FEATURE_CHANCE = 0.7  # That one counts much.

REPLICATES_SHARE = 0.5
"""Of the noise. Without it, three conditions with four cells each would seem twelve proofs."""

OUTLIER_LOG_ERROR = 0.7  # A reference fades out beyond this error,
OUTLIER_MEDIAN_ERRORS = 4.5  # and beyond so many times the median one.


class Inputs(NamedTuple):
    """What is known of some cells at one age.

    Attributes:
        expected: (cells,) the log of the life that each would be given alone.
        conditions: (cells, 4), about those of the references; 0 where unknown.
        features: (cells, features), standardised; NaN where unknown.
        replicates: (cells,) a number that replicates share.
    """

    expected: Array
    conditions: Array
    features: Array
    replicates: Array

    def take(self, rows: slice) -> "Inputs":
        """Of some of the cells."""
        return Inputs(*(values[rows] for values in self))

    def design(self, centre: float, groups: Array) -> Array:
        """(cells, terms), with the features last."""
        fixed = np.ones(len(self.expected)), self.expected - centre, self.conditions
        is_in = self.replicates[:, None] == groups
        return np.column_stack([*fixed, is_in, np.nan_to_num(self.features)])


@dataclass(frozen=True, eq=False)
class Regression:
    """The posterior.

    Attributes:
        centre: Of the references' `expected`.
        level: The log life about which the terms count.
        groups: The references' `replicates`, each once.
        mean: (terms,)
        covariance: (terms, terms)
        noise: Its variance.
        chances: (features,) that each tells lives apart, were it the only one that might.
    """

    centre: float
    level: float
    groups: Array
    mean: Array
    covariance: Array
    noise: float
    chances: Array

    @classmethod
    def fit(cls, references: Inputs, lives: Guesses) -> "Regression":
        """The spread of a finished reference's life is 0."""
        from scipy.special import expit, logsumexp, softmax

        centre, groups = float(references.expected.mean()), np.unique(references.replicates)
        y = lives.log_life - SLOPE * (references.expected - centre)
        doubt = lives.spread**2 + _outlying(y) ** 2
        weights = USUAL_SCATTER**2 / (USUAL_SCATTER**2 + doubt)
        level = float(np.average(y, weights=weights))
        y = y - level
        scatter = (weights @ (y**2 - doubt).clip(min=0) + 2 * USUAL_SCATTER**2) / (
            weights.sum() + 1
        )

        x, count = references.design(centre, groups), references.features.shape[1]
        noise, features = scatter * NOISES**2, slice(x.shape[1] - count, None)
        prior = np.empty((len(noise), x.shape[1]))
        prior[:] = REPLICATES_SHARE * noise[:, None]
        prior[:, :6] = np.square([LEVEL_SD, SLOPE_SD, *[CONDITION_SD] * 4])
        prior[:, features] = scatter * RIDGES[:, None] / max(count, 1)
        own = (1 - REPLICATES_SHARE) * noise[:, None, None] + doubt
        kernel = (x * prior[:, None]) @ x.T + np.eye(len(y)) * own
        terms = np.column_stack([y, x])
        products = terms.T @ np.linalg.solve(kernel, terms[None])
        evidence = -(np.linalg.slogdet(kernel)[1] + products[:, 0, 0]) / 2
        precision, pull = products[:, 1:, 1:], products[:, 0, 1:]

        # Letting one feature count much changes each model by a term of rank one.
        variance = 1 / (1 / scatter + precision.diagonal(axis1=1, axis2=2)[:, features])
        effect = variance * pull[:, features]
        with_one = evidence[:, None] + (effect * pull[:, features] + np.log(variance / scatter)) / 2
        odds = np.log(ONE_FEATURE_CHANCE / (1 - ONE_FEATURE_CHANCE) / max(count, 1))
        shares = softmax(np.column_stack([evidence, with_one + odds]))
        total, single = shares.sum(axis=1), shares[:, 1:]

        base, taken = prior * pull, prior[:, :, None] * precision
        directions = (np.eye(x.shape[1]) - taken)[:, :, features]
        added = (directions @ (single * effect)[..., None])[..., 0]
        mean = total @ base + added.sum(axis=0)
        spread = directions * (single * (effect**2 + variance))[:, None]
        squares = np.diag(total @ prior) - np.tensordot(total, taken * prior[:, None], 1)
        squares += (base.T * total) @ base + base.T @ added + added.T @ base
        squares += np.tensordot(spread, directions, ((0, 2), (0, 2)))

        plain = RIDGES.min() == RIDGES
        chances = expit(logsumexp(with_one[plain], axis=0) - logsumexp(evidence[plain]) + odds)
        posterior = mean, squares - np.outer(mean, mean), float(total @ noise)
        return cls(centre, level, groups, *posterior, chances)

    @property
    def slope(self) -> float:
        """On the log of the forecast alone."""
        return SLOPE + float(self.mean[1])

    def predict(self, cells: Inputs) -> tuple[Guesses, Array]:
        """Their lives, and (cells, features) how far each feature moved the log of each."""
        x = cells.design(self.centre, self.groups)
        features = slice(x.shape[1] - len(self.chances), None)
        has_replicates = np.isin(cells.replicates, self.groups)
        variance = ((x @ self.covariance) * x).sum(axis=1)
        variance += self.noise * (1 - REPLICATES_SHARE * has_replicates)
        # A feature that a cell lacks is taken to be like any other cell's.
        variance += np.isnan(cells.features) @ (self.mean**2 + self.covariance.diagonal())[features]
        log_life = self.level + SLOPE * (cells.expected - self.centre) + x @ self.mean
        return Guesses(log_life, np.sqrt(variance)), (x * self.mean)[:, features]


def _outlying(errors: Array) -> Array:
    """A spread for each reference that is so far off that it must have died of a fault."""
    apart = np.abs(errors - np.median(errors))
    limit = max(OUTLIER_LOG_ERROR, OUTLIER_MEDIAN_ERRORS * np.median(apart))
    return 3 * (apart - limit).clip(min=0)
