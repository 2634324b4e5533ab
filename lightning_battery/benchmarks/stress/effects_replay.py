"""The effects of a campaign's factors as they looked while it was young, beside the final ones."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from lightning_battery.cells.cell import Cell
from lightning_battery.forecasting.forecaster import Forecaster
from lightning_battery.stress.campaign import TooFewConditionsError
from lightning_battery.stress.model import StressModel, submodels

TENTHS = range(1, 11)
KEYS = ["term", "change"]


def replay_effects(
    cells: Sequence[Cell], factors: Sequence[str], forecaster: Forecaster
) -> pd.DataFrame:
    """For each tenth of the median life and each effect: `in_range`, `range_ratio` and `error`.

    An effect is left out while some of its conditions have too few readings to be fitted.
    """
    whole, rows = StressModel.fit(cells, factors, forecaster=forecaster), []
    final = whole.effects.dropna()[[*KEYS, "estimate"]].rename(columns={"estimate": "final"})
    life = np.median(submodels(whole)["cycling"].lives)
    for tenth in TENTHS:
        young = [cell.as_known_at(round(life * tenth / 10)) for cell in cells]
        try:
            found = StressModel.fit(young, factors, forecaster=forecaster).effects.dropna()
        except TooFewConditionsError:
            continue
        rows.append(found.merge(final, on=KEYS).assign(tenth=tenth))
    table = pd.concat(rows)
    return table[["tenth", "term", "estimate", "lower", "upper", "final"]].assign(
        in_range=100 * table["final"].between(table["lower"], table["upper"]),
        error=100 * np.abs(np.log(table["estimate"] / table["final"])),
        range_ratio=table["upper"] / table["lower"],
    )
