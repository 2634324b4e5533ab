"""The saved form of a model: tensors, numbers and text, and nothing that can run."""

import dataclasses
import io
import pickle
import zipfile
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import torch

from lightning_battery.errors import InputError, choose
from lightning_battery.features.recipe import Recipe
from lightning_battery.features.scaling import Projection, Scaling
from lightning_battery.files import StrPath, atomic
from lightning_battery.readers.limits import check_archive

FORMAT = 1
KEY = "lightning_battery"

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


def write_checkpoint(checkpoint: dict[str, Any], path: StrPath) -> None:
    """Write the file whole, or leave what was there."""
    buffer = io.BytesIO()
    torch.save(checkpoint, buffer)
    with atomic(path) as scratch:
        scratch.write_bytes(buffer.getbuffer())


def read_checkpoint(path: StrPath) -> dict[str, Any]:
    """Open a checkpoint of this package without running anything in it."""
    path = Path(path)
    if not path.is_file():
        raise InputError(f"{path}: no such checkpoint file. Give the model.ckpt that `fit` wrote.")
    try:
        with zipfile.ZipFile(path) as archive:
            check_archive(path, archive)
            # torch does not verify the checksums that it writes.
            if archive.testzip() is not None:
                raise zipfile.BadZipFile
        checkpoint = torch.load(path, map_location="cpu", weights_only=True)
    except InputError:
        raise
    except pickle.UnpicklingError as error:
        raise InputError(
            f"{path}: refused, because opening it would run code. Use a checkpoint from `fit`."
        ) from error
    except Exception as error:
        raise InputError(
            f"{path}: is truncated, damaged or not a checkpoint. Copy it again, or rerun `fit`."
        ) from error
    header = checkpoint.get(KEY) if isinstance(checkpoint, dict) else None
    if not isinstance(header, dict) or not isinstance(header.get("format"), int):
        raise InputError(f"{path}: is not a lightning_battery checkpoint. Use one from `fit`.")
    if header["format"] > FORMAT:
        raise InputError(
            f"{path}: has format {header['format']}, and this version reads up to {FORMAT}. "
            "Upgrade lightning_battery."
        )
    return checkpoint
