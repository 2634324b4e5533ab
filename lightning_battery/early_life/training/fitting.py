"""The one owner of fitting. The main run, further seeds, folds and trials all come through here."""

import copy
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, Literal

import numpy as np

from lightning_battery.cells.cell import Array
from lightning_battery.early_life.features.table import FeatureTable
from lightning_battery.early_life.models.methods import LifeModel
from lightning_battery.early_life.models.networks.module import NetworkModel
from lightning_battery.early_life.models.networks.optimizers import Optimization
from lightning_battery.early_life.training.batches import Batches
from lightning_battery.early_life.training.snapshots import SnapshotEnsemble
from lightning_battery.early_life.training.splits import stratified_folds, stratified_holdout
from lightning_battery.parallel import side_jobs
from lightning_battery.runs.trainers import TrainerRun, quiet_single_thread, quiet_trainer
from lightning_battery.scores import rmse

Weighting = Literal["equal", "validation"]


def derived_seed(seed: int, number: int) -> int:
    """A seed for a run's `number`th further fit that no other run's fits share."""
    return int(np.random.SeedSequence([seed, number]).generate_state(1)[0] % 2**31)


@dataclass(frozen=True)
class Fitter:
    """All that it takes to fit a method, in a form that can be sent to another process.

    Attributes:
        model: Only copies of it are fitted. If it is prepared, they keep its selection.
        trainer_options: For the quiet Trainer of seeds and folds.
        snapshots: Its schedule.
        batch_size: Cells per step.
        passes_per_epoch: Passes over the cells in an epoch.
        further_length: The share of the main run's epochs for which further seeds and folds train.
        fold_length: The same for the folds alone, if they are to differ.
        optimization: For a network, in place of its own.
        is_fine_tuning: Whether every fit starts from the model's weights, whatever its seed.
    """

    model: LifeModel
    trainer_options: dict[str, Any] = field(default_factory=dict)
    snapshots: SnapshotEnsemble = field(default_factory=SnapshotEnsemble)
    batch_size: int | None = None
    passes_per_epoch: int = 10
    further_length: float = 1.0
    fold_length: float | None = None
    optimization: Optimization = field(default_factory=Optimization)
    is_fine_tuning: bool = False

    def prepared(self, train: FeatureTable, seed: int) -> LifeModel:
        """A copy of the model with its selection and scaling, and so any closed-form part."""
        model = copy.deepcopy(self.model)
        with quiet_single_thread():
            if not model.is_prepared:
                model.prepare(train, seed)
            elif self.is_fine_tuning:
                model.seed = seed
            elif isinstance(model, NetworkModel) and seed != model.seed:
                model.reinitialise(seed)
        if isinstance(model, NetworkModel) and any(self.optimization):
            model.optimization = self.optimization
        return model

    def fit(self, train: FeatureTable, seed: int, run: TrainerRun | None = None) -> LifeModel:
        """One fit: under the user's Trainer if there is a `run`, and else quietly."""
        optimization = self.optimization if run else self.optimization.without_validation()
        model = replace(self, optimization=optimization).prepared(train, seed)
        with quiet_single_thread():
            if run is None and model.learns_by_gradient:
                arrays = *train.inputs(model.recipe), train.labels
                batches = Batches(*arrays, self.batch_size, self.passes_per_epoch, shuffle=True)
                run = TrainerRun(quiet_trainer(self.trainer_options, self.snapshots), batches)
            if run:
                run.train(model)
        return model

    def held_out_errors(self, table: FeatureTable, held: Array, seed: int) -> Array:
        """Fit without the `held` cells, and give their predicted minus true log life."""
        return _errors(self.fit(table[~held], seed), table, held)

    def weighted(
        self, train: FeatureTable, seed: int, weighting: Weighting
    ) -> tuple[LifeModel, float]:
        """A fit and its weight: 1, or the inverse of its RMSE on a fifth that it leaves out."""
        if weighting == "equal":
            return self.fit(train, seed), 1.0
        held = stratified_holdout(train.lives, 0.2, seed)
        model = self.fit(train[~held], seed)
        misses = train.lives[held] * (10 ** _errors(model, train, held) - 1)
        return model, 1 / rmse(misses)

    def _shortened(self, share: float) -> "Fitter":
        """With that share of the snapshot periods, and of the snapshots that are kept."""
        epochs, schedule = self.trainer_options.get("max_epochs") or 0, self.snapshots
        if epochs < 1:
            return self
        periods, keep = (
            math.ceil(round(share * count, 6))
            for count in (epochs / schedule.period, schedule.keep)
        )
        options = self.trainer_options | {"max_epochs": min(epochs, periods * schedule.period)}
        snapshots = SnapshotEnsemble(schedule.period, keep, schedule.min_lr)
        return replace(self, trainer_options=options, snapshots=snapshots)

    def fit_with_ranges(
        self,
        start: LifeModel,
        train: FeatureTable,
        run: TrainerRun,
        seeds: int = 1,
        weighting: Weighting = "equal",
        folds: int = 0,
        workers: int | None = 1,
        track: Callable[[Sequence[Any]], Any] = iter,
    ) -> LifeModel:
        """The main run, joined by further seeds and calibrated by folds, which run beside it.

        Args:
            start: The prepared model, or the one that is resumed.
            train: Its training cells.
            run: The Trainer of the main run.
            seeds: How many runs of a network are averaged.
            weighting: With `validation` the main run has no weight, as it leaves out no cell.
            folds: The folds behind the ranges.
            workers: How many processes may work, this one included.
            track: Wraps the further fits as they are waited for, to show progress.
        """
        main, others, seed = replace(self, model=start), self, start.seed
        model = None
        if run.trainer.early_stopping_callback:
            # The others have no validation cells, so they wait to learn how long it trains.
            model = main.fit(train, seed, run)
            length = {"max_epochs": run.trainer.current_epoch}
            others = replace(self, trainer_options=self.trainer_options | length)
        alike = replace(others._shortened(self.further_length), model=start)
        of_folds = others._shortened(self.fold_length or self.further_length)
        count = seeds - (weighting == "equal") if start.learns_by_gradient else 0
        masks = stratified_folds(train.lives, min(folds, len(train)), seed) if folds else []
        jobs: list[Callable[[], Any]] = [
            partial(alike.weighted, train, derived_seed(seed, n), weighting) for n in range(count)
        ]
        jobs += [
            partial(of_folds.held_out_errors, train, held, derived_seed(seed, count + n))
            for n, held in enumerate(masks)
        ]
        # A closed-form fit is over before another process has imported torch.
        with side_jobs(jobs, workers if start.learns_by_gradient else 1, __name__) as gather:
            if model is None:
                model = main.fit(train, seed, run)
            results = gather(track)
        if count and isinstance(model, NetworkModel):
            peers, weights = zip(*results[:count], strict=True)
            model.join(peers, [float(weighting == "equal"), *weights])
        errors = np.empty(len(train))
        for held, values in zip(masks, results[count:], strict=True):
            errors[held] = values
        return model.with_record(errors=errors) if masks else model


def _errors(model: LifeModel, table: FeatureTable, held: Array) -> Array:
    """The doubt in a running cell's life adds to its error."""
    with quiet_single_thread():
        errors = model.log_lives(*table[held].inputs(model.recipe)) - table.labels[held]
    return np.copysign(np.hypot(errors, table.doubt[held]), errors)
