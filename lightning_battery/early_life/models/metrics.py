"""The figures that the Trainer logs, of lives in cycles. They are those of `scores.measure`."""

import torch
from torch import Tensor
from torchmetrics import (
    MeanAbsolutePercentageError,
    MeanSquaredError,
    Metric,
    MetricCollection,
    R2Score,
)

from lightning_battery.scores import SCORE_EARLY_CYCLES, SCORE_LATE_CYCLES


class _Sum(Metric):
    """Over the cells of all batches and ranks."""

    full_state_update = False
    total: Tensor

    def __init__(self) -> None:
        super().__init__()
        self.add_state("total", torch.zeros(()), dist_reduce_fx="sum")

    def compute(self) -> Tensor:
        return self.total


class CellCount(_Sum):
    """How many were scored."""

    def update(self, predicted: Tensor, lives: Tensor) -> None:
        self.total += len(lives)


class DongScore(_Sum):
    """The Score of Dong et al. 2024: a sum over cells, in which too long a life costs more."""

    higher_is_better = False

    def update(self, predicted: Tensor, lives: Tensor) -> None:
        error = predicted - lives
        scale = torch.where(error < 0, -SCORE_EARLY_CYCLES, SCORE_LATE_CYCLES)
        self.total += torch.expm1(error / scale).sum()


class _PercentError(MeanAbsolutePercentageError):
    def compute(self) -> Tensor:
        return 100 * super().compute()


class _R2(R2Score):
    def compute(self) -> Tensor:
        """One cell has none, which is no reason to stop a run."""
        return super().compute() if self.total > 1 else torch.tensor(torch.nan)


def life_metrics(device: torch.device) -> MetricCollection:
    """For one split."""
    metrics: dict[str, Metric | MetricCollection] = {
        "cells": CellCount(),
        "rmse": MeanSquaredError(squared=False),
        "mape": _PercentError(),
        "r2": _R2(),
        "score": DongScore(),
    }
    collection = MetricCollection(metrics, compute_groups=False)
    return collection.set_dtype(torch.float32 if device.type == "mps" else torch.float64).to(device)
