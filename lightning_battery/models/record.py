"""What a model remembers of the cells behind it. It holds features and lives, but no curves."""

import hashlib
from dataclasses import dataclass, field

import numpy as np

from lightning_battery.cells.cell import Array
from lightning_battery.features.table import FeatureTable
from lightning_battery.models.saved import saveable


@saveable
@dataclass(frozen=True, eq=False)
class KnownCells:
    """Finished cells, as the shift check and the explanations see them.

    Attributes:
        ids: Their names.
        fingerprints: Digests of their first capacities.
        lives: (cells,) in cycles.
        c_rates: (cells,) discharge rates; NaN where unknown.
        features: (cells, watched features).
        simulated: Whether any of them was simulated.
    """

    ids: tuple[str, ...]
    fingerprints: tuple[str, ...]
    lives: Array
    c_rates: Array
    features: Array
    simulated: bool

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
        )

    @property
    def fingerprint(self) -> str:
        """One digest of the cells and their lives."""
        text = repr((self.fingerprints, self.lives.tolist()))
        return hashlib.sha256(text.encode()).hexdigest()[:16]


@saveable
@dataclass(frozen=True, eq=False)
class Adaptation:
    """Cells of a new batch, and the log10 of their lives over the uncorrected predictions."""

    cells: KnownCells
    errors: Array

    @property
    def bias(self) -> float:
        """What is added to every predicted log life."""
        return float(np.mean(self.errors))


@saveable
@dataclass(eq=False)
class Record:
    """The history of a fitted model.

    Attributes:
        training: The training cells.
        typical: Their median of each feature, against which a prediction is explained.
        typical_sequence: Their mean sequence, likewise.
        errors: Each one's out-of-fold error in log10 life; None if ranges were turned off.
        adaptation: The correction for a new batch, if any.
        data: The settings that decided the splits.
        losses: The training loss after each epoch.
        snapshot_epochs: The epochs after which the kept snapshots were taken.
    """

    training: KnownCells
    typical: Array
    typical_sequence: Array
    errors: Array | None = None
    adaptation: Adaptation | None = None
    data: dict[str, str | float | None] = field(default_factory=dict)
    losses: list[float] = field(default_factory=list)
    snapshot_epochs: list[int] = field(default_factory=list)
