"""The recommended model: four unlike regressions on discharge curves and capacity alone."""

import numpy as np

from lightning_battery.early_life.features.scaling import Kind
from lightning_battery.early_life.features.selection import Selector
from lightning_battery.early_life.features.table import FeatureTable
from lightning_battery.early_life.models.closed_form.blend import Blend
from lightning_battery.early_life.models.closed_form.heads import FitHead, Options, named_head
from lightning_battery.early_life.models.closed_form.module import ClosedFormModel
from lightning_battery.early_life.models.closed_form.pipeline import Pipeline
from lightning_battery.errors import InputError, choose

Unfitted = tuple[Selector, FitHead]

MEMBERS: dict[str, tuple[str, Options, str, Kind]] = {
    "process": ("gpr", {"linear": True}, "steady", "standard"),
    "pairs": ("pairwise", {}, "steady", "standard"),
    "curve": ("pls", {}, "averaged_curve", "shared"),
    "late_curve": ("ridge", {}, "late_trend_curve", "shared"),
}
"""Each member's head, its options, its features and their scaling."""

FALLBACKS = ("trend_variance", "trend_min", "late_trend_variance")
"""Three measures of the size of dQ. A line through any one is crude, but hard to upset."""


class Ensemble(ClosedFormModel):
    """Unlike regressions, each of which counts for less where its inputs are strange."""

    def __init__(
        self, members: list[str] | None = None, margin: float = 0.5, tolerance: float = 0.01
    ) -> None:
        """Set up the method.

        Args:
            members: Some of process, pairs, curve and late_curve. All of them by default.
            margin: How far a feature may leave its training range, as a share of that range.
            tolerance: The ridge in the leverage. With less, a member fades out sooner.
        """
        super().__init__()
        self.save_hyperparameters()
        if margin < 0 or tolerance <= 0:
            raise InputError(
                "model.margin cannot be negative, and model.tolerance must be positive."
            )

        def pipeline(head: str, options: Options, features: str, scaling: Kind) -> Unfitted:
            return Selector([features], scaling=scaling, margin=margin), named_head(head, options)

        self.lines = [pipeline("ridge", {}, name, "standard") for name in FALLBACKS]
        self.members = [pipeline(*choose(MEMBERS, name, "member")) for name in members or MEMBERS]
        self.margin, self.tolerance = margin, tolerance

    def _fit(self, train: FeatureTable) -> Blend:
        inputs = train.candidates
        if not set(FALLBACKS) <= set(inputs.names):
            raise InputError(
                "The ensemble needs cells with discharge curves, and the steady features."
            )

        def fit(selector: Selector, head: FitHead) -> Pipeline:
            return Pipeline.fit(selector, head, inputs, train.labels, self.seed)

        lines = [fit(*line) for line in self.lines]
        members = [fitted for member in self.members if (fitted := fit(*member)).columns]
        scaled = (member.scaled(inputs) for member in members)
        precisions = [np.linalg.inv(x.T @ x + self.tolerance * np.eye(x.shape[1])) for x in scaled]
        return Blend(lines, members, precisions)
