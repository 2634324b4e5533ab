"""The recommended model: four unlike regressions on discharge curves and capacity alone."""

from typing import Any

import numpy as np
import pandas as pd

from lightning_battery.cells.cell import Array
from lightning_battery.errors import InputError, choose
from lightning_battery.features.scaling import Kind
from lightning_battery.features.table import FeatureTable
from lightning_battery.models.regressor import ClosedFormModel, Learner, Options, named_head

MEMBERS: dict[str, tuple[str, Options, str, Kind]] = {
    "process": ("gpr", {"linear": True}, "steady", "standard"),
    "pairs": ("pairwise", {}, "steady", "standard"),
    "curve": ("pls", {}, "averaged_curve", "shared"),
    "late_curve": ("ridge", {}, "late_trend_curve", "shared"),
}
"""Each member's head, its options, its features and their scaling."""

FALLBACKS = ("trend_variance", "trend_min", "late_trend_variance")
"""Three measures of the size of dQ. A line through any one is crude, but hard to upset."""

FALLBACK_WEIGHT = 0.1


class Ensemble(ClosedFormModel):
    """A blend that fails gently.

    A member's weight is 1 / (1 + leverage), the precision that a linear model would have at the
    cell. On familiar cells the weights are nearly equal. A member whose inputs are strange, singly
    or in combination, fades out; if all do, the median of the fallback lines is what is left.
    """

    def __init__(
        self, members: list[str] | None = None, margin: float = 0.5, tolerance: float = 0.01
    ) -> None:
        """Set up the method.

        Args:
            members: Some of process, pairs, curve and late_curve. All of them by default.
            margin: How far a feature may leave its training range, as a share of that range.
            tolerance: The ridge in the leverage. With less, a member fades out sooner.
        """
        if margin < 0 or tolerance <= 0:
            raise InputError(
                "model.margin cannot be negative, and model.tolerance must be positive."
            )
        lines: list[tuple[str, Options, str, Kind]] = [
            ("ridge", {}, n, "standard") for n in FALLBACKS
        ]
        chosen = [choose(MEMBERS, name, "member") for name in members or MEMBERS]
        super().__init__(
            [
                Learner(named_head(head, options), [features], scaling=scaling, margin=margin)
                for head, options, features, scaling in lines + chosen
            ]
        )
        self.tolerance = tolerance
        self.save_hyperparameters()

    def _fit(self, train: FeatureTable) -> list[str]:
        if not set(FALLBACKS) <= set(train.recipe.features):
            raise InputError(
                "The ensemble needs cells with discharge curves, and the steady features."
            )
        selected = super()._fit(train)
        scaled = (p.scaling.transform(train.domain) for p in self.pipelines[len(FALLBACKS) :])
        self.precisions = [
            np.linalg.inv(x.T @ x + self.tolerance * np.eye(x.shape[1])) for x in scaled
        ]
        return selected

    def _fitted(self) -> dict[str, Any]:
        return super()._fitted() | {"precisions": self.precisions}

    def _restore(self, fitted: dict[str, Any]) -> None:
        super()._restore(fitted)
        self.precisions = fitted["precisions"]

    def _blend(self, votes: Array, columns: pd.DataFrame) -> Array:
        count = len(FALLBACKS)
        weights = [np.full(len(columns), FALLBACK_WEIGHT)]
        for member, precision in zip(self.pipelines[count:], self.precisions, strict=True):
            x = member.scaling.transform(columns, bounded=False)
            weights.append(1 / (1 + ((x @ precision) * x).sum(axis=1)))
        return np.average(
            [np.median(votes[:count], axis=0), *votes[count:]], axis=0, weights=weights
        )
