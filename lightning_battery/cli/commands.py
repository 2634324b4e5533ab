"""The list of commands, and their parser.

Each is a module with `add_arguments(parser)` and `run(args)`, which writes its files and returns
its answer. Only the one that is named is imported. It imports torch in `run`, so that its `--help`
is quick.
"""

import argparse
from collections.abc import Sequence
from importlib import import_module
from pathlib import Path
from typing import NoReturn

from lightning_battery import __version__
from lightning_battery.errors import InputError, near

COMMANDS = {
    "forecast": "give each cell's fade curve and life, at any age",
    "backtest": "replay a finished campaign, to see how far to trust `forecast`",
    "qualify": "say whether each design meets its specification",
    "plan": "say how many cells a test needs, and for how long",
    "extrapolate": "give the life at other conditions, or in years of use",
    "suggest": "choose the conditions to put on test next",
    "fit": "train a model, and write its checkpoint, scores and report",
    "validate": "score a checkpoint on the validation cells",
    "test": "score a checkpoint on the test cells",
    "predict": "predict cycle lives, with ranges and warnings",
    "inspect": "show what was read and what was repaired",
    "features": "write the domain features in physical units",
    "download": "fetch, check and prepare the A123 data set (8.3 GB)",
    "prepare": "read cells once into a store that loads fast",
    "tune": "search a config's search_space by cross-validation",
    "benchmark": "measure configs, or the papers' tables, over seeds",
    "adapt": "correct a checkpoint with cells of a new batch",
    "export": "write a network as ONNX",
}

_HELPED_BY_LIGHTNING = ("fit", "validate", "test")
_WITH_FLAGS_OF_FIT = (*_HELPED_BY_LIGHTNING, "tune", "benchmark")
_WITH_MODELS = (*_WITH_FLAGS_OF_FIT, "predict", "adapt", "export")

LONG_RUNNING = (*_WITH_FLAGS_OF_FIT, "download", "prepare")
"""Their notices cannot wait for the answer."""

_NO_FLAGS = {"cells", "command", "dataset", "outputs", "run"}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}. See `{self.prog} --help`.")


def _cells_apart_from_columns(argv: Sequence[str]) -> list[str]:
    """In `--by batch exports/`, the columns end where a path begins."""
    words = list(argv)
    if "--by" in words and (words[1:2] or ["-"])[0].startswith("-"):
        first = end = words.index("--by") + 1
        while end < len(words) and not words[end].startswith("-"):
            if end > first and (Path(words[end]).exists() or words[end].startswith("simulated")):
                break
            end += 1
        words[first - 1 : end] = [f"--by={column}" for column in words[first:end]] or ["--by"]
    return words


def build_parser(named: str | None) -> argparse.ArgumentParser:
    """With the flags of one command."""
    parser = _Parser(
        prog="lightning-battery",
        description="Say how long a battery cell will last, as early as that can be said.",
        epilog="Start with: lightning-battery forecast exports/ --out report.html",
    )
    parser.add_argument("--version", action="version", version=f"%(prog)s {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, text in COMMANDS.items():
        has_help = name not in _HELPED_BY_LIGHTNING
        own = commands.add_parser(
            name, help=text, description=text, allow_abbrev=False, add_help=has_help
        )
        if name == named:
            module = import_module(f"{__package__}.{'validate' if name == 'test' else name}")
            module.add_arguments(own)
            if name in _WITH_MODELS:
                text = "a module or .py file with a model or a part of your own; may be repeated"
                own.add_argument("--import", action="append", metavar="MODULE", help=text)
            own.add_argument("--verbose", action="store_true", help="print every note")
            own.set_defaults(run=module.run)
    return parser


def parse(argv: Sequence[str]) -> argparse.Namespace:
    """The arguments, with the command as `run`, and those meant for LightningCLI under `rest`."""
    parser = build_parser(next((word for word in argv if word in COMMANDS), None))
    arguments, rest = parser.parse_known_args(_cells_apart_from_columns(argv))
    if rest and arguments.command not in _WITH_FLAGS_OF_FIT:
        flag = rest[0].partition("=")[0]
        known = [f"--{name}" for name in vars(arguments).keys() - _NO_FLAGS]
        hint = near(flag, known) or f"See `{parser.prog} {arguments.command} --help`."
        raise InputError(f"{flag} is not understood. {hint}")
    arguments.rest = [*rest, "--help"] if vars(arguments).get("help") else rest
    return arguments
