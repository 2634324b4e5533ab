"""`fit`: train, calibrate, score, and write a run's folder."""

import itertools
import logging
from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd
import pytorch_lightning as pl
import torch
import yaml
from pytorch_lightning.loggers import CSVLogger, Logger
from pytorch_lightning.utilities import rank_zero_only

from lightning_battery.errors import InputError, listed
from lightning_battery.files import to_json, write_csv, write_text
from lightning_battery.inference.predictor import COLUMNS, Predictor
from lightning_battery.models import LifeModel
from lightning_battery.models.record import KnownCells
from lightning_battery.models.saved import read_checkpoint
from lightning_battery.reporting import tracking
from lightning_battery.reporting.console import MOST_SHOWN, progress_bars
from lightning_battery.reporting.report import Report
from lightning_battery.training.callbacks import EpochBar, ResumePoint
from lightning_battery.training.companions import Companions
from lightning_battery.training.datamodule import TRAIN
from lightning_battery.training.plan import quiet_single_thread
from lightning_battery.workflows.experiment import Experiment
from lightning_battery.workflows.scoring import label_predictions, summarise

logger = logging.getLogger(__name__)

RESUME_FILE, MODEL_FILE = "last.ckpt", "model.ckpt"
_LOOP_STATE = ("epoch", "global_step", "loops", "optimizer_states", "lr_schedulers")


@dataclass(frozen=True)
class Run:
    """A finished run: its folder, and the contents of `metrics.json` and `predictions.csv`."""

    folder: Path
    metrics: dict[str, Any]
    predictions: pd.DataFrame


def fit(experiment: Experiment) -> Run | None:
    """Run an experiment. Under DDP only the first rank writes, and the others return None."""
    is_first = getattr(rank_zero_only, "rank", 0) == 0
    folder = _choose_folder(experiment) if is_first else Path("runs")
    with quiet_single_thread():
        experiment.build_trainer(logger=False)  # Refuses bad settings before any work.
    prepare(experiment)
    settings = experiment.dump()
    tracker = None
    if is_first:
        if experiment.config.wandb:
            tracker = tracking.start("fit", folder, yaml.safe_load(settings))
        write_text(folder / "config.yaml", settings)
    loggers = _loggers(experiment, folder, tracker)
    if not train(experiment, folder, loggers):
        return None
    model, resume_file = experiment.model, folder / RESUME_FILE
    state = read_checkpoint(resume_file) if resume_file.exists() else {}
    model.save(folder / MODEL_FILE, {key: state[key] for key in _LOOP_STATE if key in state})

    data = experiment.datamodule
    with quiet_single_thread():
        explained = label_predictions(Predictor(model).predict(data.fleet, explain=True), data)
    predictions = explained[[*COLUMNS, "split", "cycle_life"]]
    metrics = summarise(explained, model, data)
    write_csv(folder / "predictions.csv", predictions)
    write_text(folder / "metrics.json", to_json(metrics))
    report = Report(experiment.name, model, data.fleet[:MOST_SHOWN], explained, metrics)
    write_text(folder / "report.html", report.html())
    resume_file.unlink(missing_ok=True)
    if tracker:
        tracking.finish_fit(tracker, metrics, predictions, report.figures, folder / MODEL_FILE)
    return Run(folder, metrics, predictions)


def _choose_folder(experiment: Experiment) -> Path:
    """A folder that holds no run, or the unfinished one that is being resumed."""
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


def prepare(experiment: Experiment) -> None:
    """Read the data and fit the model's selection and scaling, or load the model to resume."""
    data, path = experiment.datamodule, experiment.config.ckpt_path
    if path:
        saved = type(experiment.model).load_from_checkpoint(path)
        if changed := [k for k, v in saved.hparams.items() if experiment.model.hparams[k] != v]:
            raise InputError(
                f"{path}: was trained with other settings for model.{listed(changed)}. "
                "Resume with the config.yaml of its run."
            )
        if "optimizer_states" not in read_checkpoint(path):
            raise InputError(
                f"{path}: holds no training state. Resume from a run's own checkpoint."
            )
        experiment.model = saved
    with quiet_single_thread():
        data.build()
        for signal, names in data.dropped.items():
            lack = f"No {signal.replace('_', ' ')} in the training cells up to cycle {data.horizon}"
            logger.warning("%s: dropped %s.", lack, listed(names))
        table, model = data.subset(TRAIN), experiment.model
        if not path:
            model.prepare(table, experiment.seed)
            model.record.data = data.split_settings
        elif (
            model.recipe.horizon != data.horizon
            or not set(model.recipe.features) <= set(table.recipe.features)
            or model.recipe.channels not in ((), table.recipe.channels)
            or KnownCells.of(table, []).fingerprint != model.record.training.fingerprint
        ):
            raise InputError(
                f"{path}: was trained on other cells or other inputs. Resume with the "
                "config.yaml of its run."
            )


def _loggers(experiment: Experiment, folder: Path, tracker: Any) -> list[Logger]:
    chosen = experiment.config_init.trainer.logger
    if chosen is None or chosen is True:
        chosen = [CSVLogger(folder, name="logs")]
    loggers = [chosen] if isinstance(chosen, Logger) else list(chosen or [])
    return loggers + ([tracking.lightning_logger(tracker)] if tracker else [])


def train(
    experiment: Experiment, folder: Path | None = None, loggers: Sequence[Logger] = ()
) -> bool:
    """Train a prepared model, with its seeds and folds. Returns whether this is the first rank.

    Without a folder nothing is shown or written.
    """
    config, model, data = experiment.config, experiment.model, experiment.datamodule
    is_shown = folder is not None and config.trainer.enable_progress_bar is not False
    is_saved = folder is not None and config.trainer.enable_checkpointing is not False
    is_first = getattr(rank_zero_only, "rank", 0) == 0
    with quiet_single_thread(), progress_bars(is_shown and is_first) as progress:
        callbacks: list[pl.Callback] = [EpochBar(progress)] if is_shown else []
        if folder and is_saved:
            callbacks.append(ResumePoint(folder / RESUME_FILE, config.snapshots.period))
        trainer = experiment.build_trainer(
            callbacks,
            logger=list(loggers) or False,
            default_root_dir=folder,
            enable_checkpointing=is_saved,
            enable_progress_bar=is_shown,
        )
        table = data.subset(TRAIN)
        if len(table) < trainer.world_size:
            raise InputError(
                f"{len(table)} cells cannot be shared among {trainer.world_size} devices."
            )
        settings = config.seeds, config.weighting, config.calibration_folds, config.workers
        jobs = settings if is_first else (1, "equal", 0, 1)
        with closing(Companions(experiment.plan(), model, table, *jobs)) as companions:
            trainer.fit(model.train(), datamodule=data, ckpt_path=config.ckpt_path)
            if folder and is_saved:
                trainer.save_checkpoint(folder / RESUME_FILE, weights_only=False)
            _leave_trainer(model)
            if companions.jobs.count:
                task = progress.add_task("Seeds and folds", total=companions.jobs.count)
                companions.merge(lambda: progress.advance(task))
    return is_first


def _leave_trainer(model: LifeModel) -> None:
    """From here on one process works alone, and must not wait for the other ranks."""
    if torch.distributed.is_available() and torch.distributed.is_initialized():
        torch.distributed.destroy_process_group()
    model.trainer = None
    model.eval()
