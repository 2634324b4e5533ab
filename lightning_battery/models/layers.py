"""Layers that more than one network uses."""

import math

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


class BitDropout(nn.Module):
    """Dropout that gets four decisions from each 64-bit random number.

    On a CPU, drawing one number per element takes longer than the encoder's matrix products.
    """

    def __init__(self, p: float) -> None:
        super().__init__()
        self.p = p

    def forward(self, x: Tensor) -> Tensor:
        if not self.training or self.p == 0:
            return x
        words = torch.empty(math.ceil(x.numel() / 4), dtype=torch.int64, device=x.device)
        draws = words.random_(-(2**63), None).view(torch.int16)[: x.numel()].view(x.shape)
        keep = draws.to(x.dtype).ge_(round(self.p * 2**16) - 2**15)
        return x * keep.div_(1 - self.p)
