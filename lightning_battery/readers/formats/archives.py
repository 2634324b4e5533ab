"""Zip and gzip files, unpacked into a scratch folder that lasts as long as the process."""

import gzip
import tempfile
import zipfile
import zlib
from contextlib import suppress
from functools import cache
from pathlib import Path

from lightning_battery.errors import InputError
from lightning_battery.readers.formats import limits
from lightning_battery.readers.formats.detection import file_kind
from lightning_battery.readers.formats.sheets import damaged

_origins: dict[str, str] = {}
"""For each unpacked path, the path by which the user knows it."""


@cache
def _scratch() -> tempfile.TemporaryDirectory[str]:
    return tempfile.TemporaryDirectory(prefix="lightning-battery-")


def is_archive(path: Path) -> bool:
    """Whether it is one that may be unpacked. An archive inside an archive is not."""
    with suppress(InputError, OSError):
        return as_given(str(path)) == str(path) and file_kind(path) in ("zip", "gzip")
    return False


def as_given(text: str) -> str:
    """A message with the user's paths in place of unpacked ones."""
    for unpacked, given in _origins.items():
        text = text.replace(unpacked, given)
    return text


def unpack(path: Path) -> Path:
    """The one file that an archive holds, under the archive's name, or else a folder of them."""
    limits.check_file(path)
    target = Path(tempfile.mkdtemp(dir=_scratch().name), path.stem)
    try:
        target = _unzip(path, target) if file_kind(path) == "zip" else _gunzip(path, target)
    except (EOFError, gzip.BadGzipFile, zipfile.BadZipFile, zlib.error) as error:
        raise damaged(path, error) from error
    except (NotImplementedError, RuntimeError) as error:
        raise InputError(
            f"{path}: is encrypted, or packed in a rare way. Unpack it first."
        ) from error
    _origins[str(target)] = str(path)
    return target


def _gunzip(path: Path, target: Path) -> Path:
    with gzip.open(path) as packed, target.open("wb") as file:
        while piece := packed.read(2**24):
            limits.check_unpacked(path, file.tell() + len(piece))
            file.write(piece)
    return target


def _unzip(path: Path, target: Path) -> Path:
    with zipfile.ZipFile(path) as archive:
        limits.check_archive(path, archive)
        members = [
            member
            for member in archive.infolist()
            if not member.is_dir() and not Path(member.filename).name.startswith(".")
        ]
        if not 0 < len(members) <= limits.ARCHIVE_MEMBERS:
            raise InputError(f"{path}: holds {len(members):,} files. Unpack those that are wanted.")
        files = [Path(archive.extract(member, target)) for member in members]
    if len(files) > 1:
        return target
    suffix = "" if target.suffix == files[0].suffix else files[0].suffix
    alone = Path(tempfile.mkdtemp(dir=_scratch().name), target.name + suffix)
    return files[0].rename(alone)
