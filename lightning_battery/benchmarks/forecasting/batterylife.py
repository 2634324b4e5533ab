"""BatteryLife's benchmark (Tan et al. 2025): its split, its own lives, and every age up to 100."""

from dataclasses import replace
from pathlib import Path

import pandas as pd

from lightning_battery.errors import InputError, brief
from lightning_battery.forecasting.data.studies import Studies
from lightning_battery.forecasting.fitting import protocols
from lightning_battery.forecasting.model.ensemble import FadeEnsemble

SPLIT_FILE = "batterylife_split.csv"
AGES = range(1, 101)


def read_split(path: Path, studies: Studies) -> dict[str, Studies]:
    """The cells of `train`, `val` and `test`, each with the life that the file gives it."""
    try:
        table = pd.read_csv(path, dtype={"study": str, "cell_id": str, "cycle_life": int})
        rows = list(table[["split", "study", "cell_id", "cycle_life"]].itertuples(index=False))
    except (KeyError, ValueError) as error:
        raise InputError(
            f"{path}: cannot be read ({brief(error)}). Give it the columns study, cell_id, split "
            "and cycle_life, or move it away."
        ) from error
    cells = {(name, cell.cell_id): cell for name, study in studies.items() for cell in study}
    splits: dict[str, Studies] = {"train": {}, "val": {}, "test": {}}
    for split, name, cell_id, life in rows:
        if split in splits and (cell := cells.get((name, cell_id))):
            splits[split].setdefault(name, []).append(replace(cell, stated_life=life))
    return splits


def split_rows(ensemble: FadeEnsemble, splits: dict[str, Studies]) -> pd.DataFrame:
    """Forecasts of the `val` and `test` cells, with their study's training cells as references."""
    rows = []
    for split in ("val", "test"):
        for name, study in splits[split].items():
            cells = [(cell, age) for cell in study for age in AGES if cell.cycle[0] <= age]
            trial = protocols.Trial(split, "training cells", cells, splits["train"].get(name, ()))
            rows += [{"study": name} | row for row in protocols.forecasts(ensemble, trial)]
    return pd.DataFrame(rows, columns=protocols.COLUMNS)
