"""The hybrid CNN of Xu et al. 2023, Table I (doi:10.1109/JAS.2023.123024).

Departures: cycle statistics are taken relative to the cell's own early cycles. Under the authors'
min-max scaling they barely differ between cells, and the convolutions never learn. Pooling keeps
its last, partial window, and a convolution pads a sequence that is shorter than its kernel. So
every cycle is read, at any horizon; the authors' code never sees cycles 80 to 100.
"""

import math
from typing import Literal

from torch import Tensor, nn

from lightning_battery.early_life.features.scaling import Bounds, SequenceKind
from lightning_battery.early_life.features.selection import Selector
from lightning_battery.early_life.models.networks.branches import (
    CYCLE_BRANCHES,
    DOMAIN_BRANCHES,
    Branch,
    Layout,
    Sizes,
    branch,
)
from lightning_battery.early_life.models.networks.module import NetworkModel
from lightning_battery.errors import InputError

KERNEL_SIZE = 5
POOL_SIZE = 3


class ConvBlock(nn.Sequential):
    """Conv1D(5, 1); ReLU; max pooling. It leaves `length` steps, about a third."""

    def __init__(self, channels: int, width: int, length: int) -> None:
        super().__init__()
        padding = 0 if length >= KERNEL_SIZE else KERNEL_SIZE // 2
        self.length = math.ceil((length + 2 * padding - KERNEL_SIZE + 1) / POOL_SIZE)
        self.convolution = nn.Conv1d(channels, width, KERNEL_SIZE, padding=padding)
        self.activation = nn.ReLU()
        self.pooling = nn.MaxPool1d(POOL_SIZE, ceil_mode=True)


@branch(CYCLE_BRANCHES, "cnn")
class CycleCNN(Branch):
    """Three convolution blocks; flatten; FC-16; dropout."""

    def __init__(self, sizes: Sizes) -> None:
        super().__init__()
        self.convolutions, length = nn.Sequential(), sizes.cycles
        for channels in (sizes.channels, sizes.width, sizes.width):
            self.convolutions.append(block := ConvBlock(channels, sizes.width, length))
            length = block.length
        self.attention: nn.Module = nn.Identity()
        self.linear = nn.Linear(sizes.width * length, self.outputs)
        self.dropout: nn.Module = nn.Dropout(sizes.cycle_dropout)

    def forward(self, x: Tensor) -> Tensor:
        """Map (cells, channels, cycles) to (cells, 16)."""
        maps = self.attention(self.convolutions(x))
        return self.dropout(self.linear(maps.flatten(1)))


@branch(DOMAIN_BRANCHES, "dense")
class DomainDense(Branch):
    """FC-16; sigmoid; FC-16; dropout."""

    def __init__(self, sizes: Sizes) -> None:
        super().__init__()
        self.hidden = nn.Linear(sizes.features, 16)
        self.linear = nn.Linear(16, self.outputs)
        self.dropout: nn.Module = nn.Dropout(sizes.domain_dropout)

    def forward(self, x: Tensor) -> Tensor:
        """Map (cells, features) to (cells, 16)."""
        return self.dropout(self.linear(self.hidden(x).sigmoid()))


class HybridCNN(NetworkModel):
    """A CNN over cycle statistics beside a dense network over domain features."""

    def __init__(
        self,
        cycle_branch: str = "cnn",
        domain_branch: str = "dense",
        selection: str | list[str] = "xu",
        selection_size: int = 8,
        width: int = 32,
        cycle_dropout: float = 0.5,
        domain_dropout: float = 0.1,
        scaling: Literal["standard", "minmax"] = "standard",
        center_target: bool = False,
        lr: float = 0.1,
        momentum: float = 0.9,
        weight_decay: float = 0.001,
        sequence_scaling: SequenceKind = "relative",
        branch_losses: bool | None = None,
        bounds: Bounds = "hard",
        channels: int | None = None,
    ) -> None:
        """Set up the method. The network is built once the data is known.

        Args:
            cycle_branch: cnn, eca, encoder, lstm, gru, cnn_lstm or none.
            domain_branch: dense, adaptive, encoder or none.
            selection: A selection step, a published list, or names of features.
            selection_size: How many features or components a step keeps.
            width: Channels of each convolution.
            cycle_dropout: Dropout after the cycle branch.
            domain_dropout: Dropout after the domain branch.
            scaling: How domain features are scaled.
            center_target: Whether to learn log life less its training mean.
            lr: The learning rate at each restart.
            momentum: Of SGD.
            weight_decay: Of SGD.
            sequence_scaling: `relative` to the cell's own early cycles, or the authors' `minmax`.
            branch_losses: Whether each branch must also predict the life by itself. By default
                only with the eca branch, which otherwise often dies early in training.
            bounds: How inputs are held near those of the training cells: hard, soft or none.
            channels: The most cycle statistics that a random forest keeps; all by default.
        """
        super().__init__(
            Layout(cycle_branch, domain_branch, "concatenation"),
            Sizes(cycle_dropout, domain_dropout, width),
            Selector(selection, selection_size, scaling, bounds=bounds),
            sequence_scaling,
            center_target,
            lr,
            momentum,
            weight_decay,
        )
        self.branch_losses = cycle_branch == "eca" if branch_losses is None else branch_losses
        if channels is not None and channels < 1:
            raise InputError("model.channels must be at least 1.")
        self.channels = channels
        self.save_hyperparameters()
