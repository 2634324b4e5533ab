"""Xu's network with channel attention and adaptive dropout, after Jiang et al. 2024.

The method is `HybridCNN` with the two branches below. The paper gives no training recipe; the one
in `eca.yaml` is Xu's with a centred target and a loss on each branch, both chosen by
cross-validation on the training cells.
"""

import math

from torch import Tensor, nn

from lightning_battery.early_life.models.networks.branches import (
    CYCLE_BRANCHES,
    DOMAIN_BRANCHES,
    Sizes,
    branch,
)
from lightning_battery.early_life.models.networks.hybrid import CycleCNN, DomainDense


class ChannelAttention(nn.Module):
    """Efficient channel attention: a weight for each channel from its neighbours' means."""

    def __init__(self, channels: int) -> None:
        super().__init__()
        kernel = int((math.log2(channels) + 1) / 2) // 2 * 2 + 1
        self.convolution = nn.Conv1d(1, 1, kernel, padding=kernel // 2, bias=False)

    def forward(self, x: Tensor) -> Tensor:
        """Reweight (cells, channels, length)."""
        return x * self.convolution(x.mean(dim=2)[:, None]).sigmoid().mT


class AdaptiveDropout(nn.Module):
    """Equations 4 to 6. Despite its name it is deterministic, and also acts at prediction."""

    def forward(self, x: Tensor) -> Tensor:
        """Scale each activation of (cells, units) by its softmax share."""
        active = x.relu()
        return active * active.softmax(dim=1)


@branch(CYCLE_BRANCHES, "eca")
class CycleECA(CycleCNN):
    """Convolutions; channel attention; flatten; FC-16; adaptive dropout."""

    def __init__(self, sizes: Sizes) -> None:
        super().__init__(sizes)
        self.attention = ChannelAttention(sizes.width)
        self.dropout = AdaptiveDropout()


@branch(DOMAIN_BRANCHES, "adaptive")
class DomainAdaptive(DomainDense):
    """FC-16; sigmoid; FC-16; adaptive dropout."""

    def __init__(self, sizes: Sizes) -> None:
        super().__init__(sizes)
        self.dropout = AdaptiveDropout()
