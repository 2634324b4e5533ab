"""Opening HDF5 files from elsewhere, with errors that name the file."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import h5py
import numpy as np

from lightning_battery.cells.cell import Array
from lightning_battery.errors import InputError, brief
from lightning_battery.readers.formats import limits


@contextmanager
def open_hdf5(path: Path) -> Iterator[h5py.File]:
    """Open for reading. Whatever the library raises inside becomes an `InputError`."""
    with naming_errors(path), opened(path) as file:
        yield file


def opened(path: Path) -> h5py.File:
    """A file that stays open for as long as it is held. Use it under `naming_errors`."""
    limits.check_file(path)
    # Each array is read once and whole, so a cache of chunks would only copy it.
    try:
        return h5py.File(path, "r", locking=False, rdcc_nbytes=0)
    except OSError as error:
        if "locking" not in str(error):
            raise
        return h5py.File(path, "r")  # This process has it open already, and with a lock.


@contextmanager
def naming_errors(path: Path) -> Iterator[None]:
    """Turn the library's errors into an `InputError` about this file."""
    try:
        yield
    except InputError:
        raise
    except (OSError, KeyError, IndexError, RuntimeError, TypeError, ValueError) as error:
        raise InputError(
            f"{path}: is truncated, damaged or not in the expected layout ({brief(error)}). "
            "Copy or make it again."
        ) from error


def read_array(dataset: h5py.Dataset) -> Array:
    """A data set that is stored in its own file and is not too large."""
    _check(dataset.id)
    return np.asarray(dataset[()])


def read_numbers(group: h5py.Group, name: str) -> Array:
    """The same for plain numbers, without h5py's objects, which cost more than a small array."""
    dataset = h5py.h5d.open(group.id, name.encode())
    _check(dataset)
    values = np.empty(dataset.shape, dataset.dtype)
    dataset.read(h5py.h5s.ALL, h5py.h5s.ALL, values)
    return values


def _check(dataset: h5py.h5d.DatasetID) -> None:
    path, layout = os.fsdecode(h5py.h5f.get_name(dataset)), dataset.get_create_plist()
    limits.check_array(path, dataset.shape, dataset.get_type().get_size())
    if layout.get_external_count() or layout.get_layout() == h5py.h5d.VIRTUAL:
        name = os.fsdecode(h5py.h5i.get_name(dataset))
        raise InputError(f"{path}: {name} points to other files. Store the data itself.")
