"""The two particle filters against which Fei et al. 2022 compare their method."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from lightning_battery.cells.cell import Array
from lightning_battery.cells.health.life import END_OF_LIFE
from lightning_battery.early_life.features.fade_laws import filtered_life, fit_law
from lightning_battery.early_life.features.selection import Columns
from lightning_battery.early_life.features.table import FeatureTable
from lightning_battery.early_life.models.closed_form.module import ClosedFormModel
from lightning_battery.early_life.models.saved import saveable
from lightning_battery.errors import InputError


@saveable
@dataclass(frozen=True, eq=False)
class FadeLaws:
    """The parameters of each training cell's whole fade curve. It reads health by cycle."""

    parameters: Array
    end_of_life: float = END_OF_LIFE
    columns: tuple[str, ...] = ()

    def predict(self, inputs: Columns) -> Array:
        cycle = np.arange(1.0, inputs.values.shape[1] + 1)
        lives = [
            filtered_life(self.parameters, cycle, row, self.end_of_life) for row in inputs.values
        ]
        return np.log10(lives)


class ParticleFilter(ClosedFormModel):
    """Follows a cell's capacity with a law of fade, and carries it on to the end of life."""

    uses_sequence = True

    def __init__(self, law: Literal["coulombic", "exponential_polynomial"] = "coulombic") -> None:
        """Set up the method.

        Args:
            law: The model of Yang et al. 2019, or that of Xing et al. 2013.
        """
        super().__init__()
        self.save_hyperparameters()
        self.is_quadratic = law == "exponential_polynomial"

    def _fit(self, train: FeatureTable) -> FadeLaws:
        if train.recipe.sequence != "capacity":
            raise InputError("ParticleFilter reads capacity alone. Set data.sequence to capacity.")
        laws = [fit_law(x.cycle, x.health, self.is_quadratic) for x in train.cells["fade"]]
        return FadeLaws(np.array(laws), train.recipe.end_of_life)

    def _inputs(self, sequence: Array, domain: Columns) -> Columns:
        names = [f"health[{row}]" for row in range(sequence.shape[2])]
        return Columns(names, sequence[:, 0].astype(float) / self.recipe.nominal_capacity_ah)
