"""The ensemble's estimator. It needs no Lightning."""

from dataclasses import dataclass

import numpy as np

from lightning_battery.cells.cell import Array
from lightning_battery.early_life.features.selection import Columns
from lightning_battery.early_life.models.closed_form.pipeline import Pipeline
from lightning_battery.early_life.models.saved import saveable

FALLBACK_WEIGHT = 0.1


@saveable
@dataclass(frozen=True, eq=False)
class Blend:
    """A blend that fails gently.

    A member's weight is 1 / (1 + leverage), the precision that a linear model would have at the
    cell. On familiar cells the weights are nearly equal. A member whose inputs are strange, singly
    or in combination, fades out; if all do, the median of the fallback lines is what is left.
    """

    lines: list[Pipeline]
    members: list[Pipeline]
    precisions: list[Array]

    @property
    def columns(self) -> list[str]:
        return [*dict.fromkeys(name for p in (*self.lines, *self.members) for name in p.columns)]

    def predict(self, inputs: Columns) -> Array:
        votes = [np.median([line.predict(inputs) for line in self.lines], axis=0)]
        weights = [np.full(len(inputs.values), FALLBACK_WEIGHT)]
        for member, precision in zip(self.members, self.precisions, strict=True):
            x = member.scaled(inputs, bounded=False)
            votes.append(member.predict(inputs))
            weights.append(1 / (1 + ((x @ precision) * x).sum(axis=1)))
        return np.average(votes, axis=0, weights=weights)
