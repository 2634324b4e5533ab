"""The saved form of a model: tensors, numbers and text, and nothing that can run."""

import dataclasses
from collections.abc import Mapping
from typing import Any, TypeVar

import numpy as np
import torch

from lightning_battery.early_life.features.recipe import Recipe
from lightning_battery.early_life.features.scaling import Projection, Scaler
from lightning_battery.early_life.features.selection import Selection
from lightning_battery.errors import InputError, choose
from lightning_battery.files import StrPath
from lightning_battery.runs import checkpoints

T = TypeVar("T", bound=type)

_PARTS: dict[str, type] = {part.__name__: part for part in (Recipe, Selection, Scaler, Projection)}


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


def load(
    path: StrPath, models: Mapping[str, type], base: type, settings: dict[str, Any], strict: bool
) -> Any:
    """The model of a checkpoint, which must be one of `models` and a `base`."""
    checkpoint = checkpoints.read_checkpoint(path)
    name = checkpoint[checkpoints.KEY].get("model")
    if name == checkpoints.FORECASTER:
        raise InputError(f"{path}: holds a forecaster. Use it with `forecast`.")
    with checkpoints.refusing(path):
        kind = choose(models, name, "model")
        if not issubclass(kind, base):
            raise InputError(f"It holds a {kind.__name__}, not a {base.__name__}.")
        model: Any = kind(**(checkpoint["hyper_parameters"] | settings))
        model.on_load_checkpoint(checkpoint)
        model.load_state_dict(checkpoint["state_dict"], strict=strict)
    return model
