"""The saved form of a model: tensors, numbers and text, and nothing that can run."""

import dataclasses
from typing import Any, TypeVar

import numpy as np
import torch

from lightning_battery.errors import choose
from lightning_battery.features.recipe import Recipe
from lightning_battery.features.scaling import Projection, Scaling

T = TypeVar("T", bound=type)

_PARTS: dict[str, type] = {part.__name__: part for part in (Recipe, Scaling, Projection)}


def saveable(part: T) -> T:
    """Admit a dataclass to checkpoints. Its name and its fields are then part of the format."""
    _PARTS[part.__name__] = part
    return part


def pack(value: Any) -> Any:
    """Turn saveable dataclasses and arrays into what `weights_only=True` accepts."""
    if dataclasses.is_dataclass(value):
        fields = {f.name: getattr(value, f.name) for f in dataclasses.fields(value)}
        return {"part": type(value).__name__, "fields": pack(fields)}
    if isinstance(value, dict):
        return {key: pack(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return type(value)(map(pack, value))
    if isinstance(value, np.ndarray):
        return torch.from_numpy(value.copy())
    return value.item() if isinstance(value, np.generic) else value


def unpack(value: Any) -> Any:
    """Undo `pack`."""
    if isinstance(value, dict):
        if value.keys() == {"part", "fields"}:
            return choose(_PARTS, value["part"], "part")(**unpack(value["fields"]))
        return {key: unpack(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return type(value)(map(unpack, value))
    return value.cpu().numpy() if isinstance(value, torch.Tensor) else value
