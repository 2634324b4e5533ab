"""Reading a pickle as data: plain containers and NumPy arrays, with nothing imported or run."""

import pickle
import re
from collections import OrderedDict
from pathlib import Path
from typing import Any

import numpy as np

from lightning_battery.errors import InputError
from lightning_battery.readers.formats import limits
from lightning_battery.readers.formats.sheets import damaged


class _RefusedError(Exception):
    """The file names something that is not data."""


class _Type:
    """Stands in for `numpy.dtype`, whose own state can declare raw pointers."""

    def __init__(self, code: str, *_: object) -> None:
        if not re.fullmatch(r"[biuf][1248]|[OU]\d+", code):
            raise _RefusedError(f"an array of type {code}")
        self.code, self.order = code, "="

    def __setstate__(self, state: tuple[Any, ...]) -> None:
        self.order = state[1] if state[1] in ("<", ">") else "="

    def read(self, content: Any) -> Any:
        if self.code[0] == "O":
            return list(content)
        # Python 2 wrote bytes as text.
        content = content.encode("latin-1") if isinstance(content, str) else content
        return np.frombuffer(content, np.dtype(self.order + self.code))


class PickledArray:
    """Stands in for an array, whose values arrive after it is made. They are flat."""

    def __init__(self, *_: object) -> None:
        self.values: Any = np.empty(0)

    def __setstate__(self, state: tuple[Any, ...]) -> None:
        *_, kind, _, content = state
        self.values = kind.read(content)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Any:
        return np.array(self.values, dtype)


def _from_buffer(content: Any, kind: _Type, *_: object) -> Any:
    return kind.read(content)


def _scalar(kind: _Type, content: Any) -> Any:
    return kind.read(content)[0].item()


def _latin1(text: str, _: str) -> bytes:
    return text.encode("latin-1")


def _no_bytes() -> bytes:
    return b""


_NUMPY = {"_reconstruct": PickledArray, "_frombuffer": _from_buffer, "scalar": _scalar}
_ALLOWED: dict[tuple[str, str], Any] = {
    ("numpy", "ndarray"): PickledArray,
    ("numpy", "dtype"): _Type,
    ("collections", "OrderedDict"): OrderedDict,
    ("_codecs", "encode"): _latin1,
    ("builtins", "bytes"): _no_bytes,
    ("__builtin__", "bytes"): _no_bytes,
} | {
    (f"numpy.{core}.{module}", name): stand_in
    for core in ("core", "_core")
    for module in ("multiarray", "numeric")
    for name, stand_in in _NUMPY.items()
}


# The reader in C would size its memo by a number that the file gives.
class _DataUnpickler(pickle._Unpickler):
    def find_class(self, module: str, name: str) -> Any:
        if (module, name) not in _ALLOWED:
            raise _RefusedError(f"{module}.{name}"[:80])
        stand_in = _ALLOWED[module, name]
        # A pickle can set attributes of what it is given, so it never gets the thing itself.
        return lambda *arguments: stand_in(*arguments)


def read_pickle(path: Path) -> Any:
    """The content. Arrays come as anything that `numpy.asarray` takes."""
    limits.check_file(path)
    try:
        with path.open("rb") as file:
            return _DataUnpickler(file, encoding="latin-1").load()
    except _RefusedError as error:
        raise InputError(
            f"{path}: refused unrun, because it holds {error}, which is not plain data. "
            "Save it as dicts, lists and NumPy arrays."
        ) from None
    except Exception as error:
        raise damaged(path, error) from error
