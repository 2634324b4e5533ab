"""The flags that name files to write. All are checked before any work."""

from argparse import ArgumentParser, Namespace
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from lightning_battery.errors import InputError
from lightning_battery.files import check_writable, is_among, is_own_output

_INPUTS = ("cells", "reference", "profile", "to", "among", "column_map", "ckpt_path")
_CELL_TABLES = ("cells.csv", "cycles.csv")


@dataclass(frozen=True)
class Output:
    """One flag.

    Attributes:
        name: Without its dashes.
        suffixes: Those that its file may have; any, if there are none.
        is_new: Whether an existing file is refused, as it may hold earlier work.
    """

    name: str
    suffixes: tuple[str, ...]
    is_new: bool = False


def add_output(
    parser: ArgumentParser,
    name: str,
    suffixes: Sequence[str],
    text: str,
    *,
    metavar: str | None = None,
    is_new: bool = False,
    is_required: bool = False,
) -> None:
    """A flag for one file."""
    shown = metavar or ("F" if suffixes[1:] else f"F{suffixes[0]}")
    parser.add_argument(f"--{name}", type=Path, required=is_required, metavar=shown, help=text)
    _declare(parser, Output(name, tuple(suffixes), is_new))


def add_outputs(parser: ArgumentParser, *suffixes: str) -> None:
    """`--out`, for any number of files."""
    text = f"also write {', '.join(suffixes[:-1])} or {suffixes[-1]}; may be repeated"
    parser.add_argument("--out", type=Path, action="append", default=[], metavar="F", help=text)
    _declare(parser, Output("out", suffixes))


def _declare(parser: ArgumentParser, output: Output) -> None:
    parser.set_defaults(outputs=[*(parser.get_default("outputs") or ()), output])


def _paths(args: Namespace, name: str) -> Iterator[Path]:
    given = vars(args).get(name) or []
    return map(Path, given if isinstance(given, list) else [given])


def checked_outputs(args: Namespace) -> list[Path]:
    """The files that the command will write. Any that it could not, or must not, is refused."""
    inputs = [path for name in _INPUTS for path in _paths(args, name)]
    flags: dict[Path, str] = {}
    for output in vars(args).get("outputs", ()):
        for path in _paths(args, output.name):
            if twins := [flag for other, flag in flags.items() if _are_one(path, other)]:
                raise InputError(
                    f"{path}: is named twice, by --{twins[0]} and --{output.name}. Give each a "
                    "file of its own."
                )
            check_writable(path)
            _check(path, output, inputs)
            flags[path] = output.name
    return list(flags)


def _are_one(path: Path, other: Path) -> bool:
    """Case is passed over, as it is on Windows and macOS."""
    return str(path.resolve()).casefold() == str(other.resolve()).casefold()


def _check(path: Path, output: Output, inputs: Sequence[Path]) -> None:
    suffix = path.suffix.lower()
    if output.is_new and path.exists():
        raise InputError(f"{path}: exists already. Remove it or choose another --{output.name}.")
    if path.is_dir() or (output.suffixes and suffix not in output.suffixes):
        kinds = " or ".join(output.suffixes)
        raise InputError(f"{path}: must be a file that ends in {kinds}. Rename it.")
    if not path.is_file():
        return
    may_be_measured = is_among(path, inputs) or path.name.lower() in _CELL_TABLES
    if suffix in (".csv", ".xlsx") and may_be_measured and not is_own_output(path):
        raise InputError(f"{path}: is measured data, which is never replaced. Choose another.")
    if any(source.is_file() and source.samefile(path) for source in inputs):
        raise InputError(f"{path}: is an input too, and would be overwritten. Choose another.")
