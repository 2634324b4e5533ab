"""When the running cells will have a verdict on a target T.

At age a, the range of a cell that will last L cycles is taken to reach from a + (L - a) / k to
a + (L - a) k. A verdict comes once T lies outside that:

    reaches:      a = (k T - L) / (k - 1)
    falls short:  a = (k L - T) / (k - 1)

The lives are drawn together, as their forecasts share their errors.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from lightning_battery.cells.cell import Array
from lightning_battery.forecasting.decisions.draws import KindErrors, draw_lives
from lightning_battery.forecasting.decisions.verdicts import (
    FARTHEST_TARGET_AGES,
    as_date,
    seconds_at,
)

SHARES = {"half": 0.5, "nine_tenths": 0.9}
COLUMNS = ["share", "age", "date"]

REACHING_FACTOR = 3
FALLING_SHORT_FACTOR = 4
"""The two k, as fitted to the verdicts of the replay on held-out studies."""

DRAWS = 400


def verdict_ages(lives: Array, target: int) -> Array:
    """The age at which a cell of each life gets its verdict."""
    reaches = (REACHING_FACTOR * target - lives) / (REACHING_FACTOR - 1)
    falls_short = (FALLING_SHORT_FACTOR * lives - target) / (FALLING_SHORT_FACTOR - 1)
    return np.where(lives < target, falls_short, reaches.clip(min=target / FARTHEST_TARGET_AGES))


def settling(
    quantiles: Array,
    kinds: Array,
    ages: Array,
    is_settled: Array,
    dates: Sequence[Array],
    target: int,
) -> pd.DataFrame:
    """By which `age` each `share` of some cells should be settled, and the `date`.

    Args:
        quantiles: (cells, logits) of their lives.
        kinds: (cells,) a number that those of one kind share.
        ages: (cells,) now.
        is_settled: (cells,) whether each has a verdict already.
        dates: Each one's cycle numbers and their seconds. If any lacks them, there is no date.
        target: The life that they are to reach.
    """
    random, order = np.random.default_rng(0), np.lexsort(quantiles.T)
    shared = KindErrors.draw(quantiles[order], kinds[order], DRAWS, random)
    lives = draw_lives(quantiles[order], shared, random)[:, order.argsort()]
    settled = np.where(is_settled, ages, np.maximum(verdict_ages(lives, target), ages + 1))
    seconds = np.column_stack([seconds_at(*each) for each in zip(dates, settled.T, strict=True)])
    shares = list(SHARES.values())
    by_age, by_date = (
        np.quantile(x, shares, axis=1, method="inverted_cdf") for x in (settled, seconds)
    )
    days = [as_date(x) for x in np.median(by_date, axis=1)]
    columns = shares, np.median(by_age, axis=1).round(), days
    return pd.DataFrame(dict(zip(COLUMNS, columns, strict=True)))
