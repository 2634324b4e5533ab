"""What every `fit` shares: the run's folder, its loggers, its Trainer and resuming."""

import itertools
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd
import pytorch_lightning as pl
import torch
import yaml
from pytorch_lightning.loggers import CSVLogger, Logger
from pytorch_lightning.utilities import rank_zero_only
from rich.progress import Progress

from lightning_battery.checkpoints import LOOP_STATE, read_checkpoint
from lightning_battery.errors import InputError, listed
from lightning_battery.files import write_text
from lightning_battery.reporting import tracking
from lightning_battery.reporting.console import progress_bars
from lightning_battery.training.callbacks import EpochBar, ResumePoint
from lightning_battery.training.plan import quiet_single_thread
from lightning_battery.workflows.experiment import Settings

RESUME_FILE, MODEL_FILE = "last.ckpt", "model.ckpt"


@dataclass(frozen=True)
class Run:
    """A finished run: its folder, and the contents of `metrics.json` and `predictions.csv`."""

    folder: Path
    metrics: dict[str, Any]
    predictions: pd.DataFrame


def is_first_rank() -> bool:
    """Under DDP every rank reruns the command, and only the first one checks and writes."""
    return getattr(rank_zero_only, "rank", 0) == 0


def choose_folder(experiment: Settings) -> Path:
    """A folder that holds no run, or the unfinished one that is being resumed."""
    with quiet_single_thread():
        experiment.build_trainer(logger=False)  # Refuses bad settings before any work.
    if not is_first_rank():
        return Path("runs")
    out, resumed = experiment.config.out, experiment.config.ckpt_path
    if resumed and (Path(resumed).parent / RESUME_FILE).exists():
        unfinished = Path(resumed).parent
        if out is None or Path(out).resolve() == unfinished.resolve():
            return unfinished
    if out is None:
        names = (experiment.name + (f"-{n}" if n > 1 else "") for n in itertools.count(1))
        return next(path for name in names if not (path := Path("runs", name)).exists())
    folder = Path(out)
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        can_resume = (folder / RESUME_FILE).exists()
        hint = f", or resume with --ckpt_path {folder / RESUME_FILE}" if can_resume else ""
        raise InputError(f"{folder}: exists and is not empty. Choose another --out{hint}.")
    return folder


def check_resumable(experiment: Settings, saved: pl.LightningModule) -> None:
    """Refuse a checkpoint of other settings, or one without the Trainer's state."""
    path = experiment.config.ckpt_path
    if changed := [k for k, v in saved.hparams.items() if experiment.model.hparams[k] != v]:
        raise InputError(
            f"{path}: was trained with other settings for model.{listed(changed)}. "
            "Resume with the config.yaml of its run."
        )
    if "optimizer_states" not in read_checkpoint(path):
        raise InputError(f"{path}: holds no training state. Resume from a run's own checkpoint.")


def begin(experiment: Settings, folder: Path) -> tuple[Any, list[Logger]]:
    """Write the config, and give the W&B run, if any, and the Trainer's loggers."""
    settings, tracker = experiment.dump(), None
    if is_first_rank():
        if experiment.config.wandb:
            tracker = tracking.start("fit", folder, yaml.safe_load(settings))
        write_text(folder / "config.yaml", settings)
    chosen = experiment.config_init.trainer.logger
    if chosen is None or chosen is True:
        chosen = [CSVLogger(folder, name="logs")]
    loggers = [chosen] if isinstance(chosen, Logger) else list(chosen or [])
    return tracker, loggers + ([tracking.lightning_logger(tracker)] if tracker else [])


def _is_saved(experiment: Settings, folder: Path | None) -> bool:
    return folder is not None and experiment.config.trainer.enable_checkpointing is not False


@contextmanager
def training(
    experiment: Settings, folder: Path | None, loggers: Sequence[Logger], save_every: int
) -> Iterator[tuple[pl.Trainer, Progress]]:
    """The run's Trainer and progress bars. Without a folder nothing is shown or written."""
    is_shown = folder is not None and experiment.config.trainer.enable_progress_bar is not False
    is_saved = _is_saved(experiment, folder)
    with quiet_single_thread(), progress_bars(is_shown and is_first_rank()) as progress:
        callbacks: list[pl.Callback] = [EpochBar(progress)] if is_shown else []
        if folder and is_saved:
            callbacks.append(ResumePoint(folder / RESUME_FILE, save_every))
        trainer = experiment.build_trainer(
            callbacks,
            logger=list(loggers) or False,
            default_root_dir=folder,
            enable_checkpointing=is_saved,
            enable_progress_bar=is_shown,
        )
        yield trainer, progress


def train(experiment: Settings, trainer: pl.Trainer, folder: Path | None) -> None:
    """Train the model, and leave it free of the Trainer."""
    model = experiment.model
    trainer.fit(
        model.train(), datamodule=experiment.datamodule, ckpt_path=experiment.config.ckpt_path
    )
    if folder and _is_saved(experiment, folder):
        trainer.save_checkpoint(folder / RESUME_FILE, weights_only=False)
    # From here on one process works alone, and must not wait for the other ranks.
    if torch.distributed.is_available() and torch.distributed.is_initialized():
        torch.distributed.destroy_process_group()
    model.trainer = None
    model.eval()


def loop_state(folder: Path) -> dict[str, Any]:
    """What lets a finished run be trained further."""
    state = read_checkpoint(folder / RESUME_FILE) if (folder / RESUME_FILE).exists() else {}
    return {key: state[key] for key in LOOP_STATE if key in state}
