"""The recommended model: four unlike regressions on discharge curves and capacity alone."""

import numpy as np
import pandas as pd

from lightning_battery.cells.cell import Array
from lightning_battery.errors import InputError, choose
from lightning_battery.features.scaling import Kind
from lightning_battery.models.regressor import ClosedFormModel, Learner, Options, named_head

MEMBERS: dict[str, tuple[str, Options, str, Kind]] = {
    "process": ("gpr", {"linear": True}, "steady", "standard"),
    "pairs": ("pairwise", {}, "steady", "standard"),
    "curve": ("pls", {}, "averaged_curve", "shared"),
    "late_curve": ("ridge", {}, "late_trend_curve", "shared"),
}
"""Each member's head, its options, its features and their scaling."""

WILD = 1.0
"""Standard deviations beyond its margin at which a feature disqualifies a member."""


class Ensemble(ClosedFormModel):
    """An equal blend that fails gently.

    Each feature is held near its training range. A member with a feature far beyond that abstains,
    unless all would, and the others are held near their median. So neither a wild feature nor a
    wild member can take the prediction with it.
    """

    def __init__(
        self, members: list[str] | None = None, margin: float = 0.5, dissent: float = 0.1
    ) -> None:
        """Set up the method.

        Args:
            members: Some of process, pairs, curve and late_curve. All of them by default.
            margin: How far a feature may leave its training range, as a share of that range.
            dissent: How far a member may leave the members' median, in log10 life.
        """
        if margin < 0 or dissent < 0:
            raise InputError("model.margin and model.dissent cannot be negative.")
        chosen = (choose(MEMBERS, name, "member") for name in members or MEMBERS)
        super().__init__(
            [
                Learner(named_head(head, options), [features], scaling=scaling, margin=margin)
                for head, options, features, scaling in chosen
            ]
        )
        self.dissent = dissent
        self.save_hyperparameters()

    def _blend(self, votes: Array, columns: pd.DataFrame) -> Array:
        is_wild = np.stack([member.scaling.excess(columns) for member in self.pipelines]) > WILD
        votes = np.where(is_wild & ~is_wild.all(axis=0), np.nan, votes)
        median = np.nanmedian(votes, axis=0)
        return np.nanmean(votes.clip(median - self.dissent, median + self.dissent), axis=0)
