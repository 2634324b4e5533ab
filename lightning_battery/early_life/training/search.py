"""Search spaces, samplers and study storage, on Optuna."""

import itertools
import json
import re
import time
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Literal

import numpy as np
import optuna
from optuna.distributions import CategoricalDistribution, FloatDistribution, IntDistribution
from optuna.trial import TrialState

from lightning_battery.early_life.training.fitting import derived_seed
from lightning_battery.errors import InputError, brief, import_extra

FORMAT = 1
GRID_POINTS = 3
RANDOM_TRIALS = 5  # Trials before a sampler trusts its model, and before any trial is pruned.
FINISHED = (TrialState.COMPLETE, TrialState.PRUNED)
FAILURE = "failure"
"""Marks a trial that failed by its settings, and not because it was interrupted."""

Sampler = Literal["gp", "tpe", "random", "grid"]
Distribution = CategoricalDistribution | FloatDistribution | IntDistribution
Space = dict[str, Distribution]


def parse_space(entries: Mapping[str, Any] | None) -> Space:
    """Read `setting: [choices]` and `setting: {low: 0.01, high: 0.3, log: true}`."""
    if not entries:
        raise InputError(
            "The config has no search_space. Add one, such as "
            "`search_space: {model.lr: {low: 0.01, high: 0.3, log: true}}`."
        )
    space: Space = {}
    for key, entry in entries.items():
        try:
            if isinstance(entry, list):
                # Optuna stores only scalars, so a choice that is a list goes as its JSON.
                choices = [json.dumps(c) if isinstance(c, list | dict) else c for c in entry]
                space[key] = CategoricalDistribution(choices)
            elif isinstance(entry["low"], int) and isinstance(entry["high"], int):
                space[key] = IntDistribution(**entry)
            else:
                space[key] = FloatDistribution(**entry)
        except (KeyError, TypeError, ValueError) as error:
            raise InputError(
                f"search_space.{key} cannot be used ({brief(error)}). Give a list of choices, or "
                "low and high."
            ) from error
    return space


def grid(distribution: Distribution) -> list[Any]:
    """The choices, or both ends and the middle of a range."""
    if isinstance(distribution, CategoricalDistribution):
        return list(distribution.choices)
    low, step = distribution.low, distribution.step
    points = (np.geomspace if distribution.log else np.linspace)(
        low, distribution.high, GRID_POINTS
    )
    points = low + np.round((points - low) / step) * step if step else points
    return list(dict.fromkeys(map(type(low), points)))


def grid_points(space: Space, seed: int) -> list[dict[str, Any]]:
    """Every combination, shuffled, so that a search that stops early is spread out."""
    keys = sorted(space)
    combinations = list(itertools.product(*(grid(space[key]) for key in keys)))
    order = np.random.RandomState(seed).permutation(len(combinations))
    return [dict(zip(keys, combinations[number], strict=True)) for number in order]


def open_points(study: optuna.Study, space: Space, seed: int) -> list[dict[str, Any]]:
    """Those that no trial has settled. Optuna's GridSampler would pass over an interrupted one."""
    trials = study.get_trials(False)
    settled = [t.params for t in trials if t.state in FINISHED or FAILURE in t.user_attrs]
    return [point for point in grid_points(space, seed) if point not in settled]


def _next_point(trial: optuna.Trial, space: Space, seed: int) -> dict[str, Any]:
    """An open one that no other trial has. Else the oldest trial's, which may have been killed."""
    running = trial.study.get_trials(False, (TrialState.RUNNING,))
    points = open_points(trial.study, space, seed) or grid_points(space, seed)
    taken = [t.params for t in running if t.params in points]
    free = [point for point in points if point not in taken] or taken[:1]
    # Earlier trials that have yet to choose will take the first ones.
    undecided = sum(t.number < trial.number and len(t.params) < len(space) for t in running)
    return free[min(undecided, len(free) - 1)]


def _sampler(
    name: Sampler, trial: optuna.Trial, space: Space, seed: int
) -> optuna.samplers.BaseSampler:
    own_seed = derived_seed(seed, trial.number)
    random = optuna.samplers.RandomSampler(own_seed)
    if name == "grid":
        return optuna.samplers.PartialFixedSampler(_next_point(trial, space, seed), random)
    if name == "random":
        return random
    kind = optuna.samplers.GPSampler if name == "gp" else optuna.samplers.TPESampler
    return kind(seed=own_seed, n_startup_trials=RANDOM_TRIALS)


def suggest(trial: optuna.Trial, sampler: Sampler, space: Space, seed: int) -> dict[str, Any]:
    """A trial's settings. It draws by its own number, so no two workers or reruns draw alike."""
    trial.study.sampler = _sampler(sampler, trial, space, seed)
    for key, d in space.items():
        if isinstance(d, CategoricalDistribution):
            trial.suggest_categorical(key, d.choices)
        elif isinstance(d, IntDistribution):
            trial.suggest_int(key, d.low, d.high, step=d.step, log=d.log)
        else:
            trial.suggest_float(key, d.low, d.high, step=d.step, log=d.log)
    return trial.params


def sqlite_url(path: Path) -> str:
    """The URL of a database file, whatever characters its path holds."""
    from sqlalchemy import URL

    try:
        path.parent.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"{path.parent}: cannot be made ({error.strerror}). Choose another --out."
        ) from error
    return URL.create("sqlite", database=str(path.resolve())).render_as_string()


def open_study(url: str, name: str) -> optuna.Study:
    """Open a study, or create it. A trial whose worker was killed is marked failed in time."""
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    if re.match("postgres(ql)?://", url):
        import_extra("psycopg", "postgres", "A study on PostgreSQL")
        url = "postgresql+psycopg://" + url.partition("://")[2]
    # Workers that start together race to create the tables; the losers find them on a retry.
    for wait in (0, 0.5, 1, 2):
        time.sleep(wait)
        try:
            with warnings.catch_warnings(action="ignore"):
                return optuna.create_study(
                    storage=optuna.storages.RDBStorage(url, heartbeat_interval=30),
                    study_name=name,
                    sampler=optuna.samplers.RandomSampler(),  # `suggest` gives each trial its own.
                    pruner=optuna.pruners.MedianPruner(RANDOM_TRIALS, n_warmup_steps=1),
                    load_if_exists=True,
                )
        except Exception as error:
            failure = error
    shown = re.sub(r"(://[^:/]*):.*@", r"\1:***@", url)
    raise InputError(f"{shown}: the study cannot be opened ({brief(failure)}). Check --storage.")
