"""`fit` for the forecaster: train, calibrate on held-out studies, and write a run's folder."""

import logging
from collections.abc import Sequence
from typing import Any

import pandas as pd

from lightning_battery.errors import InputError
from lightning_battery.forecasting.data.datamodule import StudyDataModule
from lightning_battery.forecasting.data.studies import Studies, hold_out
from lightning_battery.forecasting.fitting.folds import Fold, cross_calibrate, held_out_rows
from lightning_battery.forecasting.fitting.report import TrainingReport
from lightning_battery.forecasting.model.module import FadeModel
from lightning_battery.notices import Notices, collected
from lightning_battery.parallel import side_jobs
from lightning_battery.readers.sources import paths_among
from lightning_battery.runs import folders
from lightning_battery.runs.settings import Settings
from lightning_battery.runs.trainers import quiet_single_thread

logger = logging.getLogger(__name__)


class ForecasterExperiment(Settings):
    """The settings of one run of the forecaster, from the arguments that `fit` takes."""

    model_kind, data_kind = FadeModel, StudyDataModule
    model: FadeModel
    datamodule: StudyDataModule

    def fold(self, training: Studies, seed: int) -> Fold:
        """The same fit on other cells."""
        data = self.datamodule.limited_to(training)
        return Fold(dict(self.model.hparams), data, self.fold_options, seed)


def fit_forecaster(experiment: ForecasterExperiment) -> folders.Run | None:
    """Run an experiment. Under DDP only the first rank writes, and the others return None."""
    with collected() as notices:
        return _fit(experiment, notices)


def _fit(experiment: ForecasterExperiment, notices: Notices) -> folders.Run | None:
    folders.check(experiment)
    config, studies = experiment.config, experiment.datamodule.studies
    if config.ckpt_path:
        _check_resumable(experiment)
    folder, tracker, loggers = folders.begin(experiment)
    folds = config.calibration_folds if experiment.is_first_rank else 0
    parts = hold_out(studies, folds, experiment.seed) if folds else []
    jobs = [experiment.fold(training, experiment.seed) for training, _ in parts]
    with (
        folders.main_run(experiment, folder, loggers, save_every=1) as (run, track),
        side_jobs(jobs, experiment.processes(), Fold.__module__) as gather,
    ):
        run.train(experiment.model)
        models = gather(track)
    if not experiment.is_first_rank:
        return None

    model = experiment.model
    predictions = _calibrate(model, models, [held for _, held in parts], experiment.seed)
    model.save(folder / folders.MODEL_FILE, folders.loop_state(folder))
    inputs = paths_among(experiment.datamodule.cells)
    report = TrainingReport(experiment.name, inputs, model, predictions, notices.by_kind)
    provenance = model.ensemble.provenance
    metrics: dict[str, Any] = {
        "splits": report.scores,
        "model": type(model).__name__,
        "seed": experiment.seed,
        "simulated": provenance.simulated,
        "studies": provenance.studies,
        "held_out": provenance.held_out,
        "warnings": report.warnings,
    }
    return folders.finish(folders.Run(folder, metrics, predictions), report, tracker)


def _check_resumable(experiment: ForecasterExperiment) -> None:
    path = experiment.config.ckpt_path
    saved = FadeModel.load_from_checkpoint(path)
    old, new = saved.ensemble, experiment.model.ensemble
    if (old.edition, old.features) != (new.edition, new.features):
        raise InputError(
            f"{path}: holds an earlier release's network, which today's folds cannot calibrate. "
            "Forecast with it as it is, or fit anew without --ckpt_path."
        )
    folders.check_resumable(experiment, saved)
    if saved.ensemble.provenance.fingerprints != experiment.datamodule.provenance.fingerprints:
        raise InputError(
            f"{path}: was trained on other cells. Resume with the config.yaml of its run."
        )


def _calibrate(
    model: FadeModel, folds: Sequence[FadeModel], held: Sequence[Studies], seed: int
) -> pd.DataFrame:
    """Calibrate the model by its folds, and give their forecasts of the held-out cells."""
    if not folds:
        model.calibrate([], None)
        return held_out_rows(model, {}, seed)
    is_one_study = len(model.ensemble.provenance.studies) == 1
    if is_one_study:
        logger.warning(
            "There is one study, so the ranges are calibrated for cells like these only."
        )
    with quiet_single_thread():
        model.calibrate(cross_calibrate(folds, held), "cells" if is_one_study else "studies")
        rows = [held_out_rows(*pair, seed) for pair in zip(folds, held, strict=True)]
    return pd.concat(rows, ignore_index=True)
