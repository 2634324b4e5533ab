"""Fitting from Python in one call."""

from collections.abc import Mapping
from typing import Any

from lightning_battery.early_life.experiment import Experiment
from lightning_battery.early_life.fitting import starting_model, train
from lightning_battery.early_life.predictor import Predictor
from lightning_battery.files import StrPath
from lightning_battery.readers.sources import Cells
from lightning_battery.runs.configs import as_arguments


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
