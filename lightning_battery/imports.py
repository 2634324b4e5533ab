"""The user's own modules, which declare models or parts. Only the user ever names one."""

import sys
from collections.abc import Iterable
from importlib import import_module
from pathlib import Path

from lightning_battery.errors import InputError, brief

IMPORTED: list[str] = []
"""Those of this process, which its workers import too."""


def import_own(names: Iterable[str]) -> None:
    """Each is a module that is installed or in the working folder, or the path of a `.py` file."""
    for name in names:
        is_file = name.endswith(".py")
        folder = str(Path(name).resolve().parent if is_file else Path.cwd())
        if folder not in sys.path:
            sys.path.append(folder)
        try:
            import_module(Path(name).stem if is_file else name)
        except (ImportError, SyntaxError, TypeError, ValueError) as error:
            raise InputError(
                f"--import {name}: failed ({brief(error)}). Give a module, or a .py file."
            ) from error
        if name not in IMPORTED:
            IMPORTED.append(name)
