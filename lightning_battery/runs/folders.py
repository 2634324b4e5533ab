"""What every `fit` shares: the run's folder, its loggers, its Trainer and resuming."""

import itertools
import logging
import shutil
from collections.abc import Callable, Container, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd
import pytorch_lightning as pl
import yaml
from pytorch_lightning.loggers import CSVLogger, Logger

from lightning_battery.errors import InputError, listed
from lightning_battery.files import check_writable, write_text
from lightning_battery.output.tables import to_json, write_table
from lightning_battery.output.terminal import progress_bars
from lightning_battery.runs import tracking
from lightning_battery.runs.callbacks import EpochBar, ResumePoint
from lightning_battery.runs.checkpoints import LOOP_STATE, find_checkpoint, read_checkpoint
from lightning_battery.runs.settings import Settings
from lightning_battery.runs.trainers import TrainerRun, quiet_single_thread

RESUME_FILE = "last.ckpt"
MODEL_FILE = "model.ckpt"


@dataclass(frozen=True)
class Run:
    """A finished run: its folder, and the contents of `metrics.json` and `predictions.csv`."""

    folder: Path
    metrics: dict[str, Any]
    predictions: pd.DataFrame


def check(experiment: Settings) -> None:
    """Refuse bad settings and a used folder before any work. Hush the ranks that would echo."""
    if experiment.is_first_rank:
        check_writable(_choose_folder(experiment)[0])
    else:
        logging.getLogger("lightning_battery").setLevel(logging.ERROR)


def _choose_folder(experiment: Settings) -> tuple[Path, bool]:
    """A folder that holds no run, or the unfinished one that is resumed; and whether it is that."""
    out, resumed = experiment.config.out, experiment.config.ckpt_path
    if resumed and (Path(resumed).parent / RESUME_FILE).exists():
        unfinished = Path(resumed).parent
        if out is None or Path(out).resolve() == unfinished.resolve():
            return unfinished, True
    if out is None:
        names = (experiment.name + (f"-{n}" if n > 1 else "") for n in itertools.count(1))
        return next(path for name in names if not (path := Path("runs", name)).exists()), False
    folder = Path(out)
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        can_resume = (folder / RESUME_FILE).exists()
        hint = f", or resume with --ckpt_path {folder / RESUME_FILE}" if can_resume else ""
        raise InputError(f"{folder}: exists and is not empty. Choose another --out{hint}.")
    return folder, False


def _claim_folder(experiment: Settings) -> Path:
    """Of runs that start together, as the tasks of one job do, only one gets a folder."""
    while True:
        folder, is_resumed = _choose_folder(experiment)
        folder.mkdir(parents=True, exist_ok=True)
        with suppress(FileExistsError):
            (folder / "config.yaml").touch(exist_ok=is_resumed)
            return folder


def check_resumable(
    experiment: Settings, saved: pl.LightningModule, exempt: Container[str] = ()
) -> None:
    """Refuse a checkpoint of other settings, or one without the Trainer's state."""
    path = experiment.config.ckpt_path
    asked = experiment.model.hparams
    if changed := [k for k, v in saved.hparams.items() if asked[k] != v and k not in exempt]:
        raise InputError(
            f"{path}: was trained with other settings for model.{listed(changed)}. "
            "Resume with the config.yaml of its run."
        )
    if "optimizer_states" not in read_checkpoint(path):
        raise InputError(f"{path}: holds no training state. Resume from a run's own checkpoint.")


def begin(experiment: Settings) -> tuple[Path, Any, list[Logger]]:
    """Write the config, and give the folder, the W&B run, if any, and the Trainer's loggers."""
    folder, settings, tracker = Path("runs"), experiment.dump(), None
    if experiment.is_first_rank:
        folder = _claim_folder(experiment)
        try:
            if experiment.config.wandb:
                tracker = tracking.start("fit", folder, yaml.safe_load(settings))
        except InputError:
            if not (folder / RESUME_FILE).exists():
                shutil.rmtree(folder, ignore_errors=True)  # It was empty before it was claimed.
            raise
        write_text(folder / "config.yaml", settings)
    chosen = experiment.config_init.trainer.logger
    if chosen is None or chosen is True:
        chosen = [CSVLogger(folder, name="logs")]
    loggers = [chosen] if isinstance(chosen, Logger) else list(chosen or [])
    return folder, tracker, loggers + ([tracking.lightning_logger(tracker)] if tracker else [])


@contextmanager
def main_run(
    experiment: Settings, folder: Path | None, loggers: Sequence[Logger], save_every: int
) -> Iterator[tuple[TrainerRun, Callable[[Sequence[Any]], Iterable[Any]]]]:
    """The user's Trainer, and a bar for the further fits. Without a folder both are silent."""
    settings = experiment.config.trainer
    is_shown = folder is not None and settings.enable_progress_bar is not False
    is_saved = folder is not None and settings.enable_checkpointing is not False
    is_ours = is_shown and not experiment.has_own_bar
    with quiet_single_thread(), progress_bars(is_ours and experiment.is_first_rank) as progress:
        callbacks: list[pl.Callback] = [EpochBar(progress)] if is_ours else []
        if folder and is_saved:
            callbacks.append(ResumePoint(folder / RESUME_FILE, save_every))
        trainer = experiment.build_trainer(
            callbacks,
            logger=list(loggers) or False,
            default_root_dir=folder,
            enable_checkpointing=is_saved,
            enable_progress_bar=is_shown,
        )
        resumed = experiment.config.ckpt_path
        run = TrainerRun(trainer, experiment.datamodule, resumed and str(find_checkpoint(resumed)))
        yield run, lambda jobs: progress.track(jobs, description="Seeds and folds") if jobs else ()


def finish(run: Run, report: Any, tracker: Any) -> Run:
    """Write the run's files, and end any W&B run."""
    write_table(run.folder / "predictions.csv", run.predictions)
    write_text(run.folder / "metrics.json", to_json(run.metrics))
    write_text(run.folder / "report.html", report.html())
    (run.folder / RESUME_FILE).unlink(missing_ok=True)
    if tracker:
        checkpoint = run.folder / MODEL_FILE
        tracking.finish_fit(tracker, run.metrics, run.predictions, report.figures, checkpoint)
    return run


def loop_state(folder: Path) -> dict[str, Any]:
    """What lets a finished run be trained further."""
    state = read_checkpoint(folder / RESUME_FILE) if (folder / RESUME_FILE).exists() else {}
    return {key: state[key] for key in LOOP_STATE if key in state}
