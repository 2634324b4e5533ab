"""RF-ABC-GRNN of Zhang et al. 2021 (Energy 221).

The random forest is the `forest` selection step. Departures: the smoothing width is scored by
leave-one-out, because in-sample error drives it to zero, and the bee's move has the usual minus
sign where the paper prints a plus.
"""

from dataclasses import dataclass
from functools import partial
from typing import Literal

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import softmax

from lightning_battery.cells.cell import Array
from lightning_battery.early_life.features.scaling import Bounds
from lightning_battery.early_life.features.selection import Selector
from lightning_battery.early_life.features.steps import Scorer
from lightning_battery.early_life.features.table import FeatureTable
from lightning_battery.early_life.models.closed_form.module import ClosedFormModel
from lightning_battery.early_life.models.closed_form.pipeline import Pipeline
from lightning_battery.early_life.models.closed_form.swarms import SEARCHES
from lightning_battery.early_life.models.saved import saveable

LOG_WIDTHS = (-2.0, 1.0)  # The range of the search, as log10 of the width.


@saveable
@dataclass(frozen=True, eq=False)
class Smoother:
    """A general regression neural network: the training labels, averaged by closeness.

    Attributes:
        patterns: (training cells, features).
        labels: (training cells,).
        widths: The smoothing width: one for all features, or one each.
    """

    patterns: Array
    labels: Array
    widths: Array

    def _closeness(self, x: Array) -> Array:
        return -cdist(x / self.widths, self.patterns / self.widths, "sqeuclidean") / 2

    def predict(self, x: Array) -> Array:
        return softmax(self._closeness(x), axis=1) @ self.labels

    def leave_one_out_error(self) -> float:
        """The mean squared error of each training cell, predicted from the others."""
        closeness = self._closeness(self.patterns)
        np.fill_diagonal(closeness, -np.inf)
        return float(np.mean((softmax(closeness, axis=1) @ self.labels - self.labels) ** 2))


def _smoother(
    x: Array, y: Array, seed: int, search: str, width: float, per_feature: bool
) -> Smoother:
    if search == "none":
        return Smoother(x, y, np.array([width]))
    low, high = (np.full(x.shape[1] if per_feature else 1, bound) for bound in LOG_WIDTHS)
    best = SEARCHES[search](
        lambda logs: Smoother(x, y, 10**logs).leave_one_out_error(), low, high, seed, rounds=60
    )
    return Smoother(x, y, 10**best)


def _scorer(x: Array, y: Array) -> Scorer:
    widths = np.logspace(*LOG_WIDTHS, 25)[:, None]
    return lambda x, y: min(Smoother(x, y, width).leave_one_out_error() for width in widths)


class GRNN(ClosedFormModel):
    """A general regression neural network whose smoothing width a swarm searches for."""

    def __init__(
        self,
        selection: str | list[str] = "zhang",
        selection_size: int = 8,
        search: Literal["bees", "particles", "none"] = "bees",
        width: float = 1.0,
        per_feature: bool = False,
        scaling: Literal["standard", "minmax"] = "standard",
        bounds: Bounds = "hard",
    ) -> None:
        """Set up the method.

        Args:
            selection: A selection step, a published list, or names of features.
            selection_size: How many features or components a step keeps.
            search: The bee colony, a particle swarm, or no search.
            width: The smoothing width when there is no search.
            per_feature: Whether each feature gets a width of its own.
            scaling: How features are scaled.
            bounds: How inputs are held near those of the training cells: hard, soft or none.
        """
        super().__init__()
        self.save_hyperparameters()
        self.selector = Selector(selection, selection_size, scaling, bounds=bounds)
        self.fit_head = partial(_smoother, search=search, width=width, per_feature=per_feature)

    def _fit(self, train: FeatureTable) -> Pipeline:
        cells = train.candidates, train.labels
        return Pipeline.fit(self.selector, self.fit_head, *cells, self.seed, _scorer)
