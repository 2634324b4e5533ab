"""Adding to a forecast what a campaign needs: end dates, chances of a target, and groups."""

import logging
import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from lightning_battery.cells.cell import Array
from lightning_battery.cells.notes import joined_codes
from lightning_battery.errors import InputError, listed, suggest
from lightning_battery.forecasting.decisions import verdicts
from lightning_battery.forecasting.decisions.groups import compare_groups
from lightning_battery.forecasting.inference.records import CellRecord
from lightning_battery.forecasting.result import Forecast, cell_forecasts, life_quantiles

logger = logging.getLogger(__name__)


def group_names(records: Sequence[CellRecord], by: str) -> list[str | None]:
    """Each cell's group. A column is found whatever its case and punctuation."""

    def plain(name: str) -> str:
        return re.sub(r"[\W_]", "", name.casefold())

    names = [{plain(k): text for k, text in s.labels.items()}.get(plain(by)) for s in records]
    if not any(names):
        known = sorted({name for record in records for name in record.labels})
        raise InputError(f"No cell has a {by!r} to be grouped by. {suggest(by, known)}")
    if blank := [s.history.cell_id for s, name in zip(records, names, strict=True) if not name]:
        logger.warning("In no group, as they have no %s: %s.", by, listed(blank))
    return names


def with_decisions(
    result: Forecast,
    records: Sequence[CellRecord],
    names: list[str | None] | None,
    target: int | None,
) -> Forecast:
    """Add the end dates where there are dates, and the chances and groups that were asked for."""
    table, groups = result.table.copy(), None
    lives = table["predicted_cycle_life"]
    dates = [
        verdicts.end_date(s.dates, life) if life > 0 else None
        for s, life in zip(records, lives, strict=True)
    ]
    if any(dates):
        table["end_date"] = pd.array(dates, "str")
    quantiles: Array = life_quantiles(result) if target or names else np.empty((0, 0))
    if target:
        cells = zip(list(quantiles), table["last_cycle"], table["finished"], strict=True)
        each = [verdicts.chance_of_reaching(own, target, age, over) for own, age, over in cells]
        chances = pd.Series(each, dtype=float)
        table["chance_of_target"] = chances = chances.where(lives.notna())
        table["verdict"] = chances.dropna().map(lambda x: verdicts.verdict(x, result.coverage))
    if names:
        table["group"] = pd.array(names, "str")
        known = table[table["group"].notna() & lives.notna()]
        groups = compare_groups(
            list(known["group"]),
            quantiles[known.index],
            known["finished"].to_numpy(),
            result.coverage,
        )
    table["note_codes"] = [joined_codes(cell.notes) for cell in cell_forecasts(result)]
    return replace(result, table=table, target_life=target, groups=groups)
