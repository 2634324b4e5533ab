"""Figures of merit for a run, and the `validate` and `test` commands."""

import logging
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from lightning_battery.early_life.experiment import Experiment
from lightning_battery.early_life.explanations import branch_influence
from lightning_battery.early_life.features.analysis import analyse
from lightning_battery.early_life.models.methods import LifeModel
from lightning_battery.early_life.scores import score
from lightning_battery.early_life.set_shift import FEWEST_CELLS, SetShift, set_shift
from lightning_battery.early_life.training.datamodule import (
    TRAIN,
    UNUSED,
    VALIDATION,
    CellDataModule,
)
from lightning_battery.errors import InputError, listed
from lightning_battery.runs.trainers import quiet_single_thread
from lightning_battery.scores import measure

logger = logging.getLogger(__name__)

Scores = dict[str, dict[str, float]]  # Figures by split.


class Evaluation(NamedTuple):
    """What `validate` and `test` find, and the health at which the lives end."""

    by_split: Scores
    end_of_life: float


def label_predictions(predictions: pd.DataFrame, data: CellDataModule) -> pd.DataFrame:
    """Add each cell's `split` and `outlier` mark, and the life by which it is scored."""
    table = predictions.assign(
        split=data.splits,
        outlier=[cell.outlier for cell in data.fleet],
        likely_life=predictions["cycle_life"].astype(float),
        doubt=0.0,
    )
    for split in set(data.splits) - {UNUSED}:
        rows = data.subset(split).cells.index
        table.loc[rows, "likely_life"], table.loc[rows, "doubt"] = data.truth(split)
    return table


def out_of_fold(model: LifeModel) -> dict[str, float] | None:
    """The figures of the training cells, each predicted by the fold that left it out."""
    lives, errors = model.record.training.lives, model.record.errors
    if errors is None:
        return None
    running = len(model.record.training.running)
    return measure(lives * 10**errors, lives) | ({"running": running} if running else {})


def summarise(predictions: pd.DataFrame, model: LifeModel, data: CellDataModule) -> dict[str, Any]:
    """The content of `metrics.json`."""

    def by_split(rows: pd.DataFrame) -> Scores:
        rows = rows.dropna(subset="likely_life")
        parts = {
            split: rows[rows["split"] == split] for split in (TRAIN, VALIDATION, *data.test_splits)
        }
        return {split: score(part) for split, part in parts.items() if len(part)}

    record, recipe = model.record, model.recipe
    train = data.subset(TRAIN)
    analysis = analyse(model.candidates(train), train.labels, model.selected, model.seed)
    return {
        "splits": by_split(predictions[~predictions["outlier"]]),
        "splits_with_outliers": by_split(predictions),
        "cross_validation": out_of_fold(model),
        "model": type(model).__name__,
        "seed": model.seed,
        "horizon": recipe.horizon,
        "end_of_life": model.end_of_life,
        "running": record.training.running,
        "simulated": record.training.simulated,
        "data_fingerprint": record.training.fingerprint,
        "selected_features": model.selected,
        "feature_analysis": analysis.to_dict("records"),
        "branch_influence": branch_influence(model, train),
        "test_shift": _test_shifts(predictions, model, data),
        "sequence": recipe.sequence,
        "channels": recipe.channels,
        "dropped_inputs": data.dropped,
        "left_out": predictions["cell_id"][predictions["split"] == UNUSED].tolist(),
    }


def _test_shifts(
    predictions: pd.DataFrame, model: LifeModel, data: CellDataModule
) -> dict[str, SetShift]:
    """Of each test set that is large enough, on the cells and lives by which it is scored."""
    shifts, train = {}, data.subset(TRAIN)
    for split in data.test_splits:
        cells = data.subset(split)
        rows = predictions.loc[cells.cells.index]
        is_scored = (~rows["outlier"] & rows["likely_life"].notna()).to_numpy()
        if is_scored.sum() >= FEWEST_CELLS:
            lives = rows["likely_life"].to_numpy()[is_scored]
            shifts[split] = set_shift(model, train, cells[is_scored], np.log10(lives))
    return shifts


def evaluate(command: str, checkpoint: str, args: Sequence[str]) -> Evaluation | None:
    """Run the Trainer's `validate` or `test` loop. Ranks other than the first return None.

    The model comes from the checkpoint, and so do the defaults for how the cells are split.
    """
    model = LifeModel.load_from_checkpoint(checkpoint)
    defaults: dict[str, Any] = {f"data.{key}": value for key, value in model.record.data.items()}
    defaults["model"] = {"class_path": f"{type(model).__module__}.{type(model).__name__}"}
    experiment = Experiment(args, command, defaults)
    data, is_first_rank = experiment.datamodule, experiment.is_first_rank
    if data.cells == "simulated" and not model.record.training.simulated:
        raise InputError(f"{checkpoint}: was trained on real cells. Name them with --data.cells.")
    with quiet_single_thread():
        data.serve(model.bundle.adapted_recipe)
        splits = [VALIDATION] if command == "validate" else data.test_splits
        cells = [data.subset(split).cells for split in splits]
        if not sum(map(len, cells)):
            fix = (
                "Fit and validate with --data.val_fraction 0.2"
                if command == "validate"
                else "Mark some in cells.csv"
            )
            raise InputError(f"{data.cells}: there are no cells to {command} on. {fix}.")
        scored = pd.concat(cells)
        seen = scored["cell_id"][scored["fingerprint"].isin(model.record.seen)]
        if len(seen) and is_first_rank:
            logger.warning(
                "The model was trained on %s, so these figures flatter it.", listed(seen)
            )
        trainer = experiment.build_trainer(
            logger=experiment.config_init.trainer.logger or False,
            enable_checkpointing=False,
            enable_progress_bar=False,
        )
        results = getattr(trainer, command)(model, datamodule=data, verbose=False)
    scores: Scores = {}
    for key, value in results[0].items():
        split, _, metric = key.rpartition("/")
        scores.setdefault(split, {})[metric] = value
    return Evaluation(scores, model.end_of_life) if is_first_rank else None
