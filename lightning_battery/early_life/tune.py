"""`tune`: search a config's settings by cross-validation on its training cells."""

import hashlib
import logging
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import chain
from pathlib import Path
from typing import Any, get_args

import optuna
import pandas as pd
import yaml
from optuna.trial import TrialState

from lightning_battery.cells.cell import Array
from lightning_battery.early_life.experiment import Experiment
from lightning_battery.early_life.features.table import FeatureTable
from lightning_battery.early_life.models.bundle import KnownCells
from lightning_battery.early_life.training import search
from lightning_battery.early_life.training.datamodule import TRAIN
from lightning_battery.early_life.training.splits import HoldOut, held_out_sets
from lightning_battery.errors import InputError, listed
from lightning_battery.files import bundled, check_writable, write_text
from lightning_battery.output.tables import write_table
from lightning_battery.output.terminal import progress_bars
from lightning_battery.parallel import as_finished
from lightning_battery.runs import tracking
from lightning_battery.runs.configs import as_arguments, flags_of, inline_configs
from lightning_battery.scores import rmse

logger = logging.getLogger(__name__)

_NOT_THE_OBJECTIVE = {
    "workers",
    "wandb",
    "calibration_folds",
    "seeds",
    "weighting",
    "further_length",
    "fold_length",
}
_DEVICE = "trainer.accelerator"
_FORMER_CONFIGS = {"pffn.yaml": "pffn_code.yaml"}
"""Installed configs that have changed, and those that hold what earlier studies were run with."""
_LENGTHS = ("--trainer.max_epochs", "--trainer.max_steps", "--trainer.max_time")

_tables: dict[str, FeatureTable] = {}
"""Training cells by data settings, so that a process reads them once and not for each trial."""


@dataclass(frozen=True)
class Tuned:
    """The best trial's settings and error, all trials, and the config for `fit`.

    `parts` is that error by each way of holding cells out.
    """

    settings: dict[str, Any]
    error: float
    trials: pd.DataFrame
    config: Path
    parts: dict[HoldOut, float]


@dataclass(frozen=True)
class _Search:
    """What a process needs to run one more trial of a study."""

    args: Sequence[str]
    space: search.Space
    storage: str
    study: str
    sampler: search.Sampler
    folds: int
    trials: int
    seed: int
    hold_out: Sequence[HoldOut]

    def held_out(self, table: FeatureTable) -> list[tuple[HoldOut, Array]]:
        options = table.lives, table.cells["batch"].tolist(), self.folds, self.seed
        return [(way, held) for way in self.hold_out for held in held_out_sets(way, *options)]

    def open(self) -> optuna.Study:
        return search.open_study(self.storage, self.study)

    def run_trial(self) -> None:
        study = self.open()
        is_spent = self.sampler == "grid" and not search.open_points(study, self.space, self.seed)
        if len(study.get_trials(False, search.FINISHED)) < self.trials and not is_spent:
            with warnings.catch_warnings(action="ignore"):
                study.optimize(self.objective, n_trials=1, catch=(InputError,))

    def objective(self, trial: optuna.Trial) -> float:
        """The RMSE of log10 life over the folds."""
        settings = search.suggest(trial, self.sampler, self.space, self.seed)
        try:
            experiment = Experiment([*self.args, *as_arguments(settings)], "tune")
            table, fitter = _training_table(experiment), experiment.fitter()
            errors: dict[HoldOut, list[float]] = {way: [] for way in self.hold_out}
            for fold, (way, held) in enumerate(sets := self.held_out(table)):
                errors[way].extend(fitter.held_out_errors(table, held, self.seed + fold))
                trial.report(error := rmse(list(chain(*errors.values()))), fold)
                if fold < len(sets) - 1 and trial.should_prune():
                    raise optuna.TrialPruned
        except InputError as failure:
            trial.set_user_attr(search.FAILURE, str(failure))
            raise
        for way, own in errors.items():
            trial.set_user_attr(way, rmse(own))
        return error


def _training_table(experiment: Experiment) -> FeatureTable:
    if (key := f"{Path.cwd()} {experiment.config.data}") not in _tables:
        _tables[key] = experiment.datamodule.subset(TRAIN)
    return _tables[key]


def _identities(experiment: Experiment, folds: int, hold_out: Sequence[HoldOut]) -> list[str]:
    """A digest of all that decides a trial's value, wherever the cells lie and on any device.

    Then the same with the accelerator, as version 0.1 made it if one was named.
    """
    settings = yaml.safe_load(experiment.dump())
    settings["data"]["cells"] = KnownCells.of(_training_table(experiment), []).fingerprint
    # Only what differs from the defaults counts, so that new options do not orphan old studies.
    defaults = yaml.safe_load(Experiment([f"--model={settings['model']['class_path']}"]).dump())
    flat, plain = (pd.json_normalize(x).iloc[0].to_dict() for x in (settings, defaults))
    own = {k: v for k, v in flat.items() if v != plain.get(k) and k not in _NOT_THE_OBJECTIVE}
    own.pop(_DEVICE, None)
    if list(hold_out) != ["random"]:
        own["hold_out"] = list(hold_out)
    texts = (
        repr((settings["model"]["class_path"], sorted(keys.items()), folds))
        for keys in (own, own | {_DEVICE: flat[_DEVICE]})
    )
    return [hashlib.sha256(text.encode()).hexdigest()[:16] for text in texts]


def _with_former_configs(args: Sequence[str]) -> list[str]:
    """The arguments, with each installed config as earlier releases had it."""
    installed = bundled("configs")
    former = {installed / now: installed / then for now, then in _FORMER_CONFIGS.items()}
    return [
        f"--config={former.get(path, path)}" if path else arg for arg, path in inline_configs(args)
    ]


def _warn_of_idle_input(job: _Search, table: FeatureTable) -> None:
    """Name the flags and the cells that the search passes over."""
    if overruled := [arg for arg in flags_of(job.args) if arg[2:] in job.space]:
        logger.warning("The search_space overrules %s.", listed(overruled))
    if "batch" in job.hold_out and (lacking := table.cells["batch"].isna()).any():
        names = listed(table.cells["cell_id"][lacking])
        logger.warning("In no batch, so never held out as one: %s.", names)


def tune(
    args: Sequence[str],
    trials: int = 30,
    sampler: search.Sampler = "gp",
    folds: int = 5,
    storage: str | None = None,
    study_name: str | None = None,
    show_progress: bool = True,
    hold_out: Sequence[HoldOut] = ("random",),
) -> Tuned:
    """Run a study until it has `trials` finished trials, and write the best config.

    Args:
        args: As for `fit`. `--out` is the study's folder, which a rerun goes on with.
        trials: In all, counting those of earlier runs and of other workers.
        sampler: gp, tpe, random or grid.
        folds: Of the cross-validation.
        storage: A database URL; by default SQLite in the folder.
        study_name: By default the config's name.
        show_progress: Whether to draw a bar.
        hold_out: Which cells are held out. With several ways, their errors are pooled.
    """
    experiment = Experiment(args, "tune")
    config, name = experiment.config, study_name or experiment.name
    check_writable(folder := Path(config.out or f"runs/tune-{name}"))
    space = search.parse_space(config.search_space)
    # A misspelt setting should stop the command, not fail every trial.
    Experiment([*args, *as_arguments({key: search.grid(d)[0] for key, d in space.items()})], "tune")
    _tables.clear()
    hold_out = sorted(set(hold_out), key=get_args(HoldOut).index)
    identities = _identities(experiment, folds, hold_out)
    if sampler == "grid":
        trials = min(trials, len(search.grid_points(space, experiment.seed)))
    storage = storage or search.sqlite_url(folder / "study.db")
    job = _Search(args, space, storage, name, sampler, folds, trials, experiment.seed, hold_out)
    job.held_out(_training_table(experiment))
    _warn_of_idle_input(job, _training_table(experiment))
    study = job.open()
    if (identity := study.user_attrs.get("identity", identities[0])) not in identities:
        args = [*_with_former_configs(args), f"--out={folder}"]
        if identity not in _identities(Experiment(args, "tune"), folds, hold_out):
            raise InputError(
                f"{folder}: study {name!r} was run with other settings or cells. Choose another "
                "--out or --study."
            )
        logger.warning("The config has changed. Study %r goes on with its first settings.", name)
        return tune(args, trials, sampler, folds, storage, name, show_progress, hold_out)
    study.set_user_attr("identity", identities[0])
    study.set_user_attr("format", search.FORMAT)
    tracker = (
        tracking.start("tune", folder, yaml.safe_load(experiment.dump())) if config.wandb else None
    )

    done = len(study.get_trials(False, search.FINISHED))
    workers = experiment.processes() if experiment.model.learns_by_gradient else config.workers or 1
    with progress_bars(show_progress) as progress:
        task = progress.add_task("Trials", total=max(trials, done), completed=done)
        for _ in as_finished([job.run_trial] * (trials - done), workers):
            progress.advance(task)

    table = study.trials_dataframe(("number", "value", "state", "params"))
    if len(hold_out) > 1:
        for way in hold_out:
            table[f"value_{way}"] = [trial.user_attrs.get(way) for trial in study.trials]
    failures = [text for t in study.trials if (text := t.user_attrs.get(search.FAILURE))]
    if not study.get_trials(False, (TrialState.COMPLETE,)):
        raise InputError(f"No trial finished. {failures[0] if failures else 'Raise --trials.'}")
    if failures:
        logger.warning("%d trials failed, the last with: %s", len(failures), failures[-1])
    settings = study.best_params
    write_text(folder / "best.yaml", Experiment([*args, *as_arguments(settings)]).dump())
    write_table(folder / "trials.csv", table)
    if lengths := [flag for flag in flags_of(args) if flag in _LENGTHS]:
        logger.info("best.yaml keeps your %s. Give `fit` the full length.", listed(lengths))
    if tracker:
        tracking.finish_tune(tracker, table, settings, folder / "best.yaml")
    parts = {way: study.best_trial.user_attrs.get(way, study.best_value) for way in hold_out}
    return Tuned(settings, study.best_value, table, folder / "best.yaml", parts)
