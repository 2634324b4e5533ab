"""The inputs of many cells, side by side."""

import hashlib
import logging
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd

from lightning_battery.cells.cell import Array, Cell
from lightning_battery.cells.survival import likely_lives
from lightning_battery.early_life.features.catalog import FEATURE_LISTS
from lightning_battery.early_life.features.grid import align
from lightning_battery.early_life.features.recipe import (
    Recipe,
    RepairedCell,
    UnusableCellError,
    check_horizon,
)
from lightning_battery.early_life.features.selection import Columns
from lightning_battery.errors import InputError, listed

logger = logging.getLogger(__name__)

_LIFE_COVARIATES = ["trend_variance", "fade_slope", "capacity_early", "relative_rise"]
"""From these, as far as the cells have them, a running cell's life is estimated for any method."""


@dataclass(frozen=True, eq=False)
class FeatureTable:
    """Unscaled inputs, one row per cell. Nothing in a row depends on another row.

    Attributes:
        recipe: How the inputs were made.
        sequences: (cells, channels, cycles) statistics, or (cells, 3, cycles, 100) images.
        domain: The used and the watched features, after any logarithm.
        cells: `cell_id`, `cycle_life` (NaN while on test), `last_cycle`, `fingerprint`, `c_rate`,
            `batch`, `simulated`, `repairs`, and `fade`: the whole record, for labels alone.
        split_settings: What decided which cells these are.
    """

    recipe: Recipe
    sequences: Array
    domain: pd.DataFrame
    cells: pd.DataFrame
    split_settings: dict[str, str | float | None] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.cells)

    def __getitem__(self, mask: Array) -> "FeatureTable":
        return replace(
            self, sequences=self.sequences[mask], domain=self.domain[mask], cells=self.cells[mask]
        )

    @property
    def candidates(self) -> Columns:
        """The features among which a model selects."""
        return Columns(self.recipe.features, self.inputs(self.recipe)[1])

    def inputs(self, recipe: Recipe) -> tuple[Array, Array]:
        """The sequences and domain vectors of a recipe that needs no more than this table's."""
        sequences = self.sequences if recipe.channels else np.empty((len(self), 0, recipe.horizon))
        return sequences, np.array(self.domain[list(recipe.features)], float, order="C")

    @property
    def finished(self) -> Array:
        """Which cells have a known life."""
        return np.isfinite(self.cells["cycle_life"].to_numpy(float))

    @property
    def lives(self) -> Array:
        """Cycle lives. Those of running cells are estimated from this table's cells alone."""
        return self._lives[0]

    @property
    def doubt(self) -> Array:
        """The standard deviation of each label; 0 for a finished cell."""
        return self._lives[1]

    @property
    def labels(self) -> Array:
        """What models learn: log10 of cycle life."""
        return np.log10(self.lives)

    @cached_property
    def _lives(self) -> tuple[Array, Array]:
        lives = self.cells["cycle_life"].to_numpy(float)
        if self.finished.all():
            return lives, np.zeros(len(lives))
        x = self.domain.filter(_LIFE_COVARIATES).to_numpy()
        ages, fades = self.cells["last_cycle"].to_numpy(float), list(self.cells["fade"])
        likely = likely_lives(x, lives, ages, fades, self.recipe.end_of_life)
        return np.where(self.finished, lives, np.exp(likely.log_life)), likely.spread / np.log(10)


def tabulate(
    cells: Sequence[Cell], recipe: Recipe, repaired: Mapping[int, RepairedCell] | None = None
) -> tuple[FeatureTable, dict[int, str]]:
    """The table of the usable cells, indexed by position in `cells`, and why others are not.

    `repaired` holds, by position, any cells that have been cut and repaired already.
    """
    sequences, values, facts, reasons = [], {}, [], {}
    for position, cell in enumerate(cells):
        try:
            early = (repaired or {}).get(position) or RepairedCell.of(cell, recipe.horizon)
            sequence, values[position] = recipe.extract(early)
        except UnusableCellError as error:
            reasons[position] = str(error)
            continue
        sequences.append(sequence)
        life = cell.life_to(recipe.end_of_life)
        facts.append(
            (
                *(cell.cell_id, life, cell.last_cycle, fingerprint(cell), cell.discharge_c_rate),
                *(cell.batch, cell.simulated, early.repairs, cell.health),
            )
        )
    columns = "cell_id cycle_life last_cycle fingerprint c_rate batch simulated repairs fade"
    names = recipe.columns
    numbers = [[row[name] for name in names] for row in values.values()]
    table = FeatureTable(
        recipe,
        np.stack(sequences) if sequences else np.empty((0, 0, 0), np.float32),
        pd.DataFrame(np.reshape(numbers, (len(values), len(names))), list(values), names),
        pd.DataFrame(facts, index=list(values), columns=columns.split()),
    )
    return table, reasons


def fingerprint(cell: Cell) -> str:
    """Recognises a cell by its first capacities, whatever it is called."""
    table = cell.arrays
    early = table["discharge_capacity_ah"][(table["cycle"] >= 2) & (table["cycle"] <= 20)]
    return hashlib.sha256(early[~np.isnan(early)].astype(np.float32).tobytes()).hexdigest()[:16]


def domain_features(cells: Iterable[Cell], horizon: int = 100) -> pd.DataFrame:
    """The 20 domain features in physical units, each cell on its own window.

    A feature whose signal a cell lacks is NaN.
    """
    check_horizon(horizon)
    rows, reasons = [], []
    wanted = FEATURE_LISTS["domain"]
    for cell in cells:
        values = {}
        try:
            early = RepairedCell.of(cell, horizon)
        except UnusableCellError as error:
            reasons.append(f"{cell.cell_id}: {error}")
        else:
            rating, timed = cell.nominal_capacity_ah, "temperature_series" in early.signals
            recipe = Recipe(horizon, rating, None, wanted, timed_temperature=timed)
            names = [name for name in wanted if recipe.feature_signal(name) in early.signals]
            values = recipe.measure(align(early.cell, None, rating), names)
        rows.append({"cell_id": cell.cell_id, **values})
    if len(reasons) == len(rows):
        raise InputError(f"No cell has features. {listed(reasons, 1)}. Lower --horizon.")
    for reason in reasons:
        logger.warning("No features for %s.", reason)
    table = pd.DataFrame(rows, columns=["cell_id", *wanted])
    if empty := [name for name in wanted if table[name].isna().sum() > len(reasons)]:
        logger.warning("Left empty where a cell lacks the signal: %s.", listed(empty, 20))
    return table
