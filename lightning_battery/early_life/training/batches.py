"""Batches of cells that stay in memory. A DataLoader would cost more than the step it feeds."""

import math
from collections.abc import Iterator

import numpy as np
import torch

from lightning_battery.cells.cell import Array
from lightning_battery.early_life.models.base import Batch


class Batches:
    """One rank's share of some cells. Shares are not padded, so every cell is counted once."""

    def __init__(
        self,
        sequence: Array,
        domain: Array,
        labels: Array,
        batch_size: int | None = None,
        passes: int = 1,
        shuffle: bool = False,
        rank: int = 0,
        world_size: int = 1,
    ) -> None:
        # Every rank must take the same number of steps, so it follows from the smallest share.
        smallest = len(labels) // world_size
        self.count = max(1, math.ceil(smallest / batch_size)) if batch_size else 1
        sequence, domain, labels = (x[rank::world_size] for x in (sequence, domain, labels))
        self.tensors: Batch = (_tensor(sequence), _tensor(domain), _tensor(labels))
        self.passes, self.shuffle = passes, shuffle

    def __len__(self) -> int:
        return self.passes * self.count

    def __iter__(self) -> Iterator[Batch]:
        sequence, domain, labels = self.tensors
        for _ in range(self.passes):
            if self.count == 1:
                yield self.tensors
                continue
            order = torch.randperm(len(labels)) if self.shuffle else torch.arange(len(labels))
            for rows in order.tensor_split(self.count):
                yield sequence[rows], domain[rows], labels[rows]


def _tensor(values: Array) -> torch.Tensor:
    return torch.from_numpy(np.array(values, dtype=np.float32))
