"""Writing files whole or not at all, and finding the files that ship with the package."""

import os
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from lightning_battery.errors import InputError, brief

StrPath = str | os.PathLike[str]

WORKBOOK_CREATOR = "lightning_battery"

_TABLES = ("cells.csv", "cycles.csv")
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
)


def bundled(folder: str) -> Path:
    """The `configs` or `checkpoints` folder: inside an installed package, beside a checkout's."""
    package = Path(__file__).parent
    installed = package / "bundled" / folder
    return installed if installed.is_dir() else package.parent / folder


@contextmanager
def atomic(path: StrPath) -> Iterator[Path]:
    """Yield a hidden scratch path that replaces `path` only once it is whole and on disk."""
    path = Path(path)
    scratch = path.with_name(f".{path.name}.{os.getpid()}.part")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            yield scratch
            with scratch.open("r+b") as file:
                os.fsync(file.fileno())
            scratch.replace(path)
        finally:
            scratch.unlink(missing_ok=True)
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno else brief(error)
        raise InputError(
            f"{path}: could not be written ({cause}). Free some space or choose another path."
        ) from error


def require_new(path: StrPath) -> Path:
    """Refuse to replace a file that may hold earlier work."""
    if Path(path).exists():
        raise InputError(f"{path}: exists already. Remove it or choose another --out.")
    return Path(path)


def is_among(path: Path, inputs: Sequence[StrPath]) -> bool:
    """Whether a path is one of the inputs, or lies inside one."""
    return any(path.resolve().is_relative_to(Path(source).resolve()) for source in inputs)


def is_own_output(path: Path) -> bool:
    """Whether a command wrote this table. It may lie among the inputs of the next."""
    if path.suffix.lower() == ".xlsx":
        with suppress(KeyError, zipfile.BadZipFile, zlib.error), zipfile.ZipFile(path) as book:
            return f">{WORKBOOK_CREATOR}<".encode() in book.open("docProps/core.xml").read(4096)
    with path.open("rb") as file:
        return file.read(64).startswith(_OWN_HEADERS)


def check_output(path: Path | None, suffixes: Sequence[str], inputs: Sequence[StrPath]) -> None:
    """Refuse, before any work, a path of the wrong kind or one that would replace an input."""
    if path is None:
        return
    if path.suffix.lower() not in suffixes or path.is_dir():
        raise InputError(f"{path}: must be a file that ends in {' or '.join(suffixes)}. Rename it.")
    if (
        path.is_file()
        and path.suffix.lower() in (".csv", ".xlsx")
        and (is_among(path, inputs) or path.name.lower() in _TABLES)
        and not is_own_output(path)
    ):
        raise InputError(f"{path}: is measured data, which is never replaced. Choose another.")


def write_text(path: StrPath, text: str) -> None:
    """Write UTF-8 text."""
    with atomic(path) as scratch:
        scratch.write_text(text, encoding="utf-8", newline="")
