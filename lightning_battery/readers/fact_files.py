"""Which `cells.csv` files hold in a folder: its own, and those of the folders around it."""

import re
from functools import cache
from pathlib import Path

from lightning_battery.readers.facts import Facts, read_facts
from lightning_battery.readers.named_table import cell_name, named

NAME = "cells.csv"


def listed_name(name: str, facts: dict[str, Facts]) -> str | None:
    """The longest in `cells.csv` with which a file's name begins."""
    cuts = [match.start() for match in re.finditer(r"[\W_]|$", name)]
    return next((name[:cut] for cut in reversed(cuts) if name[:cut] in facts), None)


class FactFiles:
    """Those of one walk through folders. Each is read once, and a nearer one overrules."""

    def __init__(self) -> None:
        self._outer: dict[Path, Path] = {}
        self._read = cache(read_facts)

    def enter(self, folder: Path, outer: Path) -> None:
        """Note that the walk came to a folder from another. An archive's lies elsewhere on disk."""
        self._outer[folder] = outer

    def paths(self, folder: Path) -> list[Path]:
        """Of the folders that were walked through to this one, and of itself, the nearest last."""
        above = self.paths(self._outer[folder]) if folder in self._outer else []
        return [*above, own] if (own := named(folder, NAME)) else above

    def within(self, folder: Path) -> dict[str, Facts]:
        """What they say, by cell."""
        return {name: x for path in self.paths(folder) for name, x in self._read(path).items()}

    def with_folder(self, folder: Path) -> dict[str, Facts]:
        """The same, and the folder's own line in the fleet around it, even if it was not walked."""
        name, around = cell_name(folder.resolve().name), folder.resolve().parent / NAME
        fleet = self._read(around) if folder not in self._outer and around.is_file() else {}
        return ({name: fleet[name]} if name in fleet else {}) | self.within(folder)
