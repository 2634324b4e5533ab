"""Recurrent cycle branches, for the baselines of Xu's Table II."""

from torch import Tensor, nn

from lightning_battery.early_life.models.networks.branches import (
    CYCLE_BRANCHES,
    Branch,
    Sizes,
    branch,
)
from lightning_battery.early_life.models.networks.hybrid import ConvBlock


class Recurrent(Branch):
    """An optional front end; one recurrent layer; FC-16 on its last state; dropout."""

    def __init__(self, sizes: Sizes, layer: nn.RNNBase, front: nn.Module | None = None) -> None:
        super().__init__()
        self.front = front or nn.Identity()
        self.layer = layer
        self.linear = nn.Linear(sizes.width, self.outputs)
        self.dropout = nn.Dropout(sizes.cycle_dropout)

    def forward(self, x: Tensor) -> Tensor:
        """Map (cells, channels, cycles) to (cells, 16)."""
        states, _ = self.layer(self.front(x).permute(2, 0, 1))
        return self.dropout(self.linear(states[-1]))


@branch(CYCLE_BRANCHES, "lstm")
def lstm(sizes: Sizes) -> Recurrent:
    """An LSTM over the cycles."""
    return Recurrent(sizes, nn.LSTM(sizes.channels, sizes.width))


@branch(CYCLE_BRANCHES, "gru")
def gru(sizes: Sizes) -> Recurrent:
    """A GRU over the cycles."""
    return Recurrent(sizes, nn.GRU(sizes.channels, sizes.width))


@branch(CYCLE_BRANCHES, "cnn_lstm")
def cnn_lstm(sizes: Sizes) -> Recurrent:
    """One block of Xu's convolutions, then an LSTM."""
    front = ConvBlock(sizes.channels, sizes.width, sizes.cycles)
    return Recurrent(sizes, nn.LSTM(sizes.width, sizes.width), front)
