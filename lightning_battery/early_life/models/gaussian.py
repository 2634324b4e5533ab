"""Gaussian-process regression with a squared-exponential kernel, kept as plain arrays."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.spatial.distance import cdist

from lightning_battery.cells.cell import Array
from lightning_battery.early_life.features.steps import Scorer
from lightning_battery.early_life.models.saved import saveable

PLAIN_STARTS = (0.05, 0.15, 0.5, 1.5)  # Length scales, for each feature.
JITTER = 1e-8  # In place of noise, so that the kernel matrix can be inverted.


def similarity(x: Array, centres: Array, gamma: float) -> Array:
    """(cells, centres): exp(-gamma * squared distance)."""
    return np.exp(-gamma * cdist(x, centres, "sqeuclidean"))


@saveable
@dataclass(frozen=True, eq=False)
class KernelSum:
    """A weighted sum of Gaussian bumps on a plane: a fitted GPR or SVR."""

    centres: Array
    weights: Array
    gamma: float
    slope: Array
    intercept: float

    def predict(self, x: Array) -> Array:
        bumps = similarity(x, self.centres, self.gamma) @ self.weights
        return bumps + x @ self.slope + self.intercept


def _optimise(x: Array, y: Array, linear: bool = False, plain: bool = False) -> Any:
    from sklearn.exceptions import ConvergenceWarning
    from sklearn.gaussian_process import GaussianProcessRegressor
    from sklearn.gaussian_process.kernels import RBF, ConstantKernel, DotProduct, WhiteKernel

    # Distances grow with the root of the number of features, and so must the length scale.
    unit = np.sqrt(x.shape[1])
    if plain:
        # From too long a scale, the first step overshoots to where no cell is near another.
        jitter = WhiteKernel(JITTER, "fixed")
        starts = [ConstantKernel(1) * RBF(scale * unit) + jitter for scale in PLAIN_STARTS]
    else:
        kernel = ConstantKernel(0.3, (1e-3, 1e2)) * RBF(1.5 * unit, (0.45 * unit, 50 * unit))
        starts = [kernel + WhiteKernel(0.1, (5e-3, 1))]
    if linear:
        starts = [
            start + ConstantKernel(0.1, (1e-3, 10)) * DotProduct(0, "fixed") for start in starts
        ]
    # The bounds are meant to be met.
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        fits = [GaussianProcessRegressor(start).fit(x, y) for start in starts]
    return max(fits, key=lambda process: process.log_marginal_likelihood_value_)


def gpr(x: Array, y: Array, seed: int, linear: bool = False, plain: bool = False) -> KernelSum:
    """Maximise the marginal likelihood.

    `linear` adds a trend, which carries on beyond the data. `plain` is Fei's equation 8, without
    our noise term and our bounds on the kernel: it passes through every training cell.
    """
    process = _optimise(x, y, linear, plain)
    kernel, weights = process.kernel_, process.alpha_
    bumps = kernel.k1.k1 if linear else kernel.k1
    slope = (kernel.k2.k1.constant_value if linear else 0.0) * (weights @ x)
    gamma = 0.5 / float(bumps.k2.length_scale) ** 2
    return KernelSum(x, bumps.k1.constant_value * weights, gamma, slope, 0.0)


def leave_one_out_scorer(x: Array, y: Array) -> Scorer:
    """Score subsets of the features by a GPR's leave-one-out error, which has a closed form.

    The kernel is optimised once, on all features; a subset keeps its length scale per feature.
    """
    kernel = _optimise(x, (y - y.mean()) / (y.std() or 1)).kernel_
    noise = kernel.k2.noise_level / kernel.k1.k1.constant_value
    gamma = 0.5 * x.shape[1] / float(kernel.k1.k2.length_scale) ** 2

    def score(x: Array, y: Array) -> float:
        inverse = np.linalg.inv(similarity(x, x, gamma / x.shape[1]) + noise * np.eye(len(y)))
        return float(np.mean((inverse @ (y - y.mean()) / inverse.diagonal()) ** 2))

    return score
