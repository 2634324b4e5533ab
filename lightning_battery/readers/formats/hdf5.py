"""Opening HDF5 files from elsewhere, with errors that name the file."""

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
    limits.check_file(path)
    try:
        with h5py.File(path, "r", locking=False) as file:
            yield file
    except InputError:
        raise
    except (OSError, KeyError, IndexError, RuntimeError, TypeError, ValueError) as error:
        raise InputError(
            f"{path}: is truncated, damaged or not in the expected layout ({brief(error)}). "
            "Copy or make it again."
        ) from error


def read_array(dataset: h5py.Dataset) -> Array:
    """A data set that is stored in its own file and is not too large."""
    path = Path(dataset.file.filename)
    limits.check_array(path, dataset.shape, dataset.dtype.itemsize)
    if dataset.external or dataset.is_virtual:
        raise InputError(f"{path}: {dataset.name} points to other files. Store the data itself.")
    return np.asarray(dataset[()])
