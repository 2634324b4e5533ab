"""The protocols of one look: which cells, at which age, with which references.

No age is a share of the cell's true life, which would give the life away.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from lightning_battery.cells.health.life import END_OF_LIFE, LOWEST_LEVEL
from lightning_battery.forecasting.data.history import History
from lightning_battery.forecasting.evidence.predict import predict_cells
from lightning_battery.forecasting.model.distribution import LifeDistribution
from lightning_battery.forecasting.model.ensemble import FadeEnsemble
from lightning_battery.forecasting.rivals import FORECASTER
from lightning_battery.scores import row_scores

EARLY_CYCLES = 100  # The age of the papers' predictions.
REFERENCE_DRAWS = 5
AGES = (1, 10, 20, 50, 200, 400, 800)
OTHER_LEVELS = (0.9, 0.7)
COVERAGE = 0.9

ALONE = "alone"
ONE = "one reference"
FIVE = "five references"
MUTUAL = "each other"
CYCLE_100 = f"cycle {EARLY_CYCLES}"
HALFWAY = "halfway"
CAMPAIGN = "campaign"

COLUMNS = [
    *("study", "cell_id", "method", "moment", "company", "end_of_life", "last_cycle", "cycle_life"),
    *("predicted_cycle_life", "lower", "upper", "curve_error", "in_distribution"),
]


@dataclass(frozen=True)
class Trial:
    """Some cells of one study, cut short, and what they may draw on.

    Attributes:
        moment: What decided the cut.
        company: What the references are.
        cells: Each whole cell with its age at the cut.
        references: As the forecaster gets them.
        level: The end of life.
    """

    moment: str
    company: str
    cells: list[tuple[History, int]]
    references: Sequence[History] = ()
    level: float = END_OF_LIFE

    @property
    def has_baselines(self) -> bool:
        """Whether it is a headline trial, or one of a cell alone at some age."""
        is_headline = self.moment in (CYCLE_100, HALFWAY, CAMPAIGN) and self.company != ONE
        return self.level == END_OF_LIFE and (is_headline or self.company == ALONE)

    def row(self, whole: History, age: int, method: str, *lives: Any) -> dict[str, Any]:
        """Of one cell's forecast: its life, and the ends of its range if it has one."""
        facts = whole.cell_id, method, self.moment, self.company, self.level, age
        values = *facts, true_life(whole, self.level), *map(float, lives)
        return dict(zip(COLUMNS[1:], values, strict=False))


def true_life(history: History, level: float) -> int:
    """The life that is scored, or 0 if the record has none."""
    return history.life(level) or 0


def halfway(history: History, level: float) -> int | None:
    """The first cycle from 20 on whose trailing median has lost half of the way to `level`."""
    trailing = pd.Series(history.health).rolling(11, min_periods=1).median().to_numpy()
    half = (np.median(history.health[:10]) + level) / 2
    rows = np.flatnonzero((history.cycle >= 20) & (trailing <= half))
    return int(history.cycle[rows[0]]) if len(rows) else None


def campaign_stop(study: Sequence[History]) -> int | None:
    """Ten cycles after a third of the cells have ended."""
    lives = sorted(life for history in study if (life := true_life(history, END_OF_LIFE)) > 1)
    third = math.ceil(len(study) / 3)
    return lives[third - 1] + 10 if len(lives) >= third else None


def _at(study: Sequence[History], age: int | None, level: float) -> list[tuple[History, int]]:
    """The cells that are scored at an age, or else halfway."""
    ages = ((history, age or halfway(history, level)) for history in study)
    return [
        (history, cut)
        for history, cut in ages
        if cut and history.cycle[0] <= cut < true_life(history, level) > EARLY_CYCLES
    ]


def trials(study: Sequence[History], seed: int, in_full: bool) -> Iterator[Trial]:
    """The headline trials of a study, and `in_full` those at other ages and levels too."""
    finished = [history for history in study if true_life(history, END_OF_LIFE) > 1]
    random = np.random.default_rng(seed)
    draws = [
        random.permutation(len(finished))[:5] for _ in range(REFERENCE_DRAWS) if len(finished) > 5
    ]
    moments = [(CYCLE_100, EARLY_CYCLES, END_OF_LIFE), (HALFWAY, None, END_OF_LIFE)]
    if in_full:
        moments += [(*moment[:2], level) for level in OTHER_LEVELS for moment in moments[:2]]
        moments += [(f"cycle {age}", age, END_OF_LIFE) for age in AGES]
    for number, (moment, age, level) in enumerate(moments):
        cells = _at(study, age, level)
        yield Trial(moment, ALONE, cells, (), level)
        is_headline = number < 2
        for draw in draws if is_headline else draws[:2]:
            five = [finished[i] for i in draw]
            rest = [(history, cut) for history, cut in cells if history not in five]
            yield Trial(moment, FIVE, rest, five, level)
            if in_full and is_headline:
                yield Trial(moment, ONE, rest, five[:1], level)
    if stop := campaign_stop(study):
        running = _at(study, stop, END_OF_LIFE)
        known = [cut for history in study if len(cut := history.until(stop))]
        yield Trial(CAMPAIGN, ALONE, running)
        yield Trial(CAMPAIGN, MUTUAL, running, known)


def _curve_error(distribution: LifeDistribution, whole: History) -> float:
    """The mean distance in points of health, over the rest of the record down to 60%."""
    ahead = (whole.cycle > distribution.age) & (whole.lasting >= LOWEST_LEVEL)
    if not ahead.any():
        return np.nan
    forecast = distribution.fade(whole.cycle[ahead], COVERAGE).median
    return float(100 * np.abs(forecast.clip(LOWEST_LEVEL) - whole.settled[ahead]).mean())


def forecasts(ensemble: FadeEnsemble, trial: Trial) -> Iterator[dict[str, Any]]:
    """One row for each cell of a trial."""
    cut = [history.until(age).without_steps() for history, age in trial.cells]
    references = [reference.without_steps() for reference in trial.references]
    if trial.company == MUTUAL:
        everyone = predict_cells(ensemble, references, mutual=range(len(references)))
        by_name = dict(zip((cell.cell_id for cell in trial.references), everyone, strict=True))
        predictions = [by_name[history.cell_id] for history in cut]
    else:
        predictions = predict_cells(ensemble, cut, references, end_of_life=trial.level)
    for (whole, age), history, prediction in zip(trial.cells, cut, predictions, strict=True):
        ended = history.life(trial.level)
        distribution = prediction.distribution
        lives = (
            [ended] * 3 if ended or not distribution else distribution.lives(trial.level, COVERAGE)
        )
        yield trial.row(whole, age, FORECASTER, *lives) | {
            "curve_error": _curve_error(distribution, whole) if distribution else np.nan,
            "in_distribution": not prediction.is_out_of_distribution,
        }


def score_rows(rows: pd.DataFrame, by: list[str]) -> pd.DataFrame:
    """The means of `row_scores`, the median width in percent, and the curve's error in points."""
    figures = row_scores(rows, COVERAGE).assign(
        width=100 * (rows["upper"] - rows["lower"]) / rows["cycle_life"],
        curve_error=rows["curve_error"].astype(float),
        flagged=100 - 100 * rows["in_distribution"].astype(float),
    )
    groups = figures.groupby([rows[name] for name in by], sort=False)
    cells = rows.groupby(by, sort=False)["cell_id"].nunique()
    table = groups.mean().assign(**groups[["width", "range_ratio"]].median(), cells=cells)
    # Released files have `in_range` under this name.
    return table.assign(coverage=table["in_range"]).reset_index()
