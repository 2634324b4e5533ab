"""The user's own modules, which declare models or parts. Only the user ever names one."""

import sys
from collections.abc import Iterable
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import Any

from lightning_battery.errors import InputError, brief

IMPORTED: list[str] = []
"""Those of this process, which its workers import too."""


def own_function(name: str, flag: str) -> Any:
    """The one that `MODULE:FUNCTION` names."""
    module, _, function = name.rpartition(":")
    if not module or not function.isidentifier():
        raise InputError(f"{flag} {name}: give a module and its function, as in mine.py:forecast.")
    found = getattr(_import(module, flag), function, None)
    if not callable(found):
        raise InputError(f"{flag} {name}: {module} has no function {function}. Check its name.")
    return found


def import_own(names: Iterable[str]) -> None:
    """Each is a module that is installed or in the working folder, or the path of a `.py` file."""
    for name in names:
        _import(name, "--import")


def _import(name: str, flag: str) -> ModuleType:
    path = Path(name).resolve() if name.endswith(".py") else None
    if path and not path.is_file():
        raise InputError(f"{flag} {name}: there is no such file. Check its path.")
    if (folder := str(path.parent if path else Path.cwd())) not in sys.path:
        sys.path.append(folder)
    try:
        module = import_module(path.stem if path else name)
    except Exception as error:
        raise InputError(
            f"{flag} {name}: failed ({brief(error)}). Give a module, or a .py file."
        ) from error
    if path and Path(getattr(module, "__file__", None) or "").resolve() != path:
        raise InputError(f"{flag} {name}: another module is named {path.stem}. Rename the file.")
    if name not in IMPORTED:
        IMPORTED.append(name)
    return module
