"""Archives and compressed files, unpacked into a scratch folder that ends with the process."""

import bz2
import gzip
import io
import lzma
import shutil
import signal
import tarfile
import tempfile
import threading
import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

from lightning_battery.errors import InputError
from lightning_battery.readers.formats import limits
from lightning_battery.readers.formats.detection import ARCHIVES, file_kind, is_tar
from lightning_battery.readers.formats.sheets import damaged

_OPENERS: dict[str, Callable[[Path, str], Any]] = {
    "gzip": gzip.open,
    "bzip2": bz2.open,
    "xz": lzma.open,
    "tar": open,
}
_DAMAGE = (EOFError, lzma.LZMAError, tarfile.TarError, zipfile.BadZipFile, zlib.error)

_origins: dict[str, str] = {}  # For each unpacked path, the path by which the user knows it.


@cache
def _scratch() -> tempfile.TemporaryDirectory[str]:
    """Python removes it at exit, but not when a signal ends the process."""
    folder = tempfile.TemporaryDirectory(prefix="lightning-battery-")

    def stop(number: int, _: object) -> None:
        folder.cleanup()
        signal.signal(number, signal.SIG_DFL)
        signal.raise_signal(number)

    if threading.current_thread() is threading.main_thread():
        for number in (signal.SIGTERM, getattr(signal, "SIGHUP", signal.SIGTERM)):
            if signal.getsignal(number) == signal.SIG_DFL:
                signal.signal(number, stop)
    return folder


def is_archive(path: Path) -> bool:
    """Whether it is one that may be unpacked. An archive inside an archive is not."""
    with suppress(InputError, OSError):
        return as_given(str(path)) == str(path) and file_kind(path) in ARCHIVES
    return False


def unpacked_name(path: Path) -> str:
    """The name of what an archive holds."""
    return path.stem.removesuffix(".tar") or path.stem


def as_given(text: str) -> str:
    """A message with the user's paths in place of unpacked ones."""
    for unpacked, given in _origins.items():
        text = text.replace(unpacked, given)
    return text


@contextmanager
def given_as(paths: Iterable[Path], name: str) -> Iterator[None]:
    """For as long as some scratch files stand for what the user gave, messages call them that."""
    _origins.update(own := dict.fromkeys(map(str, paths), name))
    try:
        yield
    finally:
        for path in own:
            del _origins[path]


def unpack(path: Path) -> Path:
    """The one file that an archive holds, under the archive's name, or else a folder of them."""
    limits.check_file(path)
    target = Path(tempfile.mkdtemp(dir=_scratch().name), unpacked_name(path))
    try:
        (_unzip if file_kind(path) == "zip" else _decompress)(path, target)
    except (NotImplementedError, RuntimeError) as error:
        raise InputError(
            f"{path}: is encrypted, or packed in a rare way. Unpack it first."
        ) from error
    except (*_DAMAGE, OSError) as error:
        if getattr(error, "errno", None):
            raise
        raise damaged(path, error) from error
    target = _content(path, target)
    _origins[str(target)] = str(path)
    return target


def _content(path: Path, target: Path) -> Path:
    """Without the folders that hold nothing but the next."""
    if target.is_file():
        return target
    files = [file for file in target.rglob("*") if file.is_file()]
    _check_members(path, len(files))
    if len(files) == 1:
        suffix = "" if target.suffix == files[0].suffix else files[0].suffix
        return files[0].rename(Path(tempfile.mkdtemp(dir=_scratch().name), target.name + suffix))
    while len(entries := list(target.iterdir())) == 1:
        target = entries[0]
    return target


def _check_members(path: Path, count: int) -> None:
    if not 0 < count <= limits.ARCHIVE_MEMBERS:
        raise InputError(f"{path}: holds {count:,} files. Unpack those that are wanted.")


def _decompress(path: Path, target: Path) -> None:
    """A stream states no size that can be trusted, so it is measured before any is written."""
    with _OPENERS[file_kind(path)](path, "rb") as packed:
        head = packed.read(512)
        while packed.read(2**24):
            limits.check_unpacked(path, packed.tell())
        packed.seek(0)
        if is_tar(head):
            _untar(path, packed, target)
            return
        with target.open("wb") as file:
            shutil.copyfileobj(packed, file)


def _untar(path: Path, packed: Any, target: Path) -> None:
    with tarfile.open(fileobj=packed, mode="r:") as archive:
        members = [x for x in archive if x.isfile() and not Path(x.name).name.startswith(".")]
        # tarfile takes a cut between two members for the end, which is a block of zeros.
        packed.seek(archive.offset)
        if packed.read(tarfile.BLOCKSIZE) != bytes(tarfile.BLOCKSIZE):
            raise EOFError("it has no end mark")
        _check_members(path, len(members))
        limits.check_unpacked(path, sum(member.size for member in members))
        # `extractall` has no safe mode before Python 3.11.4, so only content is copied.
        for member in members:
            file = (target / member.name.lstrip("/\\")).resolve()
            if not file.is_relative_to(target.resolve()):
                raise tarfile.TarError(f"{member.name!r} would lie outside it")
            file.parent.mkdir(parents=True, exist_ok=True)
            with file.open("wb") as copy:
                shutil.copyfileobj(archive.extractfile(member) or io.BytesIO(), copy)


def _unzip(path: Path, target: Path) -> None:
    with zipfile.ZipFile(path) as archive:
        limits.check_archive(path, archive)
        members = [
            member
            for member in archive.infolist()
            if not member.is_dir() and not Path(member.filename).name.startswith(".")
        ]
        _check_members(path, len(members))
        archive.extractall(target, members)
