"""`benchmark` for the forecaster: every study held out in turn, resumable fold by fold."""

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path

import pandas as pd

from lightning_battery.benchmarks.forecasting import batterylife
from lightning_battery.benchmarks.forecasting.baselines import baseline_forecasts
from lightning_battery.benchmarks.forecasting.page import BenchmarkPage
from lightning_battery.benchmarks.forecasting.replay_scores import ALONE, DEFAULT, Replays
from lightning_battery.benchmarks.jobs import run_missing, with_progress
from lightning_battery.cells.cell import Cell
from lightning_battery.errors import InputError
from lightning_battery.forecasting.data.features import TRAINED_FEATURES
from lightning_battery.forecasting.data.studies import Studies, hold_out, stream_studies
from lightning_battery.forecasting.fitting import protocols
from lightning_battery.forecasting.fitting.folds import Fold, cross_calibrate, held_out_rows
from lightning_battery.forecasting.fitting.run import ForecasterExperiment
from lightning_battery.forecasting.forecaster import Forecaster
from lightning_battery.forecasting.model.ensemble import NETWORKS
from lightning_battery.forecasting.model.module import FadeModel
from lightning_battery.forecasting.replay import Backtest, replay
from lightning_battery.forecasting.rivals import Rival
from lightning_battery.runs import tracking
from lightning_battery.runs.trainers import quiet_single_thread

SEEDS = 3


@dataclass(frozen=True)
class _Job:
    """One fit, and the studies on which it is scored."""

    fold: Fold
    held: Studies

    @cached_property
    def file_name(self) -> str:
        fold, data = self.fold, self.fold.data
        variation = data.steps_per_epoch, data.batch_size, data.retold_share, data.invented_share
        model = max(NETWORKS), TRAINED_FEATURES, fold.settings
        digest = hashlib.sha256(repr((model, fold.trainer_options, fold.seed, variation)).encode())
        for study in data.studies.values():
            for history in study:
                digest.update(history.readings + repr(history).encode())
        return digest.hexdigest()[:16] + ".ckpt"

    def __call__(self) -> FadeModel:
        return self.fold()


def benchmark_forecaster(
    args: Sequence[str],
    folder: Path,
    seeds: int | None = None,
    workers: int | None = None,
    cluster: str | None = None,
    wandb: bool = False,
    rivals: Mapping[str, Rival] | None = None,
) -> BenchmarkPage:
    """Train what `folder` does not hold yet, run the protocols, and write the page there.

    Args:
        args: As for `fit`.
        folder: Where the folds' checkpoints and the results are kept.
        seeds: Each one deals the studies into folds anew, and trains anew.
        workers: Local processes; one per core by default.
        cluster: The address of a Dask scheduler to use instead.
        wandb: Whether to log the results to W&B too.
        rivals: By name, to be scored beside it in the replays with default settings.
    """
    experiment = ForecasterExperiment(args, "benchmark")
    data, folds = experiment.datamodule, experiment.config.calibration_folds
    if not folds:
        raise InputError("The benchmark scores held-out cells. Give --calibration_folds 2 or more.")
    every_seed = range(seeds or SEEDS)
    rounds = [
        [
            _Job(experiment.fold(part, seed), held)
            for part, held in hold_out(data.studies, folds, seed)
        ]
        for seed in every_seed
    ]
    splits = _batterylife(data.cells, data.studies)
    split_jobs = [_Job(experiment.fold(splits["train"], seed), {}) for seed in every_seed if splits]
    tracker = tracking.start("benchmark", folder, {"args": list(args)}) if wandb else None
    jobs = [job for round_ in rounds for job in round_] + split_jobs
    models = _train(jobs, folder / "runs", experiment.processes(workers), cluster)

    scorings = [
        partial(_split_rows, models[job.file_name], splits, job.fold.seed) for job in split_jobs
    ]
    for round_ in rounds:
        with quiet_single_thread():
            cross_calibrate([models[job.file_name] for job in round_], [job.held for job in round_])
        scorings += [partial(_fold_rows, models[job.file_name], job) for job in round_]
    rows = pd.concat(with_progress(scorings, "Scores", workers, cluster))
    cells = {name: list(x) for name, x in stream_studies(data.cells, data.options).items()}
    replays = [
        partial(_replays, models[job.file_name], _held_cells(job, cells), job.fold.seed, *setting)
        for setting in ((DEFAULT, rivals), (ALONE, None))
        for round_ in rounds
        for job in round_
    ]
    replayed = Replays.of(with_progress(replays, "Replays", workers, cluster))
    rows = rows.sort_values(["seed", "study"], kind="stable", ignore_index=True)
    results = BenchmarkPage(rows, replayed, data.provenance, folds)
    results.write(folder)
    if tracker:
        tracking.finish_benchmark(tracker, results.table, results.figures, folder / "results.md")
    return results


def _batterylife(cells: str | list[str], studies: Studies) -> dict[str, Studies]:
    """Its split, if that lies in a folder of studies and names any of their cells."""
    for folder in [cells] if isinstance(cells, str) else cells:
        if (path := Path(folder, batterylife.SPLIT_FILE)).is_file():
            splits = batterylife.read_split(path, studies)
            return splits if splits["train"] and splits["test"] else {}
    return {}


def _train(
    jobs: list[_Job], folder: Path, workers: int | None, cluster: str | None
) -> dict[str, FadeModel]:
    if failures := run_missing(jobs, folder, FadeModel.save, workers, cluster):
        raise InputError(next(iter(failures.values())))
    return {job.file_name: FadeModel.load_from_checkpoint(folder / job.file_name) for job in jobs}


def _fold_rows(model: FadeModel, job: _Job) -> pd.DataFrame:
    fold = job.fold
    known = [history for study in fold.data.studies.values() for history in study if history.life()]
    baselines = partial(baseline_forecasts, training=known)
    with quiet_single_thread():
        return held_out_rows(model, job.held, fold.seed, baselines).assign(seed=fold.seed)


def _held_cells(job: _Job, studies: dict[str, list[Cell]]) -> dict[str, list[Cell]]:
    """As they were read, with all their signals."""
    names = {name: {history.cell_id for history in study} for name, study in job.held.items()}
    return {name: [x for x in studies[name] if x.cell_id in own] for name, own in names.items()}


def _replays(
    model: FadeModel,
    held: dict[str, list[Cell]],
    seed: int,
    setting: str,
    rivals: Mapping[str, Rival] | None,
) -> tuple[str, int, dict[str, Backtest]]:
    with quiet_single_thread():
        return setting, seed, held_out_replays(model, held, setting == ALONE, seed, rivals)


def _split_rows(model: FadeModel, splits: dict[str, Studies], seed: int) -> pd.DataFrame:
    with quiet_single_thread():
        return batterylife.split_rows(model.ensemble, splits).assign(seed=seed)


def held_out_replays(
    model: FadeModel,
    held: dict[str, list[Cell]],
    alone: bool = False,
    seed: int | None = None,
    rivals: Mapping[str, Rival] | None = None,
) -> dict[str, Backtest]:
    """The replay of each study with lives beyond cycle 100, with default settings or `alone`."""
    forecaster = Forecaster(model.ensemble, None)
    replays = {
        name: replay(
            forecaster,
            study,
            shortest=protocols.EARLY_CYCLES,
            alone=alone,
            seed=seed,
            rivals=rivals,
        )
        for name, study in held.items()
    }
    return {name: result for name, result in replays.items() if result}
