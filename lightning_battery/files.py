"""Writing files whole or not at all, and finding the files that ship with the package."""

import errno
import os
import shutil
import tempfile
import zipfile
import zlib
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path

from lightning_battery.errors import InputError, brief

StrPath = str | os.PathLike[str]

WORKBOOK_CREATOR = "lightning_battery"

_waiting: ContextVar[Collection[Path]] = ContextVar("waiting", default=())
"""The paths that `written_together` will replace."""

_OWN_HEADERS = (
    b"cell_id,predicted_cycle_life,",
    b"age,cells,log_error,",
    b"name,life,lower,upper,",
    b"name,age,unit,state_of_health,",
    b"design,verdict,cells,",
    b"cells_per_group,power,",
    b"cells,test_length,",
    b"scatter,s",
    b"group,cells,finished,",
    b"cell_id,delta_q_variance,",
    b"cell_id,last_cycle,state_of_health,",
    b"cell_id,cycle,state_of_health,lower,upper",
    b"<!doctype html>",
)


def bundled(folder: str) -> Path:
    """The `configs` or `checkpoints` folder: inside an installed package, beside a checkout's."""
    package = Path(__file__).parent
    installed = package / "bundled" / folder
    return installed if installed.is_dir() else package.parent / folder


def _hidden(path: Path, suffix: str) -> Path:
    return path.with_name(f".{path.name}.{os.getpid()}.{suffix}")


@contextmanager
def _writing(path: Path) -> Iterator[None]:
    """Turn the system's error into one that names the path and the fix."""
    try:
        yield
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno else brief(error)
        if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            fix = "Free some space"
        elif not (isinstance(error, PermissionError) or error.errno == errno.EBUSY):
            fix = "Check its name and its folder"
        elif os.path.isfile(path):  # noqa: PTH113, which raises in a closed folder.
            fix = "If it is open in Excel or another program, close it. Else check its permissions"
        else:
            fix = "Check the folder's permissions"
        raise InputError(
            f"{path}: could not be written ({cause}). {fix}, or choose another path."
        ) from error


def check_writable(path: Path) -> None:
    """Refuse a file or a folder that could not be written. Nothing is left behind."""
    with _writing(path):
        if path.is_file():
            path.open("r+b").close()  # Windows refuses this while Excel has the file.
        nearest = next(x for x in (path, *path.absolute().parents) if x.exists())
        tempfile.TemporaryFile(dir=path.parent if path.is_file() else nearest).close()


@contextmanager
def atomic(path: StrPath) -> Iterator[Path]:
    """Yield a hidden scratch path that replaces `path` only once it is whole and on disk."""
    path = Path(path)
    scratch = _hidden(path, "part")
    with _writing(path):
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            yield scratch
            with scratch.open("r+b") as file:
                os.fsync(file.fileno())
            if path not in _waiting.get():
                scratch.replace(path)
        except BaseException:
            scratch.unlink(missing_ok=True)
            raise


@contextmanager
def written_together(paths: Collection[Path]) -> Iterator[None]:
    """What `atomic` writes to these paths replaces all of them at the end, or none."""
    token = _waiting.set(paths)
    try:
        yield
        _replace_all([path for path in paths if _hidden(path, "part").exists()])
    finally:
        _waiting.reset(token)
        for path in paths:
            for suffix in ("part", "old"):
                with suppress(OSError):
                    _hidden(path, suffix).unlink()


def _replace_all(paths: Sequence[Path]) -> None:
    replaced: list[Path] = []
    try:
        for path in paths:
            with _writing(path):
                if path.exists():
                    shutil.copy2(path, _hidden(path, "old"))
                _hidden(path, "part").replace(path)
            replaced.append(path)
    except BaseException:
        for path in replaced:
            if (old := _hidden(path, "old")).exists():
                old.replace(path)
            else:
                path.unlink()
        raise


def is_among(path: Path, inputs: Sequence[StrPath]) -> bool:
    """Whether a path is one of the inputs, or lies inside one."""
    return any(path.resolve().is_relative_to(Path(source).resolve()) for source in inputs)


def is_own_output(path: Path) -> bool:
    """Whether a command wrote this file. It may lie among the inputs of the next."""
    if path.suffix.lower() == ".xlsx":
        with suppress(KeyError, zipfile.BadZipFile, zlib.error), zipfile.ZipFile(path) as book:
            return f">{WORKBOOK_CREATOR}<".encode() in book.open("docProps/core.xml").read(4096)
    with path.open("rb") as file:
        return file.read(64).startswith(_OWN_HEADERS)


def write_text(path: StrPath, text: str) -> None:
    """Write UTF-8 text."""
    with atomic(path) as scratch:
        scratch.write_text(text, encoding="utf-8", newline="")
