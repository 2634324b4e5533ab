"""The LightningDataModule: cells, their splits, and batches of their features."""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import replace
from os import PathLike
from typing import TYPE_CHECKING, Literal

import numpy as np
import pytorch_lightning as pl

from lightning_battery.cells.cell import Array, Cell
from lightning_battery.cells.health.basis import HealthBasis
from lightning_battery.cells.health.life import END_OF_LIFE, check_end_of_life
from lightning_battery.cells.signals import INPUTS
from lightning_battery.cells.survival import is_young
from lightning_battery.early_life.features.catalog import SEQUENCES, expand
from lightning_battery.early_life.features.recipe import (
    Recipe,
    RepairedCell,
    UnusableCellError,
    check_horizon,
    fit_recipe,
)
from lightning_battery.early_life.features.table import FeatureTable, tabulate
from lightning_battery.early_life.training.batches import Batches
from lightning_battery.early_life.training.splits import stratified_folds, stratified_holdout
from lightning_battery.errors import InputError, choose, listed
from lightning_battery.readers.options import DateOrder, Folders, ReadOptions
from lightning_battery.readers.sources import Cells, readable, stream_cells

logger = logging.getLogger(__name__)

if TYPE_CHECKING:
    CellsOrPaths = Cells
else:
    # The command line reads the annotation, and must not offer to build objects from a config.
    CellsOrPaths = str | list[str]

HORIZON = 100
FEWEST_CELLS = 8
FEWEST_TO_FINE_TUNE = 3
TRAIN = "train"
VALIDATION = "val"
TEST = "test"
UNUSED = "unused"
_OVER_TIME = ("time_series", "temperature_series", "temperature_curves")
_SPELLINGS = {"training": TRAIN, "validation": VALIDATION, "valid": VALIDATION}


class CellDataModule(pl.LightningDataModule):
    """Gives unscaled (cycle statistics, domain vector, log10 life) batches.

    Attributes:
        fleet: Every cell that was read.
        splits: The split of each, or `unused`.
        table: The features of those that have what the recipe needs.
        dropped: The inputs that the training cells lack, by missing signal.
    """

    def __init__(
        self,
        cells: CellsOrPaths = "simulated",
        horizon: int = HORIZON,
        features: list[str] | None = None,
        sequence: str = "statistics21",
        ignore_signals: list[str] | None = None,
        split: Literal["given", "random", "all"] = "given",
        test_fraction: float = 0.3,
        test_batch: str | None = None,
        val_fraction: float = 0.0,
        folds: int = 0,
        fold: int = 0,
        seed: int = 0,
        batch_size: int | None = None,
        passes_per_epoch: int = 10,
        nominal_capacity_ah: float | None = None,
        discharge_c_rate: float | None = None,
        voltage_window_v: tuple[float, float] | None = None,
        column_map: str | None = None,
        folders: Folders = "auto",
        date_order: DateOrder = "auto",
        end_of_life: float = END_OF_LIFE,
        health_basis: HealthBasis | None = None,
    ) -> None:
        """Say which cells to read, and how.

        Args:
            cells: Files or folders, or `simulated`; in Python also cells or DataFrames.
            horizon: The last cycle that a model may see.
            features: Names or lists of candidates for the domain vector; `[domain]` by default.
            sequence: statistics21, statistics32, signals, curve_signals, image, curve_image,
                capacity or none.
            ignore_signals: Signals to do without, such as `[temperature, resistance]`.
            split: The splits `given` in the data, a `random` stratified one, or `all`
                cells for training. Data without splits gets a random one.
            test_fraction: The share of test cells in a random split.
            test_batch: Test on the batch of this name, and train on all others.
            val_fraction: The share of training cells kept out for validation.
            folds: Keep out one of this many folds of the training cells instead.
            fold: Which one, from 0.
            seed: Of the splits. It is apart from the model's, so that seeds share one split.
            batch_size: Cells per step; all of them by default.
            passes_per_epoch: Passes over the cells in one Trainer epoch.
            nominal_capacity_ah: The rating of cells whose source states none.
            discharge_c_rate: The discharge rate of cells whose source has no current.
            voltage_window_v: The lowest and highest voltage of Q(V), for cycler exports.
            column_map: A YAML file that names the columns and units of an unknown table.
            folders: Whether the exports in a folder are one `cell`, or a `fleet` of one each.
            date_order: How to read 01/02/2024, where the files leave it open.
            health_basis: What 100% health is: the `rating`, the `first` ageing cycle or the `peak`.
            end_of_life: The share of health at which a life ends.
        """
        super().__init__()
        check_horizon(horizon)
        check_end_of_life(end_of_life)
        self.end_of_life = end_of_life
        choose(SEQUENCES, sequence, "sequence")
        for signal in ignore_signals or ():
            choose(dict.fromkeys([*INPUTS.values(), *_OVER_TIME]), signal, "signal")
        if not (0 < test_fraction < 1 and 0 <= val_fraction < 1):
            raise InputError("data.test_fraction and data.val_fraction must lie between 0 and 1.")
        if folds and not 0 <= fold < folds:
            raise InputError(f"data.fold must lie from 0 to {folds - 1}.")
        if passes_per_epoch < 1 or (batch_size is not None and batch_size < 1):
            raise InputError("data.passes_per_epoch and data.batch_size must be at least 1.")
        self.cells, self.horizon, self.sequence = cells, horizon, sequence
        self.features = expand(["domain"] if features is None else features)
        self.ignore_signals = ignore_signals or []
        self.split, self.test_fraction, self.test_batch = split, test_fraction, test_batch
        self.val_fraction, self.folds, self.fold, self.seed = val_fraction, folds, fold, seed
        self.batch_size, self.passes_per_epoch = batch_size, passes_per_epoch
        self.discharge_c_rate = discharge_c_rate
        self.options = ReadOptions(
            nominal_capacity_ah,
            voltage_window_v,
            column_map,
            folders,
            date_order,
            horizon,
            health_basis=health_basis,
        )
        self.dropped: dict[str, list[str]] = {}
        self._served: Recipe | None = None
        self._left_out: dict[str, list[str]] = {}

    @property
    def split_settings(self) -> dict[str, str | float | None]:
        """What a checkpoint remembers, so that `validate` and `test` find the same splits."""
        names = "split", "test_fraction", "test_batch", "val_fraction", "folds", "fold", "seed"
        return {name: getattr(self, name) for name in names}

    def setup(self, stage: str | None = None) -> None:
        # Under a Trainer the cells are read once it is known whether the model has a recipe.
        if self.trainer is None:
            self._build_once()

    def serve(self, recipe: Recipe) -> None:
        """Give batches of the inputs that a fitted model takes."""
        if not (hasattr(self, "table") and self.table.recipe.offers(recipe)):
            self._warn_if_overruled(recipe)
            self.build(recipe)
        self._served = recipe

    def _warn_if_overruled(self, recipe: Recipe) -> None:
        for name, default in (("horizon", HORIZON), ("end_of_life", END_OF_LIFE)):
            if getattr(self, name) not in (default, its := getattr(recipe, name)):
                logger.warning("The fitted model's %s of %g overrules that of the data.", name, its)

    def _build_once(self) -> None:
        if not hasattr(self, "table"):
            self.build()

    def build(self, recipe: Recipe | None = None) -> None:
        """Read, split and tabulate: by a fitted model's recipe, or by one fitted here."""
        horizon = recipe.horizon if recipe else self.horizon
        if isinstance(self.cells, Iterator):
            self.cells = list(self.cells)
        self.fleet = list(
            readable(stream_cells(self.cells, replace(self.options, keep_cycles=horizon)))
        )
        level = recipe.end_of_life if recipe else self.end_of_life
        self._lives = np.array([cell.life_to(level) for cell in self.fleet], float)
        early, reasons = {}, {}
        for position, cell in enumerate(self.fleet):
            try:
                early[position] = RepairedCell.of(cell, horizon)
            except UnusableCellError as error:
                reasons[position] = str(error)
            if position in early and self._lives[position] < horizon:
                reasons[position] = f"ended before cycle {horizon}"
        usable = np.array([position not in reasons for position in range(len(self.fleet))])
        self.splits = self._assign(usable)
        lives = np.where(
            (self.splits == TRAIN) | (usable & np.isnan(self._lives)), self._lives, np.inf
        )
        ages = np.array([cell.last_cycle for cell in self.fleet])
        for position in np.flatnonzero(is_young(lives, ages)).tolist():
            self.splits[position] = UNUSED
            reasons[position] = "still on test, and too young to say anything of its life"
        if fitting := recipe is None:
            self._require_enough(reasons)
            train = [cell for position, cell in early.items() if self.splits[position] == TRAIN]
            recipe, self.dropped = fit_recipe(
                train, self.features, self.sequence, self.ignore_signals
            )
            recipe = replace(recipe, end_of_life=level)
        table, lacking = tabulate(self.fleet, recipe, early)
        self.table, self._served = replace(table, split_settings=self.split_settings), None
        self.table.cells.fillna({"c_rate": self.discharge_c_rate or np.nan}, inplace=True)
        self.splits[list(lacking)] = UNUSED
        reasons |= lacking
        if fitting:
            self._require_enough(reasons)
        known = self.table.cells
        if len(twins := known["cell_id"][known["fingerprint"].duplicated(keep=False)]):
            logger.warning(
                "%s have the same early capacities. Is a cell given twice?", listed(twins)
            )
        self._left_out = _grouped(self.fleet, reasons)
        for reason, names in self._left_out.items():
            logger.warning("Left out of training and scores: %s (%s).", listed(names), reason)

    def _assign(self, usable: Array) -> Array:
        cells = [cell for cell, is_usable in zip(self.fleet, usable, strict=True) if is_usable]
        lives = self._lives[usable]
        is_running = np.isnan(lives)
        given = [_SPELLINGS.get(cell.split or "", cell.split) for cell in cells]
        splits = np.full(len(cells), TRAIN, dtype=object)
        if self.test_batch is not None:
            choose({str(cell.batch): None for cell in cells}, self.test_batch, "batch")
            splits[[cell.batch == self.test_batch for cell in cells]] = TEST
        elif self.split == "given" and any(given):
            # Cells still on test seldom have a split yet.
            unnamed = np.where(is_running | (TRAIN not in given), TRAIN, UNUSED).tolist()
            splits[:] = [name or other for name, other in zip(given, unnamed, strict=True)]
            if unassigned := [c.cell_id for c, s in zip(cells, splits, strict=True) if s == UNUSED]:
                logger.warning(
                    "Left out of training and scores: %s (no split).", listed(unassigned)
                )
        elif self.split != "all":
            splits[:] = TEST
            is_plain = np.array([not cell.outlier for cell in cells], bool)
            for kind in (is_plain & ~is_running, is_plain & is_running):
                held = stratified_holdout(lives[kind], self.test_fraction, self.seed)
                splits[np.flatnonzero(kind)[~held]] = TRAIN
        train = np.flatnonzero(splits == TRAIN)
        if self.folds:
            held = stratified_folds(lives[train], self.folds, self.seed)[self.fold]
        else:
            held = stratified_holdout(lives[train], self.val_fraction, self.seed)
        splits[train[held]] = VALIDATION
        every = np.full(len(usable), UNUSED, dtype=object)
        every[usable] = splits
        return every

    def _require_enough(self, reasons: dict[int, str]) -> None:
        is_train = self.splits == TRAIN
        if (count := int(np.isfinite(self._lives[is_train]).sum())) < FEWEST_CELLS:
            running = np.flatnonzero(is_train & np.isnan(self._lives)).tolist()
            reasons = reasons | dict.fromkeys(running, "still on test")
            others = _not_counted(_grouped(self.fleet, reasons))
            where = self.cells if isinstance(self.cells, str | PathLike) else "The cells given"
            raise InputError(
                f"{where}: too few cells to train on: {count} of {len(self.fleet)}, and "
                f"{FEWEST_CELLS} finished ones are needed. {others}Add finished cells, lower "
                "--data.horizon, use --data.split all, or use `forecast`."
            )

    @property
    def test_splits(self) -> list[str]:
        """The names of the test sets."""
        self._build_once()
        return sorted(set(self.splits) - {TRAIN, VALIDATION, UNUSED})

    def subset(self, split: str) -> FeatureTable:
        """The cells of a split. Outliers are trained on where marked so, but never scored."""
        self._build_once()
        wanted = [
            s == split and (s == TRAIN or not c.outlier)
            for s, c in zip(self.splits, self.fleet, strict=True)
        ]
        return self.table[np.array(wanted)[self.table.cells.index]]

    def training_cells(self) -> FeatureTable:
        """The training split, which under a fitted model's recipe may have lost its cells."""
        if len(table := self.subset(TRAIN)) < FEWEST_TO_FINE_TUNE:
            raise InputError(
                f"Only {len(table)} of the {len(self.fleet)} cells can train this model. "
                f"{_not_counted(self._left_out)}Give more that have its inputs, or fit a new model."
            )
        return table

    def truth(self, split: str) -> tuple[Array, Array]:
        """The lives by which a split is scored, and their doubt in log10.

        Those of running cells are estimated with the help of the training cells.
        """
        rows, own = self.table.cells.index, self.subset(split).cells.index
        known = self.table[rows.isin(own) | (self.splits[rows] == TRAIN)]
        is_own = known.cells.index.isin(own)
        return known.lives[is_own], known.doubt[is_own]

    def _batches(self, table: FeatureTable, lives: Array, training: bool = False) -> Batches:
        inputs = table.inputs(self._served or table.recipe)
        ranks = (self.trainer.global_rank, self.trainer.world_size) if self.trainer else (0, 1)
        passes = self.passes_per_epoch if training else 1
        return Batches(*inputs, np.log10(lives), self.batch_size, passes, training, *ranks)

    def train_dataloader(self) -> Batches:
        table = self.training_cells()
        return self._batches(table, table.lives, training=True)

    def val_dataloader(self) -> Batches | list[Batches]:
        table = self.subset(VALIDATION)
        return self._batches(table, self.truth(VALIDATION)[0]) if len(table) else []

    def test_dataloader(self) -> dict[str, Batches]:
        tables = {split: self.subset(split) for split in self.test_splits}
        return {
            split: self._batches(table, self.truth(split)[0])
            for split, table in tables.items()
            if len(table)
        }

    def predict_dataloader(self) -> Batches:
        self._build_once()
        return self._batches(self.table, self.table.cells["cycle_life"].to_numpy(float))


def _not_counted(groups: dict[str, list[str]]) -> str:
    why = [f"{listed(names, 2)} ({reason})" for reason, names in groups.items()]
    return f"Not counted: {listed(why, 2)}. " if why else ""


def _grouped(cells: Sequence[Cell], reasons: dict[int, str]) -> dict[str, list[str]]:
    groups: dict[str, list[str]] = {}
    for position, reason in reasons.items():
        groups.setdefault(reason, []).append(cells[position].cell_id)
    return groups
