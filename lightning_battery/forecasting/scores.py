"""Scoring forecasts against what then happened, for a look back, `backtest` and the benchmark.

A row is one forecast of one cell. It has the forecast's columns, the true `cycle_life` (NaN if the
record never shows it), and `survived`: that life, or else the record's last cycle.
"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from lightning_battery.errors import counted
from lightning_battery.forecasting.decisions.verdicts import KEEP_TESTING, REACHES
from lightning_battery.scores import row_scores

FIGURES = ["log_error", "bias", "in_range", "interval_score", "range_ratio"]
CLOSE_TO_PERCENT = 30
FEWEST_RANKED = 5  # Lives, for a correlation.

_RANKED_BY = {
    "ranking": "predicted_cycle_life",
    "retention_ranking": "retention",
    "line_ranking": "line_life",
}
_BASELINES = {"line_log_error": "line_life", "median_log_error": "references_median"}
RANKINGS = list(_RANKED_BY)
VERDICT_FIGURES = ["cells", "called", "wrong", "wrong_calls", "cycles_saved", "testing_saved"]


def in_words(log_error: float) -> str:
    """A log error as a percentage while it is close to one, and else as a factor."""
    size = abs(log_error)
    return f"{size:.0f}%" if size < CLOSE_TO_PERCENT else f"a factor of {np.exp(size / 100):.1f}"


def mean_scores(rows: pd.DataFrame, coverage: float) -> dict[str, float]:
    """The means of `FIGURES`, but the median `range_ratio`, and the `cells` that were scored."""
    each = row_scores(rows, coverage)[FIGURES]
    cells = rows["cell_id"][each["in_range"].notna()].nunique()
    return {"cells": cells, **each.mean().to_dict(), "range_ratio": each["range_ratio"].median()}


def beside_a_spreadsheet(rows: pd.DataFrame) -> dict[str, float]:
    """Of one look: `RANKINGS`, which are Spearman's correlations with life, and baselines' errors.

    What is the same for all cells ranks them at 0.
    """
    rows = rows[rows["cycle_life"].notna()]
    lives = rows["cycle_life"]
    can_rank = len(rows) >= FEWEST_RANKED and lives.nunique() > 1

    def ranking(values: pd.Series) -> float:
        return values.corr(lives, "spearman") if values.nunique() > 1 else 0

    rankings = {x: ranking(rows[by]) if can_rank else np.nan for x, by in _RANKED_BY.items()}
    baselines = {name: column for name, column in _BASELINES.items() if column in rows}
    return rankings | {
        x: 100 * np.log(rows[by] / lives).abs().mean() for x, by in baselines.items()
    }


def method_scores(rows: pd.DataFrame, coverage: float, ranked_looks: int) -> pd.DataFrame:
    """By `method`: the percentage of its rows that it `answered`, and the figures of those.

    Among them are its early `ranking`, and the `forecaster_log_error` on the same rows.
    """
    found = []
    for method, own in rows.groupby("method", sort=False) if len(rows) else ():
        answered = own[own["predicted_cycle_life"].notna()]
        early = answered[answered["look"] <= ranked_looks].groupby("look")
        ours = answered.assign(predicted_cycle_life=answered["forecaster_life"])
        found.append(
            mean_scores(answered, coverage)
            | {
                "method": method,
                "answered": 100 * len(answered) / len(own),
                "ranking": pd.Series(beside_a_spreadsheet(x)["ranking"] for _, x in early).mean(),
                "forecaster_log_error": mean_scores(ours, coverage)["log_error"],
            }
        )
    columns = ["method", "answered", *FIGURES, "ranking", "forecaster_log_error"]
    return pd.DataFrame(found, columns=columns)


def second_campaign_scores(rows: pd.DataFrame, coverage: float) -> pd.DataFrame:
    """By the count of `references` and what was `drawn`: the means over draws and looks."""
    keys, figures = (
        ["references", "drawn"],
        ["log_error", "in_range", "median_log_error", *RANKINGS[:2]],
    )
    looks = [
        dict(zip(keys, key, strict=False)) | mean_scores(own, coverage) | beside_a_spreadsheet(own)
        for key, own in (rows.groupby([*keys, "draw", "look"]) if len(rows) else ())
    ]
    return pd.DataFrame(looks, columns=[*keys, *figures]).groupby(keys, as_index=False).mean()


def has_known_outcome(rows: pd.DataFrame, target: int | pd.Series) -> pd.Series:
    """Which rows' records show whether the cell reached the target."""
    return rows["cycle_life"].notna() | (rows["survived"] >= target)


def _with_known_outcome(rows: pd.DataFrame, target: int) -> pd.DataFrame:
    known = rows[has_known_outcome(rows, target)]
    return known.assign(needed=known["survived"].clip(upper=target))


def first_calls(rows: pd.DataFrame, target: int) -> pd.DataFrame:
    """Each cell's first row with a verdict, and whether it was `wrong`. Rows go by age."""
    known = _with_known_outcome(rows, target)
    is_call = (known["verdict"] != KEEP_TESTING) & (known["last_cycle"] < known["needed"])
    calls = known[is_call].drop_duplicates("cell_id")
    return calls.assign(wrong=(calls["verdict"] == REACHES) != (calls["survived"] >= target))


def verdict_scores(rows: pd.DataFrame, target: int) -> dict[str, float]:
    """What comes of taking each cell off test at its first verdict.

    Returns:
        The `cells` whose outcome is known, how many were `called`, and how many `wrong`ly;
        `wrong_calls` in percent of the cells; the `cycles_saved` by right calls; and
        `testing_saved`, in percent of what it takes to see each cell end or reach the target.
    """
    cells = _with_known_outcome(rows, target).drop_duplicates("cell_id")
    calls = first_calls(rows, target)
    saved = float((calls["needed"] - calls["last_cycle"])[~calls["wrong"]].sum())
    return {
        "cells": len(cells),
        "called": len(calls),
        "wrong": int(calls["wrong"].sum()),
        "wrong_calls": 100 * calls["wrong"].sum() / len(cells) if len(cells) else np.nan,
        "cycles_saved": saved,
        "testing_saved": 100 * saved / cells["needed"].sum() if len(cells) else np.nan,
    }


@dataclass(frozen=True)
class LookBack:
    """How the forecasts of one look fared.

    Attributes:
        cells: How many could be scored.
        log_error: 100 times the mean size of log(forecast / life), which is close to percent.
        bias: The same with its sign.
        in_range: The percentage of lives inside their range.
        coverage: The share that the ranges aimed at.
        called: How many cells had a verdict, if a target was given.
        wrong: How many of those verdicts were wrong.
        testing_saved: The percentage of all testing that the right ones would have saved.
    """

    cells: int
    log_error: float
    bias: float
    in_range: float
    coverage: float
    called: int | None = None
    wrong: int | None = None
    testing_saved: float | None = None

    @classmethod
    def of(cls, rows: pd.DataFrame, coverage: float, target: int | None) -> "LookBack | None":
        """None if no row can be scored."""
        mean = mean_scores(rows, coverage)
        if not mean["cells"]:
            return None
        look = cls(int(mean["cells"]), mean["log_error"], mean["bias"], mean["in_range"], coverage)
        if not target:
            return look
        calls = verdict_scores(rows, target)
        counts = {"called": int(calls["called"]), "wrong": int(calls["wrong"])}
        return replace(look, **counts, testing_saved=calls["testing_saved"])

    def __str__(self) -> str:
        side = "long" if self.bias > 0 else "short"
        text = f"Looking back on {counted(self.cells, 'cell')}: "
        if np.isfinite(self.log_error):
            text += f"forecasts were off by {in_words(self.log_error)}, "
            text += f"and too {side} by {in_words(self.bias)} on average; "
        text += f"the {self.coverage:.0%} ranges held {self.in_range:.0f}% of the lives."
        if self.called:
            text += (
                f" {self.wrong} of {self.called} verdicts were wrong, and the others would have "
                f"saved {self.testing_saved:.0f}% of the testing."
            )
        return (
            f"{text} None of them had a verdict while its outcome was open."
            if self.called == 0
            else text
        )
