"""What fitting gives. It holds the training cells' features and lives, but no curves."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Protocol

import numpy as np

from lightning_battery import compat
from lightning_battery.cells.cell import Array
from lightning_battery.early_life.features.recipe import Recipe
from lightning_battery.early_life.features.table import FeatureTable
from lightning_battery.early_life.models.saved import saveable
from lightning_battery.errors import InputError


@saveable
@dataclass(frozen=True, eq=False)
class KnownCells:
    """Cells as the shift check and the explanations see them.

    Attributes:
        ids: Their names.
        fingerprints: Digests of their first capacities.
        lives: (cells,) in cycles; estimates for those that were still on test.
        c_rates: (cells,) discharge rates; NaN where unknown.
        features: (cells, watched features).
        simulated: Whether any of them was simulated.
        running: The names of those that were still on test.
    """

    ids: tuple[str, ...]
    fingerprints: tuple[str, ...]
    lives: Array
    c_rates: Array
    features: Array
    simulated: bool
    running: tuple[str, ...] = ()

    @classmethod
    def of(cls, table: FeatureTable, watched: list[str]) -> "KnownCells":
        """Remember the cells of a table."""
        return cls(
            tuple(table.cells["cell_id"]),
            tuple(table.cells["fingerprint"]),
            table.lives,
            table.cells["c_rate"].to_numpy(float),
            table.domain[watched].to_numpy(float),
            bool(table.cells["simulated"].any()),
            tuple(table.cells["cell_id"][~table.finished]),
        )

    @property
    def fingerprint(self) -> str:
        """One digest of the cells and their lives."""
        text = repr((self.fingerprints, self.lives.tolist()))
        return hashlib.sha256(text.encode()).hexdigest()[:16]


@saveable
@dataclass(frozen=True, eq=False)
class Adaptation:
    """A correction for a new batch.

    Attributes:
        cells: Some of its cells.
        errors: The log10 of their lives over the uncorrected predictions.
        doubt: The sum of the variances of those errors that are estimates.
        end_of_life: That of their lives, if it is not the recipe's.
    """

    cells: KnownCells
    errors: Array
    doubt: float = 0.0
    end_of_life: float | None = None

    @property
    def bias(self) -> float:
        """Their mean error."""
        return float(np.mean(self.errors))


@saveable
@dataclass(frozen=True)
class History:
    """The loss after each epoch, and the epochs of the kept snapshots. It grows during training."""

    losses: list[float] = field(default_factory=list)
    snapshot_epochs: list[int] = field(default_factory=list)

    def add_snapshot(self, epoch: int, keep: int) -> None:
        """Note a snapshot, and forget all but the last `keep`."""
        self.snapshot_epochs[:] = [*self.snapshot_epochs, epoch][-keep:]


@saveable
@dataclass(frozen=True, eq=False)
class Record:
    """The cells behind a fitted model, and its calibration.

    Attributes:
        training: The training cells.
        typical: Their median of each feature, against which a prediction is explained.
        typical_sequence: Their mean sequence, likewise.
        errors: Each one's out-of-fold error in log10 life; None if ranges were turned off.
        adaptation: The correction for a new batch, if any.
        data: The settings that decided the splits.
        history: How a network's training went.
        earlier: The fingerprints of the cells that it was trained on before it was fine-tuned.
    """

    training: KnownCells
    typical: Array
    typical_sequence: Array
    errors: Array | None = None
    adaptation: Adaptation | None = None
    data: dict[str, str | float | None] = field(default_factory=dict)
    history: History = field(default_factory=History)
    earlier: tuple[str, ...] = ()

    @property
    def seen(self) -> tuple[str, ...]:
        """The fingerprints of all cells that it was ever trained on."""
        return (*self.earlier, *self.training.fingerprints)

    @property
    def bias(self) -> float:
        """What is added to every predicted log life."""
        return self.adaptation.bias if self.adaptation else 0.0

    @property
    def losses(self) -> list[float]:
        return self.history.losses

    @property
    def snapshot_epochs(self) -> list[int]:
        return self.history.snapshot_epochs


Record.__setattr__ = compat.set_frozen_field  # type: ignore[method-assign]


class Fitted(Protocol):
    """A method's own part of the bundle: a saveable dataclass."""

    @property
    def columns(self) -> Sequence[str]:
        """The features that it reads."""


@saveable
@dataclass(frozen=True, eq=False)
class Bundle:
    """A model's inputs, what was fitted on them, and its record. A change makes a new one."""

    recipe: Recipe
    fitted: Fitted
    record: Record

    @classmethod
    def of(cls, train: FeatureTable, fitted: Fitted, uses_sequence: bool) -> "Bundle":
        """Narrow the table's recipe to what is used, and remember the cells."""
        features = tuple(name for name in fitted.columns if name in train.recipe.features)
        recipe = replace(train.recipe, features=features)
        if not uses_sequence:
            recipe = replace(recipe, sequence="none", channels=())
        if not (fitted.columns or recipe.channels):
            raise InputError(
                "None of the model's inputs is left. The training cells lack their signals, or "
                "data.features does not offer what model.selection asks for."
            )
        sequence, domain = train.inputs(recipe)
        cells, typical = KnownCells.of(train, recipe.watched), np.median(domain, axis=0)
        record = Record(cells, typical, sequence.mean(axis=0), data=train.split_settings)
        return cls(recipe, fitted, record)

    @property
    def end_of_life(self) -> float:
        """The health at which the predicted lives end."""
        adaptation = self.record.adaptation
        return (adaptation and adaptation.end_of_life) or self.recipe.end_of_life

    @property
    def adapted_recipe(self) -> Recipe:
        """The recipe with that end of life, by which cells are read for this model."""
        return replace(self.recipe, end_of_life=self.end_of_life)

    def fine_tuned_on(self, train: FeatureTable) -> "Bundle":
        """With the same selection and scaling, and these as the cells that it knows best."""
        cells, old = KnownCells.of(train, self.recipe.watched), self.record
        if cells.fingerprints == old.training.fingerprints:
            return self
        cells = replace(cells, simulated=cells.simulated or old.training.simulated)
        record = Record(cells, old.typical, old.typical_sequence, data=train.split_settings)
        return replace(self, record=replace(record, earlier=old.seen))

    def uncalibrated(self) -> "Bundle":
        """Without its ranges or any correction for a new batch, but to the same end of life."""
        record = replace(self.record, errors=None, adaptation=None)
        return Bundle(self.adapted_recipe, self.fitted, record)
