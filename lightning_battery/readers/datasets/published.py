"""Files that hold one whole cell of a public data set."""

from functools import partial
from pathlib import Path

from lightning_battery.cells.cell import Cell
from lightning_battery.errors import InputError, brief
from lightning_battery.readers.datasets.batterylife import read_batterylife
from lightning_battery.readers.datasets.beep import is_beep, read_beep
from lightning_battery.readers.datasets.nasa import read_nasa
from lightning_battery.readers.formats.sheets import damaged
from lightning_battery.readers.named_table import cell_name
from lightning_battery.readers.options import ReadOptions, Source

_READERS = {
    "pickle": (read_batterylife, "a cell as BatteryLife or BatteryML saves it"),
    "json": (read_beep, "BEEP's structured JSON"),
    "matlab": (read_nasa, "a cell of NASA's battery data"),
}


def published_source(path: Path, kind: str, options: ReadOptions) -> Source | None:
    """The file's cell, if it is of such a kind."""
    if kind not in _READERS or (kind == "json" and not is_beep(path)):
        return None
    return Source(cell_name(path.stem), partial(_load, path, kind, options))


def _load(path: Path, kind: str, options: ReadOptions) -> Cell:
    read, what = _READERS[kind]
    try:
        return read(path, options)
    except InputError:
        raise
    except MemoryError as error:
        raise damaged(path, error) from error
    except (ArithmeticError, AttributeError, LookupError, TypeError, ValueError) as error:
        raise InputError(
            f"{path}: is not {what} ({brief(error)}). Export its table as CSV."
        ) from error
