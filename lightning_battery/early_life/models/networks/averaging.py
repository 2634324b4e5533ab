"""The frozen copies of a network whose mean is the prediction: its snapshots, and other seeds'."""

import copy
from collections.abc import Sequence
from typing import Any

import torch
from torch import Tensor, nn


def frozen(network: nn.Module) -> nn.Module:
    """A copy that does not learn."""
    network = copy.deepcopy(network).requires_grad_(False)
    network.zero_grad()
    return network


class Average(nn.Module):
    """A weighted mean over runs of the mean over each run's snapshots. The first run is its own.

    Attributes:
        has_moved: Whether the live network has been trained since its last snapshot.
    """

    def __init__(self, runs: Sequence[Sequence[nn.Module]], weights: Sequence[float]) -> None:
        super().__init__()
        self.runs: Any = nn.ModuleList(nn.ModuleList(run) for run in runs)
        self.weights = [float(weight / sum(weights)) for weight in weights]
        self.has_moved = False

    def own(self, live: nn.Module) -> list[nn.Module]:
        """The first run's networks. The `live` one counts where no snapshot stands for it."""
        return [*self.runs[0], live] if self.has_moved or not self.runs[0] else list(self.runs[0])

    def forward(self, live: nn.Module, sequence: Tensor, domain: Tensor) -> Tensor:
        """(cells,)."""
        votes = [
            # Under mixed precision, three digits of a log life are not enough to sum.
            network(sequence, domain).to(domain.dtype) * (weight / len(run))
            for run, weight in zip([self.own(live), *self.runs[1:]], self.weights, strict=True)
            for network in run
        ]
        return torch.stack(votes).sum(dim=0)
