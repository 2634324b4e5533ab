"""Checkpoint files: written whole, and opened without running anything in them."""

import io
import logging
import pickle
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING, Any

import torch

from lightning_battery.errors import InputError, brief, listed
from lightning_battery.files import StrPath, atomic, bundled
from lightning_battery.readers.formats.limits import check_archive
from lightning_battery.runs import migrations

if TYPE_CHECKING:
    from pytorch_lightning import LightningModule

logger = logging.getLogger(__name__)

FORMAT = 4  # Of a model for `predict`. Since format 2 fields were only added, with defaults.
FORECASTER_FORMAT = 4

KEY = "lightning_battery"

FORECASTER = "FadeModel"  # The model that `forecast` takes. Every other one is for `predict`.

LOOP_STATE = ("epoch", "global_step", "loops", "optimizer_states", "lr_schedulers")
"""What the Trainer needs to go on training."""


def write_checkpoint(checkpoint: dict[str, Any], path: StrPath) -> None:
    """Write the file whole, or leave what was there."""
    buffer = io.BytesIO()
    torch.save(checkpoint, buffer)
    with atomic(path) as scratch:
        scratch.write_bytes(buffer.getbuffer())


def write_module(
    module: "LightningModule", path: StrPath, loop_state: dict[str, Any] | None = None
) -> None:
    """Write a model as the Trainer would, with any of `LOOP_STATE`."""
    checkpoint = {
        **(loop_state or {}),
        "pytorch-lightning_version": version("pytorch-lightning"),
        "hyper_parameters": dict(module.hparams),
        "state_dict": {name: value.cpu() for name, value in module.state_dict().items()},
    }
    module.on_save_checkpoint(checkpoint)
    write_checkpoint(checkpoint, path)


@contextmanager
def refusing(path: StrPath) -> Iterator[None]:
    """Turn whatever goes wrong with a checkpoint's content into one message."""
    try:
        yield
    except (AttributeError, LookupError, RuntimeError, TypeError, ValueError) as error:
        raise InputError(
            f"{path}: refused, because it does not describe a model that this version can "
            f"build ({brief(error)}). Use one from `fit`, and --import any part of your own."
        ) from error


def find_checkpoint(name: StrPath) -> Path:
    """The file of that name if there is one, or else the installed checkpoint."""
    installed = {path.stem: path for path in sorted(bundled("checkpoints").rglob("*.ckpt"))}
    path = Path(name) if Path(name).is_file() else installed.get(str(name).removesuffix(".ckpt"))
    if path is None:
        raise InputError(
            f"{name}: no such checkpoint file. Give the model.ckpt that `fit` wrote, or one of "
            f"{listed(sorted(installed), 12)}."
        )
    if path != Path(name):
        logger.info("Using the installed checkpoint %s.", name)
    return path


def read_checkpoint(path: StrPath) -> dict[str, Any]:
    """Open a checkpoint of this package without running anything in it, in today's format."""
    path = find_checkpoint(path)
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
    is_forecaster = header.get("model") == FORECASTER
    if header["format"] > (newest := FORECASTER_FORMAT if is_forecaster else FORMAT):
        raise InputError(
            f"{path}: has format {header['format']}, and this version reads up to {newest}. "
            "Upgrade lightning_battery."
        )
    with refusing(path):
        if header["format"] == 1:
            migrations.from_format_1(checkpoint, header)
        if header["format"] == 2 and is_forecaster:
            migrations.forecaster_from_format_2(checkpoint, header)
        if header["format"] == 3 and is_forecaster:
            header |= {"format": 4, "features": migrations.FORMAT_3_FEATURES}
    return checkpoint
