"""The one exception that stands for a user's mistake, and help in wording it."""

import difflib
import unicodedata
from collections.abc import Iterable, Mapping
from importlib import import_module
from types import ModuleType
from typing import TypeVar

T = TypeVar("T")


class InputError(ValueError):
    """A file or a setting cannot be used. The message names it, the cause and the fix."""


def choose(options: Mapping[str, T], name: str, what: str) -> T:
    """Look `name` up in a closed list."""
    if name not in options:
        raise InputError(f"There is no {what} named {name!r}. {suggest(name, options)}")
    return options[name]


def near(name: str, options: Iterable[str], cutoff: float = 0.7) -> str:
    """A sentence that offers the nearest of `options`; empty if none is near."""
    matches = difflib.get_close_matches(str(name), list(options), n=1, cutoff=cutoff)
    return f"Did you mean {matches[0]!r}?" if matches else ""


def suggest(name: str, options: Iterable[str]) -> str:
    """The same, or else a sentence that offers all of them."""
    options = list(options)
    return near(name, options) or f"Choose from: {listed(options, 30)}."


def listed(names: Iterable[object], most: int = 6) -> str:
    """Join the first few names and count the rest."""
    words = [str(name) for name in names]
    rest = f" and {len(words) - most} more" if len(words) > most else ""
    return ", ".join(words[:most]) + rest


def counted(number: int, noun: str) -> str:
    """Such as `1 reference` and `5 references`."""
    return f"{number} {noun}{'' if number == 1 else 's'}"


def printable(text: str) -> str:
    """Text whose control characters cannot steer the terminal. Any kind of space stays."""
    return "".join(
        c if c.isprintable() or unicodedata.category(c) == "Zs" else repr(c)[1:-1] for c in text
    )


def brief(error: BaseException, most: int = 160) -> str:
    """The first line of another library's message."""
    return (str(error).strip().splitlines() or [type(error).__name__])[0][:most]


def import_extra(module: str, extra: str, purpose: str) -> ModuleType:
    """Import an optional dependency, or say how to install it."""
    try:
        return import_module(module)
    except ImportError as error:
        raise InputError(
            f"{purpose} needs {module}. In the project's folder run: pip install '.[{extra}]'"
        ) from error
