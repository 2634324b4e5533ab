"""`fit`: train, calibrate, score, and write a run's folder."""

import logging
from collections.abc import Sequence
from contextlib import closing
from pathlib import Path

from pytorch_lightning.loggers import Logger

from lightning_battery.errors import InputError, listed
from lightning_battery.files import to_json, write_csv, write_text
from lightning_battery.inference.predictor import COLUMNS, Predictor
from lightning_battery.models.record import KnownCells
from lightning_battery.reporting import tracking
from lightning_battery.reporting.console import MOST_SHOWN
from lightning_battery.reporting.report import Report
from lightning_battery.training.companions import Companions
from lightning_battery.training.datamodule import TRAIN
from lightning_battery.training.plan import quiet_single_thread
from lightning_battery.workflows import runs
from lightning_battery.workflows.experiment import Experiment
from lightning_battery.workflows.runs import MODEL_FILE, RESUME_FILE, Run
from lightning_battery.workflows.scoring import label_predictions, summarise

logger = logging.getLogger(__name__)


def fit(experiment: Experiment) -> Run | None:
    """Run an experiment. Under DDP only the first rank writes, and the others return None."""
    folder = runs.choose_folder(experiment)
    prepare(experiment)
    tracker, loggers = runs.begin(experiment, folder)
    if not train(experiment, folder, loggers):
        return None
    model = experiment.model
    model.save(folder / MODEL_FILE, runs.loop_state(folder))

    data = experiment.datamodule
    with quiet_single_thread():
        explained = label_predictions(Predictor(model).predict(data.fleet, explain=True), data)
    predictions = explained[[*COLUMNS, "split", "cycle_life"]]
    metrics = summarise(explained, model, data)
    write_csv(folder / "predictions.csv", predictions)
    write_text(folder / "metrics.json", to_json(metrics))
    report = Report(experiment.name, model, data.fleet[:MOST_SHOWN], explained, metrics)
    write_text(folder / "report.html", report.html())
    (folder / RESUME_FILE).unlink(missing_ok=True)
    if tracker:
        tracking.finish_fit(tracker, metrics, predictions, report.figures, folder / MODEL_FILE)
    return Run(folder, metrics, predictions)


def prepare(experiment: Experiment) -> None:
    """Read the data and fit the model's selection and scaling, or load the model to resume."""
    data, path = experiment.datamodule, experiment.config.ckpt_path
    if path:
        saved = type(experiment.model).load_from_checkpoint(path)
        runs.check_resumable(experiment, saved)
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


def train(
    experiment: Experiment, folder: Path | None = None, loggers: Sequence[Logger] = ()
) -> bool:
    """Train a prepared model, with its seeds and folds. Returns whether this is the first rank.

    Without a folder nothing is shown or written.
    """
    config, model, data = experiment.config, experiment.model, experiment.datamodule
    is_first = runs.is_first_rank()
    with runs.training(experiment, folder, loggers, config.snapshots.period) as (trainer, progress):
        table = data.subset(TRAIN)
        if len(table) < trainer.world_size:
            raise InputError(
                f"{len(table)} cells cannot be shared among {trainer.world_size} devices."
            )
        settings = config.seeds, config.weighting, config.calibration_folds, config.workers
        jobs = settings if is_first else (1, "equal", 0, 1)
        with closing(Companions(experiment.plan(), model, table, *jobs)) as companions:
            runs.train(experiment, trainer, folder)
            if companions.jobs.count:
                task = progress.add_task("Seeds and folds", total=companions.jobs.count)
                companions.merge(lambda: progress.advance(task))
    return is_first
