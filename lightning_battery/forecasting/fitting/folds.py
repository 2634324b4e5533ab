"""Quiet fits of a forecaster without some studies, and its errors on those."""

from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import pytorch_lightning as pl

from lightning_battery.forecasting.data.datamodule import REFERENCE_PLAN, StudyDataModule
from lightning_battery.forecasting.data.sampler import Cut, EpisodeSampler, NoEpisodesError
from lightning_battery.forecasting.data.studies import Studies
from lightning_battery.forecasting.fitting import protocols
from lightning_battery.forecasting.model.calibration import HeldOutErrors
from lightning_battery.forecasting.model.ensemble import FadeEnsemble
from lightning_battery.forecasting.model.module import NEAR_DROP, FadeModel
from lightning_battery.runs.trainers import TrainerRun, quiet_single_thread, quiet_trainer

EPISODES = 100  # Drawn from each held-out study for each kind of references.


@dataclass(frozen=True)
class Fold:
    """A fit that can be sent to another process. Calling it trains the model."""

    settings: dict[str, Any]
    data: StudyDataModule
    trainer_options: dict[str, Any]
    seed: int

    def __call__(self) -> FadeModel:
        with quiet_single_thread():
            pl.seed_everything(self.seed, verbose=False)
            model = FadeModel(**self.settings)
            TrainerRun(quiet_trainer(self.trainer_options), self.data).train(model)
        self.data.trainer = None
        return model.cpu()


def held_out_errors(ensemble: FadeEnsemble, studies: Studies) -> list[HeldOutErrors]:
    """Each study's errors at random ages and levels, alone and with references."""
    random, errors = np.random.default_rng(0), []
    for study in studies.values():
        sampler, parts = EpisodeSampler([study], [1]), []
        with suppress(NoEpisodesError):
            for references, cut in ((0, Cut.WHOLE), *REFERENCE_PLAN):
                batch = sampler.draw(random, EPISODES, references, cut)
                prediction = ensemble.predict(batch.episodes)
                outcomes = (x.to(ensemble.calibration) for x in (batch.drop, batch.log_duration))
                z = prediction.rates.standardised(*outcomes)[0].cpu()
                rows, levels = np.nonzero((batch.valid & (batch.drop > NEAR_DROP)).numpy())
                known = z.numpy()[rows, levels], batch.observed.numpy()[rows, levels]
                parts.append((*known, prediction.covariates[rows]))
            errors.append(HeldOutErrors(*map(np.concatenate, zip(*parts, strict=True))))
    return errors


def cross_calibrate(folds: Sequence[FadeModel], held: Sequence[Studies]) -> list[HeldOutErrors]:
    """Calibrate each fold by the others' errors, so that its coverage is a test. Gives all."""
    errors = [held_out_errors(fold.ensemble, part) for fold, part in zip(folds, held, strict=True)]
    for number, fold in enumerate(folds):
        others = errors[:number] + errors[number + 1 :]
        fold.calibrate([part for parts in others for part in parts], "studies")
    return [part for parts in errors for part in parts]


def held_out_rows(
    model: FadeModel,
    held: Studies,
    seed: int,
    baselines: Callable[[protocols.Trial], Iterable[dict[str, Any]]] | None = None,
) -> pd.DataFrame:
    """The forecasts of the headline trials. Given `baselines`, of all trials and of those too."""
    rows = []
    for name, study in held.items():
        for trial in protocols.trials(study, seed, in_full=baselines is not None):
            forecasts = list(protocols.forecasts(model.ensemble, trial))
            if baselines and trial.has_baselines:
                forecasts += baselines(trial)
            rows += [{"study": name} | row for row in forecasts]
    return pd.DataFrame(rows, columns=protocols.COLUMNS)
