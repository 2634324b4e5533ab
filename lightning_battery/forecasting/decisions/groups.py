"""What can be said of groups of cells, such as two electrolytes: lives, survival, and which wins.

A group's cells are a sample of all that could be made like them. So its figures allow for which
cells happened to be tested, as well as for the errors of their forecasts.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np
import pandas as pd

from lightning_battery.cells.cell import Array
from lightning_battery.forecasting.model.calibration import LOGITS, MEDIAN

DRAWS = 4000

SHARED_ERROR = 0.6
"""The correlation between the errors of one group's forecasts. On unseen studies it runs from
none to about this, and taking too little would make differences look surer than they are."""

USUAL_SCATTER = 0.12
"""Of log lives among replicates. It counts as one more cell, so that a lone cell has a range."""

FEWEST_FOR_B10 = 10
"""With fewer cells, the B10 life is that of a log-normal distribution."""

# For normal log lives: the 10% point, and the standard errors of it and of the median over
# that of the mean.
Z10, B10_ERROR, MEDIAN_ERROR = 1.2816, 1.709, 1.253

SURVIVAL_POINTS, MOST_PAIRS = 120, 15

COLUMNS = [
    *("group", "cells", "finished", "median_life", "median_lower", "median_upper"),
    *("b10_life", "b10_lower", "b10_upper"),
]


@dataclass(frozen=True, eq=False)
class Groups:
    """The groups of a forecast.

    Attributes:
        table: A row for each, longest-lived first: its median and its B10 life, by which a tenth
            have ended, with their ranges.
        comparisons: For each pair the `chance` that the median of `group` exceeds that of `other`,
            and whether that makes them `different` at the forecast's coverage.
        survival: By `group` and `cycle`, the share of its cells that is expected to be `surviving`.
    """

    table: pd.DataFrame
    comparisons: pd.DataFrame
    survival: pd.DataFrame

    def telling_pairs(self) -> pd.DataFrame:
        """All comparisons if they are few, and else each group's with the next best."""
        pairs = self.comparisons
        return pairs if len(pairs) <= MOST_PAIRS else pairs.drop_duplicates("group")


def draw_lives(quantiles: Array, random: np.random.Generator) -> Array:
    """(draws, cells) from (cells, logits), with errors that the cells share."""
    from scipy.special import logit, ndtr

    shared = np.sqrt(SHARED_ERROR) * random.normal(size=DRAWS)
    lives = np.empty((DRAWS, len(quantiles)), np.float32)
    for cell, own in enumerate(quantiles[np.lexsort(quantiles.T)]):
        error = shared + np.sqrt(1 - SHARED_ERROR) * random.normal(size=DRAWS)
        lives[:, cell] = np.interp(logit(ndtr(error)), LOGITS, own)
    return lives


def _median_and_b10(lives: Array, random: np.random.Generator) -> tuple[Array, Array]:
    """Each (draws,), of the population from which the cells come."""
    logs, cells = np.log(lives), lives.shape[1]
    squares = cells * logs.var(axis=1) + USUAL_SCATTER**2
    scatter = np.sqrt(squares / random.chisquare(cells, DRAWS))
    luck = scatter * random.normal(size=DRAWS) / np.sqrt(cells)
    middle = np.median(logs, axis=1)
    tenth = middle - Z10 * scatter
    if cells >= FEWEST_FOR_B10:
        tenth = np.quantile(logs, 0.1, axis=1, method="median_unbiased")
    median = middle + MEDIAN_ERROR * luck
    return np.exp(median), np.exp(np.minimum(tenth + B10_ERROR * luck, median))


def compare_groups(
    names: Sequence[str], quantiles: Array, finished: Array, coverage: float
) -> Groups:
    """From each cell's group and the (cells, logits) quantiles of its life."""
    random, labels = np.random.default_rng(0), np.array(names, object)
    edges = [0.5, (1 - coverage) / 2, (1 + coverage) / 2]
    rows, medians, curves = [], {}, []
    for name in sorted(set(names)):
        is_member = labels == name
        lives = draw_lives(quantiles[is_member], random)
        medians[name], b10 = _median_and_b10(lives, random)
        counts = int(is_member.sum()), int(finished[is_member].sum())
        rows.append((name, *counts, *np.quantile(medians[name], edges), *np.quantile(b10, edges)))
        longest = quantiles[is_member, MEDIAN].max()
        last = np.clip(np.quantile(lives, 0.95), 1.3 * longest, 4 * longest)
        cycles = np.unique(np.linspace(0, last, SURVIVAL_POINTS).round())
        ended = np.sort(lives[::10], axis=None)
        surviving = 1 - np.searchsorted(ended, cycles, "right") / len(ended)
        curves += [
            (name, int(cycle), share) for cycle, share in zip(cycles, surviving, strict=True)
        ]
    table = pd.DataFrame(rows, columns=COLUMNS)
    table = table.sort_values("median_life", ascending=False, kind="stable", ignore_index=True)
    pairs = [
        (a, b, float(np.mean(medians[a] > medians[b]))) for a, b in combinations(table["group"], 2)
    ]
    comparisons = pd.DataFrame(pairs, columns=["group", "other", "chance"])
    comparisons["different"] = (comparisons["chance"] - 0.5).abs() > coverage / 2
    return Groups(table, comparisons, pd.DataFrame(curves, columns=["group", "cycle", "surviving"]))
