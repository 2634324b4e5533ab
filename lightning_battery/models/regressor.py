"""Methods with no gradient step, behind the same Trainer, checkpoint and Predictor."""

import inspect
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import torch
from torch import Tensor

from lightning_battery.cells.cell import Array
from lightning_battery.errors import choose
from lightning_battery.features.scaling import Kind, Scaling
from lightning_battery.features.selection import Scorer, check_selection, select
from lightning_battery.features.table import FeatureTable
from lightning_battery.models.base import Batch, LifeModel
from lightning_battery.models.gaussian import leave_one_out_scorer
from lightning_battery.models.heads import HEADS, Fitted
from lightning_battery.models.saved import saveable

Options = dict[str, bool | int | float]


@saveable
@dataclass(frozen=True, eq=False)
class Pipeline:
    """Fitted selection and scaling, a fitted head, and the label's mean and spread."""

    scaling: Scaling
    head: Fitted
    center: float
    spread: float

    def predict(self, columns: pd.DataFrame) -> Array:
        return self.head.predict(self.scaling.transform(columns)) * self.spread + self.center


@dataclass(frozen=True)
class Learner:
    """The settings from which a `Pipeline` is fitted."""

    head: Callable[[Array, Array, int], Fitted]
    selection: str | list[str]
    selection_size: int = 8
    scaling: Kind = "standard"
    margin: float = np.inf
    make_scorer: Callable[[Array, Array], Scorer] = leave_one_out_scorer

    def __post_init__(self) -> None:
        check_selection(self.selection)

    def fit(self, columns: pd.DataFrame, labels: Array, seed: int) -> Pipeline | None:
        """The fitted pipeline, or None if none of its features is among `columns`."""
        from sklearn.exceptions import ConvergenceWarning

        center, spread = float(labels.mean()), float(labels.std()) or 1.0
        y = (labels - center) / spread
        settings = self.selection_size, self.scaling, self.margin, seed
        scaling = select(columns, y, self.selection, self.make_scorer, *settings)
        if not scaling.columns:
            return None
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ConvergenceWarning)
            head = self.head(scaling.transform(columns), y, seed)
        return Pipeline(scaling, head, center, spread)


def named_head(name: str, options: Options | None) -> Callable[[Array, Array, int], Fitted]:
    """A head of `HEADS` with its options checked and bound."""
    head = choose(HEADS, name, "head")
    allowed = dict(list(inspect.signature(head).parameters.items())[3:])
    for option in options or {}:
        choose(allowed, option, f"option of the {name} head")
    return partial(head, **(options or {}))


class ClosedFormModel(LifeModel):
    """Pipelines that are fitted in `prepare`. The Trainer only records their loss."""

    def __init__(self, learners: list[Learner]) -> None:
        super().__init__()
        self.automatic_optimization = False
        self.learners = learners

    def _columns(self, sequence: Array, domain: pd.DataFrame) -> pd.DataFrame:
        """The candidates for selection."""
        return domain

    def _blend(self, votes: Array, columns: pd.DataFrame) -> Array:
        """Map the pipelines' (pipelines, cells) log lives from `columns` to (cells,)."""
        return votes.mean(axis=0)

    def _fit(self, train: FeatureTable) -> list[str]:
        columns = self._columns(train.sequences, train.domain[list(train.recipe.features)])
        fitted = (learner.fit(columns, train.labels, self.seed) for learner in self.learners)
        self.pipelines = [pipeline for pipeline in fitted if pipeline]
        return list(dict.fromkeys(name for p in self.pipelines for name in p.scaling.columns))

    def _fitted(self) -> dict[str, Any]:
        return {"pipelines": self.pipelines}

    def _restore(self, fitted: dict[str, Any]) -> None:
        self.pipelines = fitted["pipelines"]

    def _log_life(self, sequence: Tensor, domain: Tensor) -> Tensor:
        features = pd.DataFrame(domain.double().cpu().numpy(), columns=list(self.recipe.features))
        columns = self._columns(sequence.float().cpu().numpy(), features)
        votes = np.stack([pipeline.predict(columns) for pipeline in self.pipelines])
        return torch.tensor(self._blend(votes, columns), dtype=domain.dtype, device=domain.device)

    def configure_optimizers(self) -> None:
        return None

    def training_step(self, batch: Batch, batch_idx: int) -> None:
        loss = (self(*batch[:2]) - batch[2]).square().mean()
        self.log("train/loss", loss, on_step=False, on_epoch=True, batch_size=len(batch[2]))
        self.trainer.should_stop = True


class Regressor(ClosedFormModel):
    """Any head on any selection of features: the elastic nets, SVR, PLS and other baselines."""

    def __init__(
        self,
        head: str = "elastic_net",
        head_options: Options | None = None,
        selection: str | list[str] = "all",
        selection_size: int = 8,
        scaling: Kind = "standard",
    ) -> None:
        """Set up the method.

        Args:
            head: mean, elastic_net, ridge, pls, svr, gpr, pairwise, forest, gbrt or cnn.
            head_options: Keyword arguments of the head.
            selection: A selection step, a published list, or names of features.
            selection_size: How many features or components a step keeps.
            scaling: How features are scaled. `shared` suits the points of one curve.
        """
        learner = Learner(named_head(head, head_options), selection, selection_size, scaling)
        super().__init__([learner])
        self.save_hyperparameters()
