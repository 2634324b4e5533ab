"""The parallel feature fusion network of Dong et al. 2024, Tables III and IV.

Departures from the authors' code: the cycle encoder is trained and saved; domain attention runs
across a cell's features, not across the cells of a batch; and dropout acts on what each branch
gives, not on attention weights, where it would double the time of a step.
"""

import math
from functools import partial
from typing import Literal

import torch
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
from lightning_battery.early_life.models.networks.targets import TargetKind
from lightning_battery.errors import InputError


class SelfAttention(nn.Module):
    """Equations 3 to 5: no bias, and scores over the root of the whole width, not a head's."""

    def __init__(self, width: int, heads: int) -> None:
        super().__init__()
        if width % heads:
            raise InputError(f"model.width ({width}) must be a multiple of model.heads ({heads}).")
        self.heads, self.scale = heads, width**-0.5
        self.projections = nn.Linear(width, 3 * width, bias=False)
        self.output = nn.Linear(width, width, bias=False)

    def forward(self, x: Tensor) -> Tensor:
        """Mix the tokens of (cells, tokens, width)."""
        query, key, value = (
            part.unflatten(2, (self.heads, -1)).transpose(1, 2)
            for part in self.projections(x).chunk(3, dim=2)
        )
        mixed = nn.functional.scaled_dot_product_attention(query, key, value, scale=self.scale)
        return self.output(mixed.transpose(1, 2).flatten(2))


class FeatureAttention(nn.Module):
    """Equation 6: each feature is a token of width one."""

    def __init__(self, features: int) -> None:
        super().__init__()
        self.projections = nn.Linear(features, 3 * features, bias=False)

    def forward(self, x: Tensor) -> Tensor:
        """Mix the features of (cells, features)."""
        query, key, value = self.projections(x).chunk(3, dim=1)
        scores = query[:, :, None] * key[:, None] / math.sqrt(x.shape[1])
        return (scores.softmax(dim=2) * value[:, None]).sum(dim=2)


class EncoderLayer(nn.Module):
    """Attention, add and norm, feed-forward, add and norm."""

    def __init__(self, attention: nn.Module, width: int, hidden: int, norm: bool = True) -> None:
        super().__init__()
        self.attention = attention
        self.feedforward = nn.Sequential(
            nn.Linear(width, hidden), nn.ELU(), nn.Linear(hidden, width)
        )
        make_norm = nn.LayerNorm if norm else nn.Identity
        self.first_norm, self.second_norm = make_norm(width), make_norm(width)

    def forward(self, x: Tensor) -> Tensor:
        """Keep the shape of (cells, ..., width)."""
        x = self.first_norm(x + self.attention(x))
        return self.second_norm(x + self.feedforward(x))


def positions(cycles: int, width: int) -> Tensor:
    """Equations 1 and 2, as (cycles, width)."""
    angles = torch.arange(cycles)[:, None] / 10000 ** (torch.arange(0, width, 2) / width)
    return torch.stack([angles.sin(), angles.cos()], dim=2).flatten(1)[:, :width]


@branch(CYCLE_BRANCHES, "encoder")
class CycleEncoder(Branch):
    """Embedding; positions; the encoder layers; flatten; FC-16; dropout."""

    positions: Tensor

    def __init__(self, sizes: Sizes) -> None:
        super().__init__()
        self.embedding = nn.Linear(sizes.channels, sizes.width)
        self.register_buffer("positions", positions(sizes.cycles, sizes.width), persistent=False)
        self.encoder = nn.Sequential()
        for _ in range(sizes.layers):
            attention = SelfAttention(sizes.width, sizes.heads)
            self.encoder.append(EncoderLayer(attention, sizes.width, sizes.feedforward))
        self.linear = nn.Linear(sizes.cycles * sizes.width, self.outputs)
        self.dropout = nn.Dropout(sizes.cycle_dropout)

    def forward(self, x: Tensor) -> Tensor:
        """Map (cells, channels, cycles) to (cells, 16)."""
        tokens = self.embedding(x.transpose(1, 2).contiguous()) + self.positions
        return self.dropout(self.linear(self.encoder(tokens).flatten(1)))


@branch(DOMAIN_BRANCHES, "encoder")
class DomainEncoder(Branch):
    """Embedding; one encoder layer whose norm runs across the features; dropout.

    Table IV omits the embedding, but the authors use one. Without it the norm would erase how
    large a cell's features are together, which is most of what they say about its life. Even so
    the norm saturates: far from the training cells, a feature no longer moves the output.
    """

    def __init__(self, sizes: Sizes, norm: bool = True) -> None:
        super().__init__()
        self.outputs = width = sizes.features
        self.embedding = nn.Linear(width, width)
        self.encoder = EncoderLayer(FeatureAttention(width), width, width, norm)
        self.dropout = nn.Dropout(sizes.domain_dropout)

    def forward(self, x: Tensor) -> Tensor:
        """Keep the shape of (cells, features)."""
        return self.dropout(self.encoder(self.embedding(x)))


branch(DOMAIN_BRANCHES, "encoder_no_norm")(partial(DomainEncoder, norm=False))


@branch(DOMAIN_BRANCHES, "encoder_skip")
class SkipDomainEncoder(DomainEncoder):
    """The encoder, and beside it the features themselves: a linear path that cannot saturate."""

    def __init__(self, sizes: Sizes) -> None:
        super().__init__(sizes)
        self.outputs = 2 * sizes.features

    def forward(self, x: Tensor) -> Tensor:
        """Map (cells, features) to (cells, 2 * features)."""
        return torch.cat([super().forward(x), x], dim=1)


class PFFN(NetworkModel):
    """Two Transformer encoders in parallel, fused by a linear map (equation 7)."""

    def __init__(
        self,
        cycle_branch: str = "encoder",
        domain_branch: str = "encoder",
        selection: str | list[str] = "dong",
        selection_size: int = 8,
        width: int = 32,
        heads: int = 2,
        feedforward: int = 12,
        dropout: float = 0.1,
        scaling: Literal["standard", "minmax"] = "standard",
        center_target: bool = False,
        lr: float = 0.1,
        momentum: float = 0.85,
        weight_decay: float = 0.001,
        sequence_scaling: SequenceKind = "minmax",
        layers: int = 1,
        fusion: str = "linear",
        bounds: Bounds = "hard",
        target: TargetKind = "log_life",
        residual: bool = False,
    ) -> None:
        """Set up the method. The network is built once the data is known.

        Args:
            cycle_branch: encoder, cnn, eca, lstm, gru, cnn_lstm or none.
            domain_branch: encoder, encoder_skip, encoder_no_norm, dense, adaptive or none.
            selection: A selection step, a published list, or names of features.
            selection_size: How many features or components a step keeps.
            width: Of the cycle encoder's tokens.
            heads: Of its attention.
            feedforward: The width of its hidden layer.
            dropout: After each branch.
            scaling: How domain features are scaled.
            center_target: Whether to learn the target less its training mean.
            lr: The learning rate at each restart.
            momentum: Of SGD.
            weight_decay: Of SGD.
            sequence_scaling: `relative` to the cell's own early cycles, or the authors' `minmax`.
            layers: Of the cycle encoder.
            fusion: linear, concatenation, dual (DFFNDDS) or adaptive (Multimodal-AF).
            bounds: How inputs are held near those of the training cells: hard, soft or none.
            target: `log_life`, as in the authors' code, or the `life` itself, as in their text.
            residual: Whether to learn only what a line on the strongest feature leaves.
        """
        super().__init__(
            Layout(cycle_branch, domain_branch, fusion),
            Sizes(dropout, dropout, width, heads, feedforward, layers),
            Selector(selection, selection_size, scaling, bounds=bounds),
            sequence_scaling,
            center_target,
            lr,
            momentum,
            weight_decay,
        )
        self.target, self.residual = target, residual
        self.save_hyperparameters()
