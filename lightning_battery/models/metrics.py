"""The four figures of merit, taken in cycles."""

import torch
from torch import Tensor
from torchmetrics import (
    MeanAbsolutePercentageError,
    MeanSquaredError,
    Metric,
    MetricCollection,
    R2Score,
    SumMetric,
)

from lightning_battery.cells.cell import Array


class Score(Metric):
    """Dong's asymmetric score, summed over cells: promising too long a life costs more."""

    higher_is_better = False
    full_state_update = False
    total: Tensor

    def __init__(self) -> None:
        super().__init__()
        self.add_state("total", torch.tensor(0.0), dist_reduce_fx="sum")

    def update(self, predicted: Tensor, target: Tensor) -> None:
        error = (predicted - target) / 100
        self.total += torch.where(error < 0, -error / 13, error / 10).expm1().sum()

    def compute(self) -> Tensor:
        return self.total


class PercentError(MeanAbsolutePercentageError):
    """MAPE in percent."""

    def compute(self) -> Tensor:
        return 100 * super().compute()


class R2(R2Score):
    """R2 that is NaN, not an error, for a single cell."""

    def compute(self) -> Tensor:
        return super().compute() if self.total > 1 else torch.tensor(torch.nan)


class Count(SumMetric):
    """The number of cells seen."""

    def update(self, predicted: Tensor, target: Tensor) -> None:  # type: ignore[override]
        super().update(len(target))


def life_metrics() -> MetricCollection:
    """The count of cells, RMSE, MAPE, R2 and Score."""
    metrics: dict[str, Metric | MetricCollection] = {
        "cells": Count(),
        "rmse": MeanSquaredError(squared=False),
        "mape": PercentError(),
        "r2": R2(),
        "score": Score(),
    }
    return MetricCollection(metrics, compute_groups=False)


def measure(predicted: Array, lives: Array) -> dict[str, float]:
    """The count of cells and the four metrics."""
    metrics = life_metrics().set_dtype(torch.float64)
    metrics.update(torch.tensor(predicted).double(), torch.tensor(lives).double())
    values = metrics.compute()
    return {"cells": len(lives)} | {k: float(values[k]) for k in ("rmse", "mape", "r2", "score")}
