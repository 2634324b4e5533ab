"""Fitting from Python: in one call, or as a scikit-learn estimator."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, Self, TypeAlias

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.utils.validation import check_is_fitted

from lightning_battery.cells.cell import Array, Cell
from lightning_battery.cells.health.life import END_OF_LIFE
from lightning_battery.early_life.experiment import Experiment
from lightning_battery.early_life.fitting import starting_model, train
from lightning_battery.early_life.predictor import Predictor
from lightning_battery.errors import InputError
from lightning_battery.files import StrPath
from lightning_battery.readers.sources import Cells, read_cells
from lightning_battery.runs.configs import as_arguments

Lives: TypeAlias = Sequence[float | None] | Array | pd.Series | pd.DataFrame | None


def _lives(y: Any, cells: int) -> Array:
    """(cells,), from a list, a series or a table of one column."""
    table = pd.DataFrame(y)
    if table.shape != (cells, 1):
        raise InputError(f"There are {cells} cells but {table.size} lives. Give one each.")
    return table.astype("Float64").to_numpy(float, na_value=np.nan)[:, 0]


class LifeEstimator(RegressorMixin, BaseEstimator):
    """Predicts cycle lives. `X` is a list of cells, and `y` their lives or None for their own.

    Example:
        `cross_val_score(LifeEstimator("ensemble.yaml"), read_cells("cells/"))`

    Attributes:
        predictor_: The fitted `Predictor`. It has ranges only if `settings` asks for
            `calibration_folds`.
    """

    def __init__(
        self, config: str = "ensemble.yaml", settings: Mapping[str, Any] | None = None
    ) -> None:
        """Take the arguments of `lightning_battery.fit`."""
        self.config = config
        self.settings = settings

    def fit(self, X: Cells, y: Lives = None) -> Self:
        """Train. A cell whose `y` is NaN or None goes by its record, and may still be on test."""
        cells, settings = read_cells(X), dict(self.settings or {})
        if y is not None:
            lives = _lives(y, len(cells))
            if settings.get("data.end_of_life", END_OF_LIFE) != END_OF_LIFE:
                raise InputError("`y` gives lives to 80%. For another end of life, leave it out.")
            cells = [
                replace(cell, stated_life=None if np.isnan(life) else round(life))
                for cell, life in zip(cells, lives.tolist(), strict=True)
            ]
        self.predictor_ = fit(self.config, cells, {"calibration_folds": 0} | settings)
        return self

    def predict(self, X: Cells) -> Array:
        """(cells,) in cycles; NaN for a cell that cannot be predicted."""
        check_is_fitted(self)
        return self.predictor_.predict(X)["predicted_cycle_life"].to_numpy()

    def score(self, X: Cells, y: Lives = None, sample_weight: Any = None) -> float:
        """R2 over the finished cells."""
        check_is_fitted(self)
        cells: list[Cell] = read_cells(X)
        own = (cell.life_to(self.predictor_.end_of_life) for cell in cells)
        lives = _lives(list(own) if y is None else y, len(cells))
        known = np.flatnonzero(np.isfinite(lives))
        weights = None if sample_weight is None else np.asarray(sample_weight)[known]
        return float(super().score([cells[row] for row in known], lives[known], weights))


def fit(config: StrPath, cells: Cells, settings: Mapping[str, Any] | None = None) -> Predictor:
    """Train a config on all the cells, with ranges. Nothing is shown or written.

    Example:
        `fit("ensemble.yaml", cells, {"data.horizon": 60}).save("mine.ckpt")`

    Args:
        config: A file, or the name of an installed config.
        cells: Cells, paths or DataFrames. Those still on test count too.
        settings: The flags of `fit` without their dashes. To train on the cells' own `train`
            split alone, give `{"data.split": "given"}`.
    """
    flags = as_arguments({"data.split": "all", **(settings or {})})
    experiment = Experiment(["--config", str(config), *flags])
    experiment.datamodule.cells = cells
    return Predictor(train(experiment, starting_model(experiment)))
