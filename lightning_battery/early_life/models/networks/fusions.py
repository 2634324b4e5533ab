"""Ways to join the branches. Each maps (cells, all their outputs) to (cells, `outputs`)."""

from collections.abc import Callable, Sequence
from typing import Any

import torch
from torch import Tensor, nn

WIDTH = 16


class Concatenation(nn.Identity):
    """Xu's: side by side."""

    def __init__(self, widths: Sequence[int]) -> None:
        super().__init__()
        self.outputs = sum(widths)


class LinearFusion(nn.Linear):
    """Dong's equation 7."""

    def __init__(self, widths: Sequence[int]) -> None:
        super().__init__(sum(widths), sum(widths), bias=False)
        self.outputs = sum(widths)


class Tokens(nn.Module):
    """Projects each branch to one width."""

    def __init__(self, widths: Sequence[int]) -> None:
        super().__init__()
        self.widths = list(widths)
        self.projections = nn.ModuleList(nn.Linear(width, WIDTH) for width in widths)

    def forward(self, x: Tensor) -> Tensor:
        """Give (cells, branches, 16)."""
        parts = zip(self.projections, x.split(self.widths, dim=1), strict=True)
        return torch.stack([project(part) for project, part in parts], dim=1)


class DualFusion(nn.Module):
    """DFFNDDS (M. Xu et al. 2023): attention over the branches, beside a highway network.

    Dong gives no sizes for it. Here there are two heads, and one highway layer.
    """

    def __init__(self, widths: Sequence[int]) -> None:
        super().__init__()
        joined = WIDTH * len(widths)
        self.tokens = Tokens(widths)
        self.attention = nn.MultiheadAttention(WIDTH, num_heads=2, batch_first=True)
        self.transform, self.gate = nn.Linear(joined, joined), nn.Linear(joined, joined)
        self.outputs = 2 * joined

    def forward(self, x: Tensor) -> Tensor:
        tokens = self.tokens(x)
        attended, _ = self.attention(tokens, tokens, tokens)
        flat = tokens.flatten(1)
        gate = self.gate(flat).sigmoid()
        highway = gate * self.transform(flat).relu() + (1 - gate) * flat
        return torch.cat([attended.flatten(1), highway], dim=1)


class AdaptiveFusion(nn.Module):
    """For Multimodal-AF (Song et al. 2023), whose module Dong does not describe.

    Here each unit is a mean over the branches, with weights that are learned from both.
    """

    def __init__(self, widths: Sequence[int]) -> None:
        super().__init__()
        self.tokens = Tokens(widths)
        self.scores = nn.Linear(sum(widths), WIDTH * len(widths))
        self.outputs = WIDTH

    def forward(self, x: Tensor) -> Tensor:
        weights = self.scores(x).unflatten(1, (-1, WIDTH)).softmax(dim=1)
        return (weights * self.tokens(x)).sum(dim=1)


FUSIONS: dict[str, Callable[[Sequence[int]], Any]] = {
    "concatenation": Concatenation,
    "linear": LinearFusion,
    "dual": DualFusion,
    "adaptive": AdaptiveFusion,
}
