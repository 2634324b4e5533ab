"""What can be said of groups of cells, such as two electrolytes: lives, survival, and which wins.

A group's cells are a sample of all that could be made like them. So its figures allow for which
cells happened to be tested, as well as for the errors of their forecasts.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from lightning_battery.cells.cell import Array
from lightning_battery.forecasting.decisions.draws import KindErrors, draw_lives
from lightning_battery.forecasting.decisions.ranks import rank_table
from lightning_battery.forecasting.evidence.scaling import robust_sd
from lightning_battery.forecasting.model.calibration import BAND, MEDIAN
from lightning_battery.forecasting.model.shared_error import REPLICATE_LOG_LIFE_SD

if TYPE_CHECKING:
    from matplotlib.figure import Figure

DRAWS = 4000  # With so many, the ends of a range repeat to about 1% of its width.

MOST_SCATTER = 10
"""The draws of a lone cell's scatter have so long a tail that a life would overflow."""

FEWEST_FOR_B10 = 10  # With fewer cells, the B10 life is that of a log-normal distribution.
NORMAL_DECILE_SDS = 1.2816
B10_TO_MEAN_ERROR = 1.709  # The ratio of their standard errors, for normal log lives.
MEDIAN_TO_MEAN_ERROR = 1.253

EARLY_FAILURE_RATIO = 3  # Of the group's median to the life of an early failure, at least.
EARLY_FAILURE_SDS = 5  # With fewer, the ordinary early tail of Weibull lives would flatter B10.

POWER = 0.8  # The chance with which a detectable difference would have been shown.

SURVIVAL_POINTS = 120
MOST_PAIRS = 6  # With more, only the best group's comparisons are shown.

COLUMNS = [
    *("group", "cells", "finished", "median_life", "median_lower", "median_upper"),
    *("b10_life", "b10_lower", "b10_upper", "early_failures", "outliers"),
]


@dataclass(frozen=True, eq=False)
class Groups:
    """The groups of a forecast.

    Attributes:
        table: A row for each, longest-lived first: its median and its B10 life, by which a tenth
            have ended, with their ranges. Those leave out `early_failures` and other `outliers`.
            With a target, `chance_at_median` and `chance_at_b10` say whether those reach it.
            Then come its rank with a range, and the health that was `measured`.
        comparisons: For each pair the `chance` that the median of `group` exceeds that of `other`,
            and whether that makes them `different`, allowing for the number of pairs. The
            `detectable_difference` in life is one that they would have shown four times in five.
            Then the same of their measured health: `health_difference` and `health_differs`.
        survival: By `group` and `cycle`, the share of its cells that is expected to be `surviving`.
    """

    table: pd.DataFrame
    comparisons: pd.DataFrame
    survival: pd.DataFrame

    def counted_apart(self) -> list[str]:
        """A sentence for each group whose median and B10 leave cells out."""
        sentences = []
        for row in self.table.itertuples():
            counts = {"failed early": row.early_failures, "marked as outlier": row.outliers}
            if apart := " and ".join(f"{count} {what}" for what, count in counts.items() if count):
                sentences.append(
                    f"Group {row.group}: of {row.cells} cells, {apart}. Its median and B10 are "
                    "those of the others."
                )
        return sentences

    def telling_pairs(self) -> pd.DataFrame:
        """All comparisons if they are few, and else each group's with the best."""
        pairs = self.comparisons
        return pairs if len(pairs) <= MOST_PAIRS else pairs[pairs["group"] == pairs["group"][0]]

    def plot(self) -> "Figure":
        """Each group's median life with its range, and its survival curve."""
        from lightning_battery.forecasting.decisions.groups_plot import groups_figure

        return groups_figure(self)


def _median_and_b10(lives: Array, random: np.random.Generator) -> tuple[Array, Array]:
    """Each (draws,), of the population from which the cells come."""
    logs, cells = np.log(lives), lives.shape[1]
    # The usual scatter counts as one more cell, so that a lone cell has a range.
    squares = cells * logs.var(axis=1) + REPLICATE_LOG_LIFE_SD**2
    scatter = np.sqrt(squares / random.chisquare(cells, DRAWS)).clip(max=MOST_SCATTER)
    luck = scatter * random.normal(size=DRAWS) / np.sqrt(cells)
    middle = np.median(logs, axis=1)
    tenth = middle - NORMAL_DECILE_SDS * scatter
    if cells >= FEWEST_FOR_B10:
        tenth = np.quantile(logs, 0.1, axis=1, method="median_unbiased")
    median = middle + MEDIAN_TO_MEAN_ERROR * luck
    return np.exp(median), np.exp(np.minimum(tenth + B10_TO_MEAN_ERROR * luck, median))


def weibull_b_life(lives: Array, random: np.random.Generator, reliability: float = 0.9) -> Array:
    """(draws,) of B10 or its like, if lives are Weibull. That tail is longer than a log-normal's.

    Log lives then have a location and a scale, so (mean - log B10) / SD has one known distribution.
    """
    logs, cells = np.log(lives, dtype=float), lives.shape[1]
    squares = cells * logs.var(axis=1)
    scatter = np.sqrt(
        np.maximum(squares / max(cells - 1, 1), (squares + REPLICATE_LOG_LIFE_SD**2) / cells)
    )
    standard = np.log(random.exponential(size=(DRAWS, min(max(cells, 2), 500))))
    pivot = (standard.mean(axis=1) - np.log(-np.log(reliability))) / standard.std(axis=1, ddof=1)
    return np.exp(logs.mean(axis=1) - (scatter * pivot).clip(min=-MOST_SCATTER))


def early_failures(logs: Array, upper_logs: Array) -> Array:
    """Which cells of a group of three or more have surely ended far too early to be of its kind.

    Args:
        logs: (cells,) the logarithms of their median lives.
        upper_logs: The same of the upper ends of their 90% ranges.
    """
    limit = np.median(logs) - max(np.log(EARLY_FAILURE_RATIO), EARLY_FAILURE_SDS * robust_sd(logs))
    return (upper_logs < limit) & (len(logs) > 2)


def _chance_of_few_failures(is_early: Array) -> float:
    """That under a tenth of such cells fail early, by Jeffreys' prior; 1 if none was seen to."""
    from scipy.special import betainc

    failed = is_early.sum()
    return float(betainc(failed + 0.5, len(is_early) - failed + 0.5, 0.1)) if failed else 1


def _survival(name: str, quantiles: Array, lives: Array) -> pd.DataFrame:
    longest = quantiles[:, MEDIAN].max()
    last = np.clip(np.quantile(lives, 0.95), 1.3 * longest, 4 * longest)
    cycles = np.unique(np.linspace(0, last, SURVIVAL_POINTS).round()).astype(int)
    ended = np.sort(lives[::10], axis=None)
    surviving = 1 - np.searchsorted(ended, cycles, "right") / len(ended)
    return pd.DataFrame({"group": name, "cycle": cycles, "surviving": surviving})


def holm(risks: pd.Series, coverage: float) -> pd.Series:
    """Which pairs differ. Like groups show any difference at most 1 - `coverage` of the time."""
    risks = risks.sort_values(kind="stable")
    return (risks * np.arange(len(risks), 0, -1)).cummax() < 1 - coverage


def _comparisons(medians: dict[str, Array], lone: set[str], coverage: float) -> pd.DataFrame:
    from scipy.special import ndtr

    rows, risk = [], (1 - coverage) / max(math.comb(len(medians), 2), 1)
    for one, other in combinations(medians, 2):
        log_ratio = np.log(medians[one] / medians[other])
        chance = float(np.mean(log_ratio > 0))
        # The draws cannot resolve the small risks that many pairs call for.
        tail = min(ndtr(-abs(log_ratio.mean()) / log_ratio.std()), 1 / DRAWS)
        error = np.abs(log_ratio - np.median(log_ratio))
        detectable = np.expm1(np.quantile(error, [1 - risk, 2 * POWER - 1]).sum())
        detectable = np.nan if lone & {one, other} else detectable
        rows.append((one, other, chance, 2 * max(min(chance, 1 - chance), tail), detectable))
    pairs = pd.DataFrame(
        rows, columns=["group", "other", "chance", "risk", "detectable_difference"]
    )
    pairs.insert(3, "different", holm(pairs.pop("risk"), coverage))
    return pairs


def compare_groups(
    names: Sequence[str],
    quantiles: Array,
    finished: Array,
    outliers: Array,
    coverage: float,
    target: int | None = None,
    kinds: Array | None = None,
) -> Groups:
    """From each cell's group, the (cells, logits) quantiles of its life, its marks and its kind."""
    random, labels = np.random.default_rng(0), np.array(names, object)
    kinds = np.zeros(len(names), int) if kinds is None else kinds
    shared = KindErrors.draw(quantiles, kinds, DRAWS, random)
    edges = [0.5, (1 - coverage) / 2, (1 + coverage) / 2]
    rows, medians, curves, chances = [], {}, [], []
    for name in sorted(set(names)):
        members = np.flatnonzero(labels == name)
        members = members[np.lexsort(quantiles[members].T)]
        lives = draw_lives(quantiles[members], shared.take(members), random, is_group=True)
        curves.append(_survival(name, quantiles[members], lives))
        is_early = early_failures(*np.log(quantiles[members][:, BAND[::2]]).T)
        is_outlier = outliers[members] & ~is_early
        is_outlier &= not (is_early | is_outlier).all()
        lives = lives[:, ~(is_early | is_outlier)]
        medians[name], b10 = _median_and_b10(lives, random)
        b10_life, b10_lower, b10_upper = np.quantile(b10, edges)
        weibull = weibull_b_life(lives, random)
        b10_lower = min(b10_lower, np.quantile(weibull, edges[1]))
        if target:
            # B10 is taken to reach a target only as surely as it does under both distributions.
            shares = [np.mean(draws >= target) for draws in (medians[name], b10, weibull)]
            at_b10 = min(shares) * _chance_of_few_failures(is_early)
            chances.append(np.clip([shares[0], at_b10], 1 / DRAWS, 1 - 1 / DRAWS))
        figures = *np.quantile(medians[name], edges), b10_life, b10_lower, b10_upper
        apart = int(is_early.sum()), int(is_outlier.sum())
        rows.append((name, len(members), int(finished[members].sum()), *figures, *apart))
    table = pd.DataFrame(rows, columns=COLUMNS)
    if target:
        table[["chance_at_median", "chance_at_b10"]] = np.reshape(chances, (-1, 2))
    if medians:
        drawn = np.column_stack(list(medians.values()))
        table = table.join(rank_table(table["median_life"].to_numpy(), drawn, coverage))
    table = table.sort_values("median_life", ascending=False, kind="stable", ignore_index=True)
    lone = set(table["group"][table["cells"] == 1])
    comparisons = _comparisons({name: medians[name] for name in table["group"]}, lone, coverage)
    empty = pd.DataFrame(columns=["group", "cycle", "surviving"])
    return Groups(table, comparisons, pd.concat(curves or [empty], ignore_index=True))
