"""Limits on input, far above real use. Past one, a file is refused before it is read."""

import math
import zipfile
from pathlib import Path

from lightning_battery.errors import InputError
from lightning_battery.files import StrPath

GIB = 2**30
FILE_BYTES = 32 * GIB
UNPACKED_BYTES = 2 * GIB
ARCHIVE_MEMBERS = 100_000
ARRAY_BYTES = 2 * GIB
YAML_BYTES = 2**20
YAML_DEPTH = 32
YAML_VALUES = 100_000
CYCLE_NUMBER = 1_000_000
CELLS = 100_000


def _check(path: StrPath, what: str, size: int, limit: int) -> None:
    if size > limit:
        raise InputError(
            f"{path}: {what} {size / GIB:,.1f} GiB, over the limit of {limit / GIB:g} GiB. "
            "Split it into smaller files."
        )


def check_file(path: Path) -> None:
    """Refuse a file that is too large."""
    _check(path, "its size is", path.stat().st_size, FILE_BYTES)


def check_archive(path: Path, archive: zipfile.ZipFile) -> None:
    """Refuse a workbook or other archive that unpacks to too much."""
    check_unpacked(path, sum(member.file_size for member in archive.infolist()))


def check_unpacked(path: Path, size: int) -> None:
    """The same, by a size that is known or has been reached."""
    _check(path, "it unpacks to", size, UNPACKED_BYTES)


def check_array(path: StrPath, shape: tuple[int, ...], item_bytes: int) -> None:
    """Refuse an array whose declared size is too large."""
    _check(path, "it declares an array of", math.prod(shape) * item_bytes, ARRAY_BYTES)


def check_cells(path: object, count: int) -> None:
    """Refuse more cells than any lab has. So many are mostly a wrong column of names."""
    if count > CELLS:
        raise InputError(
            f"{path}: has {count:,} cells, over the limit of {CELLS:,}. Check the column of "
            "names, or give them in parts."
        )
