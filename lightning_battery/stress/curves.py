"""Fade curves as the ages at which some losses are reached, and their mixture over conditions.

Loss carries on from the loss so far, whatever the age. So between two losses the rates add:

    1 / (the time between them) = sum over conditions of share / (the time between them there)

For k sqrt(t) that averages the squares of k.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lightning_battery.cells.cell import Array

LEAST_AGE = 1e-9


@dataclass(frozen=True, eq=False)
class FadeCurves:
    """Power laws between some losses, which go on as they end.

    Attributes:
        log_losses: (losses,) rising.
        log_ages: (..., losses, draws), rising too.
    """

    log_losses: Array
    log_ages: Array

    def __getitem__(self, conditions: int | slice) -> "FadeCurves":
        return FadeCurves(self.log_losses, self.log_ages[conditions])

    @cached_property
    def _rates(self) -> Array:
        """Of passing from each loss to the next."""
        return 1 / np.diff(np.exp(self.log_ages), axis=-2, prepend=0)

    def mixed(self, amounts: Array) -> "FadeCurves":
        """By day, where each day adds (conditions,) to the age at each."""
        rates = np.tensordot(amounts, self._rates, 1)
        return FadeCurves(self.log_losses, np.log((1 / rates).cumsum(axis=0)))

    def speeds(self, loss: float) -> Array:
        """(conditions,): one over the typical age at the nearest of the losses."""
        nearest = np.abs(self.log_losses - np.log(loss)).argmin()
        return np.exp(-self.log_ages[:, nearest].mean(axis=-1))

    def loss(self, ages: Array) -> Array:
        """(..., draws) at (..., draws) ages, of one condition or a mixture."""
        log_age, draw = np.log(np.maximum(ages, LEAST_AGE)), np.arange(self.log_ages.shape[-1])
        piece = (log_age[..., None, :] > self.log_ages[1:-1]).sum(axis=-2)
        first, last = self.log_ages[piece, draw], self.log_ages[piece + 1, draw]
        power = np.diff(self.log_losses)[piece] / (last - first)
        return np.exp((self.log_losses[piece] + power * (log_age - first)).clip(max=3))
