"""The fits that run beside the main one: further seeds, and the folds behind the ranges."""

import copy
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, Literal

import joblib
import numpy as np

from lightning_battery.cells.cell import Array
from lightning_battery.cells.splits import stratified_folds, stratified_holdout
from lightning_battery.features.table import FeatureTable
from lightning_battery.models.base import LifeModel
from lightning_battery.models.network import NetworkModel
from lightning_battery.parallel import SideJobs
from lightning_battery.training.plan import Plan

Weighting = Literal["equal", "validation"]


def derived_seed(seed: int, number: int) -> int:
    """A seed for a run's `number`th companion that no other run's companions share."""
    return int(np.random.SeedSequence([seed, number]).generate_state(1)[0] % 2**31)


class Companions:
    """Starts the further fits at once, and later merges them into the main model."""

    def __init__(
        self,
        plan: Plan,
        model: LifeModel,
        train: FeatureTable,
        seeds: int,
        weighting: Weighting,
        folds: int,
        workers: int | None,
    ) -> None:
        """Start the jobs.

        Args:
            plan: How to fit a model that has seen no data.
            model: The main model, prepared but not yet trained.
            train: Its training cells.
            seeds: How many runs of a network are averaged.
            weighting: With `validation`, all runs are companions: each leaves out a fifth of the
                cells, and weighs in by the inverse of its RMSE on them.
            folds: The folds behind the ranges.
            workers: How many processes may work, this one included.
        """
        self.model, self.train, self.weighting = model, train, weighting
        peer = replace(plan, model=copy.deepcopy(model))
        count = seeds - (weighting == "equal") if model.learns_by_gradient else 0
        jobs: list[Callable[[], Any]] = [
            partial(_run, peer, train, derived_seed(model.seed, n), weighting) for n in range(count)
        ]
        self.folds = (
            stratified_folds(train.lives, min(folds, len(train)), model.seed) if folds else []
        )
        jobs += [
            partial(plan.held_out_errors, train, held, derived_seed(model.seed, count + n))
            for n, held in enumerate(self.folds)
        ]
        # A closed-form fit is over before another process has imported torch.
        spare = (workers or joblib.cpu_count()) - 1 if model.learns_by_gradient else 0
        self.jobs = SideJobs(jobs, spare, __name__)

    def merge(self, on_result: Callable[[], None]) -> None:
        """Wait for every job, and give the model its peers and its out-of-fold errors."""
        results = self.jobs.results(on_result)
        runs = results[: len(results) - len(self.folds)]
        if isinstance(self.model, NetworkModel) and runs:
            peers, weights = zip(*runs, strict=True)
            self.model.join(peers, [float(self.weighting == "equal"), *weights])
        if self.folds:
            errors = np.empty(len(self.train))
            for held, values in zip(self.folds, results[len(runs) :], strict=True):
                errors[held] = values
            self.model.record.errors = errors

    def close(self) -> None:
        """Stop whatever still runs."""
        self.jobs.close()


def _run(
    plan: Plan, train: FeatureTable, seed: int, weighting: Weighting
) -> tuple[LifeModel, float]:
    """Another seed's model, and its weight."""
    if weighting == "equal":
        return plan.fit(train, seed), 1.0
    held: Array = stratified_holdout(train.lives, 0.2, seed)
    model = plan.fit(train[~held], seed)
    errors = 10 ** model.log_lives(*train[held].inputs(model.recipe)) - train[held].lives
    return model, float(1 / np.sqrt(np.mean(errors**2)))
