"""What a network's output stands for.

    output + line(features) = log10(life), or life / unit

Xu's and Dong's codes learn the logarithm, and Dong's text the life itself.
"""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from torch import Tensor

from lightning_battery.cells.cell import Array
from lightning_battery.early_life.features.scaling import Values, like
from lightning_battery.early_life.features.steps import correlations
from lightning_battery.early_life.models.saved import saveable

TargetKind = Literal["log_life", "life"]


@saveable
@dataclass(frozen=True, eq=False)
class Target:
    """The scale on which a network learns, and any line whose residual it learns.

    Attributes:
        unit_cycles: The life that counts as 1. None where the target is log10 of life.
        least_cycles: A floor for the life itself, which a linear output can take below zero.
        slope: Of the line, in log10 life for each scaled feature. None where there is no line.
        intercept: Of the line.
    """

    unit_cycles: float | None = None
    least_cycles: float = 1.0
    slope: Array | None = None
    intercept: float = 0.0

    @classmethod
    def fit(cls, kind: TargetKind, lives: Array, horizon: int) -> "Target":
        """With no line. A cell that was read to the horizon has seldom ended before it."""
        if kind == "log_life":
            return cls()
        return cls(float(lives.mean()), min(float(horizon), float(lives.min())))

    def with_line(self, features: Array, labels: Array) -> "Target":
        """Add the least-squares line of log life on the one feature that follows it best."""
        best = np.abs(correlations("pearson", features, labels)).argmax()
        x = np.column_stack([features[:, best], np.ones(len(labels))])
        rise, intercept = np.linalg.lstsq(x, labels)[0]
        slope = np.where(np.arange(features.shape[1]) == best, rise, 0.0)
        return replace(self, slope=slope, intercept=float(intercept))

    def from_log_life(self, log_life: Values) -> Values:
        """The values that are learned."""
        return 10**log_life / self.unit_cycles if self.unit_cycles else log_life

    def to_log_life(self, values: Tensor) -> Tensor:
        """The reverse."""
        if not self.unit_cycles:
            return values
        return (values * self.unit_cycles).clamp(min=self.least_cycles).log10()

    def line(self, features: Tensor) -> Tensor | float:
        """The part of the target that the line supplies, from (cells, scaled features)."""
        if self.slope is None:
            return 0.0
        # A matrix product would be rounded under mixed precision.
        log_life = (features * like(features, self.slope)).sum(dim=1) + self.intercept
        return self.from_log_life(log_life)
