"""A search for the best condition, replayed on a campaign in which all were in fact tested."""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np
import pandas as pd

from lightning_battery.cells.cell import Cell
from lightning_battery.forecasting.forecaster import Forecaster
from lightning_battery.stress.campaign import TooFewConditionsError
from lightning_battery.stress.factors import factor_table
from lightning_battery.stress.model import StressModel

ROUNDS = 4
CHANNELS = 4
EARLY_SHARE = 0.4  # With early forecasts, a round lasts this share of the campaign's median life.
RANDOM = "random choice"
WAITING = "waiting for the end"
EARLY = "early forecasts"
BY_CAPACITY = "early forecasts by capacity alone"
WAYS = RANDOM, WAITING, EARLY, BY_CAPACITY


def replay_search(
    cells: Sequence[Cell],
    factors: Sequence[str],
    conditions: Sequence[object],
    way: str,
    forecaster: Forecaster,
    seed: int,
) -> pd.DataFrame:
    """After each round, the cycles spent, and the `share` of the best life that the pick has.

    Each round puts one cell of some conditions on test. The first round's are drawn at random.
    """
    random = np.random.default_rng(seed)
    table = factor_table(cells, factors).assign(
        life=[cell.cycle_life for cell in cells], condition=list(conditions)
    )
    table = table.dropna().sample(frac=1, random_state=seed)
    truth = table.groupby("condition")["life"].transform("mean")
    table = table.assign(share=truth / truth.max(), name=table.index.astype(str)).drop_duplicates(
        "condition"
    )
    stops_early = way in (EARLY, BY_CAPACITY)
    limit = round(EARLY_SHARE * table["life"].median()) if stops_early else np.inf
    tested, rows = list(random.permutation(table.index)[:CHANNELS]), []
    for number in range(1, ROUNDS + 1):
        lives, model = table["life"][tested], None
        seen = [
            cells[n] if life <= limit else cells[n].until(int(limit)) for n, life in lives.items()
        ]
        with suppress(TooFewConditionsError):
            model = None if way == RANDOM else StressModel.fit(seen, factors, forecaster=forecaster)
        if model and stops_early:
            lives = model.predict(table.loc[tested])["life"].set_axis(tested)
        spent = table["life"][tested].clip(upper=limit).sum()
        rows.append(
            {"round": number, "cycles": spent, "share": table["share"][lives.fillna(0).idxmax()]}
        )
        rest = table.drop(tested)
        picks = (
            model.suggest(rest, CHANNELS)["name"].astype(int)
            if model
            else random.permutation(rest.index)[:CHANNELS]
        )
        tested += list(picks)
    return pd.DataFrame(rows)
