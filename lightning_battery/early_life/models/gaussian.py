"""Gaussian-process regression with a squared-exponential kernel, kept as plain arrays."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.spatial.distance import cdist

from lightning_battery.cells.cell import Array
from lightning_battery.early_life.features.steps import Scorer
from lightning_battery.early_life.models.saved import saveable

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
        kernel = ConstantKernel(0.3) * RBF(1.5 * unit) + WhiteKernel(JITTER, "fixed")
    else:
        kernel = ConstantKernel(0.3, (1e-3, 1e2)) * RBF(1.5 * unit, (0.45 * unit, 50 * unit))
        kernel += WhiteKernel(0.1, (5e-3, 1))
    if linear:
        kernel += ConstantKernel(0.1, (1e-3, 10)) * DotProduct(0, "fixed")
    # The bounds are meant to be met.
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        return GaussianProcessRegressor(kernel).fit(x, y)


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
