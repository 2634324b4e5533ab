"""A fitted model as plain JSON. What is built from it follows our own annotations, never the file.

The keys are the fields of the fitted classes. A change to those needs a new `FORMAT`, and a
migration from this one.
"""

import json
import re
from dataclasses import fields, is_dataclass
from pathlib import Path
from types import NoneType, UnionType
from typing import Any, TypeVar, get_args, get_origin, get_type_hints

import numpy as np
import pandas as pd

from lightning_battery import __version__
from lightning_battery.cells.cell import Array
from lightning_battery.errors import InputError, brief
from lightning_battery.files import StrPath, write_text
from lightning_battery.output.tables import to_json
from lightning_battery.readers.formats.text import detect_encoding

T = TypeVar("T")

KIND = "lightning_battery.StressModel"
FORMAT = 1
MOST_BYTES = 2**28

DAMAGE = (ArithmeticError, AttributeError, LookupError, RecursionError, TypeError, ValueError)
"""What a file that was cut or edited can raise."""


def is_saved_model(path: StrPath) -> bool:
    """By its first bytes."""
    if not Path(path).is_file():
        return False
    with Path(path).open("rb") as file:
        head = file.read(256)
    text = head.decode(detect_encoding(head), errors="replace")
    return bool(re.match(rf'\s*{{\s*"kind"\s*:\s*"{KIND}"', text))


def save(model: object, path: StrPath) -> None:
    """Whole or not at all."""
    content = {"kind": KIND, "format": FORMAT, "version": __version__, "model": _plain(model)}
    write_text(path, to_json(content))


def load(kind: type[T], path: StrPath) -> T:
    """A damaged file raises one of `DAMAGE`."""
    if not Path(path).is_file():
        raise InputError(f"{path}: no such file. Check the path.")
    if not is_saved_model(path) or Path(path).stat().st_size > MOST_BYTES:
        raise InputError(f"{path}: is no saved model. Write one with `extrapolate --save_model`.")
    content = json.loads(Path(path).read_bytes())
    if content["format"] != FORMAT:
        raise InputError(
            f"{path}: has format {content['format']}, from a later release. Upgrade to that."
        )
    return _built(kind, content["model"])


def damaged(path: StrPath, error: Exception) -> InputError:
    """The error for one of `DAMAGE`."""
    return InputError(f"{path}: is truncated or damaged ({brief(error, 80)}). Save it again.")


def _names(kind: Any) -> list[str]:
    return [x.name for x in fields(kind)] if is_dataclass(kind) else getattr(kind, "_fields", [])


def _plain(value: Any) -> Any:
    if isinstance(value, pd.DataFrame):
        return {"rows": len(value), "columns": value.to_dict("list")}
    if names := _names(type(value)):
        return {name.lstrip("_"): _plain(getattr(value, name)) for name in names}
    return list(map(_plain, value)) if isinstance(value, tuple) else value


def _built(kind: Any, value: Any) -> Any:
    if get_origin(kind) is UnionType:
        (kind,) = set(get_args(kind)) - {NoneType}
        return None if value is None else _built(kind, value)
    if kind is pd.DataFrame:
        return pd.DataFrame(value["columns"], range(value["rows"]))
    if kind == Array:
        array = np.array(value)
        return array if array.dtype.kind in "bif" else array.astype(float)
    if names := _names(kind):
        hints = get_type_hints(kind)
        return kind(**{name: _built(hints[name], value[name.lstrip("_")]) for name in names})
    if get_origin(kind) is tuple:
        return tuple(_built(get_args(kind)[0], item) for item in value)
    if kind is float:
        return np.nan if value is None else float(value)
    return kind(value) if kind in (int, str, bool) else value
