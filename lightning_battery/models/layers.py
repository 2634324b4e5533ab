"""Layers that more than one network uses."""

from typing import Any

import torch
from torch import Tensor, nn

from lightning_battery.cells.cell import Array
from lightning_battery.features.scaling import Scaling


class Rescale(nn.Module):
    """`(x - shift) / scale` with fitted constants, which the owner saves."""

    shift: Tensor
    gain: Tensor

    def __init__(self, shift: Array, scale: Array) -> None:
        super().__init__()
        self.register_buffer("shift", torch.tensor(shift).float(), persistent=False)
        self.register_buffer("gain", torch.tensor(1 / scale).float(), persistent=False)

    def forward(self, x: Tensor) -> Tensor:
        return (x.to(self.shift.dtype) - self.shift) * self.gain


class DomainScaler(Rescale):
    """An unbounded `Scaling` in torch, so that it follows the model to a device or to ONNX."""

    weight: Tensor
    bias: Tensor

    def __init__(self, scaling: Scaling) -> None:
        super().__init__(scaling.shift, scaling.scale)
        self.projection = projection = scaling.projection
        if projection:
            self.register_buffer("weight", torch.tensor(projection.weight).float(), False)
            self.register_buffer("bias", torch.tensor(projection.bias).float(), False)

    def forward(self, x: Tensor) -> Tensor:
        x = super().forward(x)
        if self.projection is None:
            return x
        x = x @ self.weight + self.bias
        return x.tanh() if self.projection.tanh else x


class _SlidingWindows(torch.autograd.Function):
    """One copy forward and one buffer backward. Autograd's own `unfold` is slow to go back."""

    @staticmethod
    def forward(context: Any, x: Tensor, size: int) -> Tensor:
        context.shape = x.shape
        return x.flatten(1).unfold(1, size * x.shape[2], x.shape[2]).contiguous()

    @staticmethod
    def backward(context: Any, gradient: Tensor) -> tuple[Tensor, None]:
        total = gradient.new_zeros(context.shape)
        for shift, part in enumerate(gradient.split(context.shape[2], dim=2)):
            total.narrow(1, shift, part.shape[1]).add_(part)
        return total, None


def sliding_windows(x: Tensor, size: int) -> Tensor:
    """Map (cells, length, channels) to (cells, length - size + 1, size * channels)."""
    return _SlidingWindows.apply(x, size)
