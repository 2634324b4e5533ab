"""Reading whole studies, and dividing them into folds."""

import logging
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from lightning_battery.cells.cell import Cell
from lightning_battery.errors import InputError, listed
from lightning_battery.forecasting.data.history import History
from lightning_battery.readers.named_table import named
from lightning_battery.readers.options import ReadOptions
from lightning_battery.readers.sources import readable, stream_cells

logger = logging.getLogger(__name__)

Studies = dict[str, list[History]]

FEWEST_READINGS = 3  # Fewer show no trend.
FEWEST_CELLS = 4  # Fewer cannot be dealt into folds.


@dataclass(frozen=True)
class Provenance:
    """The cells behind a forecaster. It holds none of their records.

    Attributes:
        studies: The number of cells of each.
        fingerprints: Digests of the cells' first capacities.
        simulated: Whether any of them was simulated.
        held_out: What was held out to calibrate the ranges: `studies`, `cells`, or None.
    """

    studies: dict[str, int] = field(default_factory=dict)
    fingerprints: tuple[str, ...] = ()
    simulated: bool = False
    held_out: str | None = None


def _study_paths(path: Path) -> list[Path]:
    """A folder whose subfolders hold cell tables is several studies. Anything else is one."""
    if path.is_dir() and not named(path, "cycles.csv"):
        folders = [p for p in sorted(path.iterdir()) if p.is_dir() and p.name[0] not in "._"]
        if any(named(folder, "cycles.csv") for folder in folders):
            return folders
    return [path]


def stream_studies(paths: str | list[str], options: ReadOptions) -> dict[str, Iterable[Cell]]:
    """The cells of each, which are read as they are asked for. A path is a study, or has some."""
    given = dict.fromkeys(map(Path, [paths] if isinstance(paths, str) else paths))
    found = [study for path in given for study in _study_paths(path)]
    names = [path.resolve().name for path in found]
    return {
        name if names.count(name) == 1 else str(path): readable(stream_cells(path, options))
        for path, name in zip(found, names, strict=True)
    }


def read_studies(paths: str | list[str], options: ReadOptions) -> Studies:
    """The same as histories."""
    studies: Studies = {}
    for name, cells in stream_studies(paths, options).items():
        histories = [History.of(cell, with_steps=True) for cell in cells]
        if short := [h.cell_id for h in histories if len(h) < FEWEST_READINGS]:
            logger.warning("Left out, with under three discharges: %s.", listed(short))
        if usable := [history for history in histories if len(history) >= FEWEST_READINGS]:
            studies[name] = usable
    if (count := sum(map(len, studies.values()))) < FEWEST_CELLS:
        raise InputError(
            f"{listed([paths] if isinstance(paths, str) else paths)}: has {count} cells with a "
            f"record of fade, and training needs {FEWEST_CELLS}. Add cells, or forecast with the "
            "bundled model."
        )
    return studies


def hold_out(studies: Studies, folds: int, seed: int) -> list[tuple[Studies, Studies]]:
    """The training and the held-out part of each fold: whole studies, or cells of a single one."""
    random = np.random.default_rng(seed)
    if len(studies) > 1:
        fold_of = dict(zip(studies, random.permutation(len(studies)) % folds, strict=True))
        deal = {name: np.full(len(cells), fold_of[name]) for name, cells in studies.items()}
    else:
        deal = {name: random.permutation(len(cells)) % folds for name, cells in studies.items()}

    def part(fold: int, is_held: bool) -> Studies:
        chosen = {name: np.flatnonzero((deal[name] == fold) == is_held) for name in studies}
        return {
            name: [studies[name][i] for i in rows] for name, rows in chosen.items() if len(rows)
        }

    return [(part(fold, False), held) for fold in range(folds) if (held := part(fold, True))]
