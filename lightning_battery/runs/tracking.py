"""Logging to Weights & Biases. Project, entity and mode come from W&B's own settings."""

import os
import shutil
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib.figure import Figure
from pytorch_lightning.loggers import Logger, WandbLogger

from lightning_battery.errors import InputError, brief


def start(command: str, folder: Path, config: Mapping[str, Any]) -> Any:
    """Open a W&B run whose local files lie in `folder`."""
    import wandb

    is_new = not folder.exists()
    folder.mkdir(parents=True, exist_ok=True)
    project = os.environ.get("WANDB_PROJECT", "lightning-battery")
    try:
        return wandb.init(
            project=project, name=folder.name, job_type=command, dir=folder, config=dict(config)
        )
    except wandb.Error as error:
        if is_new:
            shutil.rmtree(folder)
        raise InputError(
            f"W&B could not start ({brief(error)}). Run `wandb login`, or set WANDB_MODE=offline."
        ) from error


def lightning_logger(run: Any) -> Logger:
    """Sends the Trainer's curves to a run."""
    return WandbLogger(experiment=run)


def _finish(
    run: Any,
    tables: Mapping[str, pd.DataFrame],
    figures: Mapping[str, Figure],
    file: Path,
    kind: str,
) -> None:
    import wandb

    for name, table in tables.items():
        run.log({name: wandb.Table(dataframe=table.astype(object).where(table.notna(), None))})
    run.log({f"plots/{name}": wandb.Image(figure) for name, figure in figures.items()})
    artifact = wandb.Artifact(f"{kind}-{run.id}", type=kind)
    artifact.add_file(str(file))
    run.log_artifact(artifact)
    run.finish()


def finish_fit(
    run: Any,
    metrics: Mapping[str, Any],
    predictions: pd.DataFrame,
    figures: Mapping[str, Figure],
    checkpoint: Path,
) -> None:
    """Log the scores, the predictions, the plots and the checkpoint."""
    scores = metrics["splits"].items()
    run.log(
        {f"{split}/{key}": value for split, figures in scores for key, value in figures.items()}
    )
    run.summary["simulated"] = metrics["simulated"]
    _finish(run, {"predictions": predictions}, figures, checkpoint, "model")


def finish_tune(run: Any, trials: pd.DataFrame, best: Mapping[str, Any], config: Path) -> None:
    """Log the course of the search, its trials, and the best config."""
    complete = trials[trials["state"] == "COMPLETE"]
    for number, error, least in zip(
        complete["number"], complete["value"], complete["value"].cummin(), strict=True
    ):
        run.log({"trial": number, "error": error, "best_error": least})
    run.summary["best"] = dict(best)
    _finish(run, {"trials": trials}, {}, config, "config")


def finish_benchmark(
    run: Any, results: pd.DataFrame, figures: Mapping[str, Figure], page: Path
) -> None:
    """Log the results table, its plots and its page."""
    _finish(run, {"results": results}, figures, page, "results")
