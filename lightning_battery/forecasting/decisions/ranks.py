"""Who lasts longest. That is known well before how long, as shared errors cancel."""

import math

import numpy as np
import pandas as pd

from lightning_battery.cells.cell import Array
from lightning_battery.forecasting.decisions.draws import KindErrors, draw_lives
from lightning_battery.forecasting.model.calibration import MEDIAN

COLUMNS = ["rank", "rank_lower", "rank_upper", "chance_among_best"]

BEST_SHARE = 0.1

DRAWS = (200, 2000)  # The fewest and the most.
DRAWN_LIVES = 1_000_000  # Between those, a large fleet gets only so many in all.


def best_count(count: int) -> int:
    """How many of so many cells or groups are the best."""
    return math.ceil(BEST_SHARE * count)


def rank_table(medians: Array, lives: Array, coverage: float) -> pd.DataFrame:
    """`COLUMNS`, from each one's median life and the (draws, cells) of them. The longest is 1."""
    rank = pd.Series(medians).rank(method="min", ascending=False).to_numpy(int)
    drawn = pd.DataFrame(lives).rank(axis=1, method="min", ascending=False).to_numpy(int)
    edges = (1 - coverage) / 2, (1 + coverage) / 2
    lower, upper = np.quantile(drawn, edges, axis=0, method="nearest")
    chance = (drawn <= best_count(len(medians))).mean(axis=0)
    columns = rank, np.minimum(lower, rank), np.maximum(upper, rank), chance
    return pd.DataFrame(dict(zip(COLUMNS, columns, strict=True)))


def rank_cells(quantiles: Array, kinds: Array, coverage: float) -> pd.DataFrame:
    """By position, of the cells that have (cells, logits) quantiles."""
    rows = np.flatnonzero(np.isfinite(quantiles[:, MEDIAN]))
    if not len(rows):
        return pd.DataFrame(columns=COLUMNS, dtype=float)
    rows = rows[np.argsort(quantiles[rows, MEDIAN], kind="stable")]
    random, count = np.random.default_rng(0), np.clip(DRAWN_LIVES // len(rows), *DRAWS)
    shared = KindErrors.draw(quantiles[rows], kinds[rows], count, random)
    lives = draw_lives(quantiles[rows], shared, random)
    return rank_table(quantiles[rows, MEDIAN], lives, coverage).set_index(rows)
