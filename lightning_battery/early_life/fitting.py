"""`fit`: train, calibrate, score, and write a run's folder."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from pytorch_lightning.loggers import Logger

from lightning_battery.early_life.experiment import Experiment
from lightning_battery.early_life.explanations import idle_branches
from lightning_battery.early_life.models.bundle import KnownCells
from lightning_battery.early_life.models.methods import LifeModel
from lightning_battery.early_life.models.networks.optimizers import OF_OPTIMIZER
from lightning_battery.early_life.predictor import COLUMNS, RECORD_COLUMNS, Predictor
from lightning_battery.early_life.report import Report
from lightning_battery.early_life.scoring import label_predictions, summarise
from lightning_battery.early_life.set_shift import biased_sets
from lightning_battery.early_life.training.datamodule import TRAIN, VALIDATION
from lightning_battery.errors import InputError, listed
from lightning_battery.notices import Notices, collected
from lightning_battery.output.terminal import MOST_SHOWN
from lightning_battery.readers.sources import paths_among
from lightning_battery.runs import folders
from lightning_battery.runs.folders import MODEL_FILE, Run
from lightning_battery.runs.migrations import FORMAT_1_SETTINGS
from lightning_battery.runs.trainers import quiet_single_thread

logger = logging.getLogger(__name__)

_FREE_TO_FINE_TUNE = (*OF_OPTIMIZER, "dropout", "cycle_dropout", "domain_dropout")


def fit(experiment: Experiment) -> Run | None:
    """Run an experiment. Under DDP only the first rank writes, and the others return None."""
    with collected() as notices:
        return _fit(experiment, notices)


def _fit(experiment: Experiment, notices: Notices) -> Run | None:
    folders.check(experiment)
    if not (experiment.is_first_rank or experiment.model.learns_by_gradient):
        return None
    data, start = experiment.datamodule, starting_model(experiment)
    folder, tracker, loggers = folders.begin(experiment)
    model = train(experiment, start, folder, loggers)
    if not experiment.is_first_rank:
        return None
    model.save(folder / MODEL_FILE, folders.loop_state(folder))
    with quiet_single_thread():
        explained = label_predictions(Predictor(model).predict(data.fleet, explain=True), data)
        metrics = summarise(explained, model, data)
    idle = idle_branches(metrics["branch_influence"])
    for warning in (*idle, *biased_sets(metrics["test_shift"])):
        logger.warning("%s", warning)
    metrics["warnings"] = notices.by_kind
    inputs = paths_among(data.cells)
    report = Report(experiment.name, inputs, model, data.fleet[:MOST_SHOWN], explained, metrics)
    columns = [*COLUMNS, "split", *RECORD_COLUMNS, "note_codes", "health_basis"]
    return folders.finish(Run(folder, metrics, explained[columns]), report, tracker)


def starting_model(experiment: Experiment) -> LifeModel:
    """Read the cells, and prepare a model on them or load the one to resume."""
    data, path = experiment.datamodule, experiment.config.ckpt_path
    if experiment.config.fine_tune:
        experiment.model = _to_fine_tune(experiment)
    if path:
        saved = type(experiment.model).load_from_checkpoint(path)
        # An older run's config cannot name the settings that came later. Its checkpoint does.
        later = FORMAT_1_SETTINGS.get(type(saved).__name__, {}) if saved.recipe.edition == 1 else {}
        folders.check_resumable(experiment, saved, later)
        if not experiment.config.fine_tune:
            experiment.model = type(saved)(**saved.hparams)
    with quiet_single_thread():
        table = data.subset(TRAIN)
    _require_validation(experiment)
    for signal, names in data.dropped.items():
        lack = f"No {signal.replace('_', ' ')} in the training cells up to cycle {data.horizon}"
        if signal in data.ignore_signals:
            lack = f"As asked, {signal.replace('_', ' ')} is ignored"
        logger.warning("%s: dropped %s.", lack, listed(names))
    if running := int((~table.finished).sum()):
        logger.info(
            "%d training cells are still on test, and count as outliving their age.", running
        )
    if not path:
        return experiment.fitter().prepared(table, experiment.seed)
    is_same = KnownCells.of(table, []).fingerprint == saved.record.training.fingerprint
    if not (is_same and table.recipe.offers(replace(saved.recipe, edition=table.recipe.edition))):
        raise InputError(
            f"{path}: was trained on other cells or other inputs. Resume with the "
            "config.yaml of its run."
        )
    return saved


def _require_validation(experiment: Experiment) -> None:
    """Lightning would miss the metric only after an epoch, and with a traceback."""
    watched = [name for name in experiment.monitored if name.startswith("val/")]
    if watched and not len(experiment.datamodule.subset(VALIDATION)):
        raise InputError(
            f"{watched[0]} is monitored, but no cell is kept for validation. Give "
            "--data.val_fraction 0.2, or monitor train/loss."
        )


def _to_fine_tune(experiment: Experiment) -> LifeModel:
    """The checkpoint's network, with the config's settings for its optimiser and its dropout."""
    path, asked, data = experiment.config.fine_tune, experiment.model, experiment.datamodule
    own = {name: asked.hparams[name] for name in _FREE_TO_FINE_TUNE if name in asked.hparams}
    saved = LifeModel.load_from_checkpoint(path)
    if not saved.learns_by_gradient:
        raise InputError(f"{path}: holds no network to train on. Use `adapt`.")
    if type(saved) is not type(asked):
        raise InputError(f"{path}: holds a {type(saved).__name__}. Use the config of its run.")
    pairs = {f"model.{k}": (x, asked.hparams[k]) for k, x in saved.hparams.items() if k not in own}
    pairs["data.horizon"] = saved.recipe.horizon, data.horizon
    pairs["data.end_of_life"] = saved.end_of_life, data.end_of_life
    if fixed := [f"--{key} {its}" for key, (its, given) in pairs.items() if its != given]:
        raise InputError(
            f"{path}: has settings that fine-tuning cannot change. Use the config of its run, "
            f"or give {listed(fixed)}."
        )
    model = type(saved).load_from_checkpoint(path, **own)
    model.bundle = model.bundle.uncalibrated()
    with quiet_single_thread():
        data.serve(model.recipe)
        model.bundle = model.bundle.fine_tuned_on(train := data.training_cells())
    cells = data.table.cells
    if len(seen := cells["cell_id"][cells["fingerprint"].isin(saved.record.seen)]):
        logger.warning("%s was trained on %s, which flatters their scores.", path, listed(seen))
    if experiment.config.calibration_folds and seen.index.isin(train.cells.index).any():
        logger.warning("No fold can hold those out, so there are no ranges. Leave them out.")
        experiment.config.calibration_folds = 0
    return model


def train(
    experiment: Experiment,
    start: LifeModel,
    folder: Path | None = None,
    loggers: Sequence[Logger] = (),
) -> LifeModel:
    """Hand the config's settings to the fitter. Without a folder nothing is shown or written."""
    config, table = experiment.config, experiment.datamodule.subset(TRAIN)
    with folders.main_run(experiment, folder, loggers, config.snapshots.period) as (run, track):
        if len(table) < (devices := run.trainer.world_size):
            raise InputError(f"{len(table)} cells cannot be shared among {devices} devices.")
        workers = experiment.processes()
        further = config.seeds, config.weighting, config.calibration_folds, workers, track
        return experiment.fitter().fit_with_ranges(
            start, table, run, *(further if experiment.is_first_rank else ())
        )
