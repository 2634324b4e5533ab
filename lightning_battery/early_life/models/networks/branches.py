"""What the networks of Xu, Jiang and Dong share: two branches, a fusion, and one output."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar

import torch
from torch import Tensor, nn

from lightning_battery.early_life.models.networks.fusions import FUSIONS
from lightning_battery.errors import InputError, choose


@dataclass(frozen=True)
class Sizes:
    """What a branch is built from. The last three come from the data."""

    cycle_dropout: float
    domain_dropout: float
    width: int = 32
    heads: int = 2
    feedforward: int = 12
    layers: int = 1
    channels: int = 0
    cycles: int = 0
    features: int = 0

    def __post_init__(self) -> None:
        if not (0 <= self.cycle_dropout < 1 and 0 <= self.domain_dropout < 1):
            raise InputError("Dropout must be at least 0 and under 1.")
        if min(self.width, self.heads, self.feedforward, self.layers) < 1:
            raise InputError("A model's sizes must be at least 1.")


class Branch(nn.Module):
    """One side of the network. It gives (cells, `outputs`)."""

    outputs: int = 16


B = TypeVar("B", bound=Callable[[Sizes], Branch])
CYCLE_BRANCHES: dict[str, Callable[[Sizes], Branch] | None] = {"none": None}
DOMAIN_BRANCHES: dict[str, Callable[[Sizes], Branch] | None] = {"none": None}


def branch(side: dict[str, Any], name: str) -> Callable[[B], B]:
    """Offer a branch to every network under `name`."""

    def register(build: B) -> B:
        side[name] = build
        return build

    return register


@dataclass(frozen=True)
class Layout:
    """The parts of a network, by name."""

    cycle: str
    domain: str
    fusion: str

    def __post_init__(self) -> None:
        choose(CYCLE_BRANCHES, self.cycle, "cycle branch")
        choose(DOMAIN_BRANCHES, self.domain, "domain branch")
        choose(FUSIONS, self.fusion, "fusion")


class TwoBranches(nn.Module):
    """Fuses what the branches give, and maps it to one number. A side with no input is left out."""

    def __init__(self, layout: Layout, sizes: Sizes) -> None:
        super().__init__()
        cycle, domain = CYCLE_BRANCHES[layout.cycle], DOMAIN_BRANCHES[layout.domain]
        self.cycle = cycle(sizes) if cycle and sizes.channels else None
        self.domain = domain(sizes) if domain and sizes.features else None
        widths = [side.outputs for side in (self.cycle, self.domain) if side is not None]
        self.fusion = FUSIONS[layout.fusion](widths)
        self.output = nn.Linear(self.fusion.outputs, 1)

    def forward(self, sequence: Tensor, domain: Tensor) -> Tensor:
        """Map (cells, channels, cycles) and (cells, features) to (cells,)."""
        return self.fuse(self.sides(sequence, domain))

    def sides(self, sequence: Tensor, domain: Tensor) -> list[Tensor]:
        """What each branch gives."""
        pairs = ((self.cycle, sequence), (self.domain, domain))
        return [side(x) for side, x in pairs if side is not None]

    def fuse(self, sides: list[Tensor]) -> Tensor:
        """(cells,)."""
        return self.output(self.fusion(torch.cat(sides, dim=1)))[:, 0]

    def summands(self, sides: list[Tensor]) -> list[Tensor]:
        """Each branch's (cells,) part of the output, where the fusion is a concatenation."""
        weights = self.output.weight[0].split([side.shape[1] for side in sides])
        return [side @ weight for side, weight in zip(sides, weights, strict=True)]
