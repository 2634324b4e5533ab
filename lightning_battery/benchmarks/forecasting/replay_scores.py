"""The figures of many replays: of each seed's held-out studies, by default and alone."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from lightning_battery.forecasting import scores
from lightning_battery.forecasting.fitting.protocols import COVERAGE
from lightning_battery.forecasting.replay import RANKED_LOOKS, SCORED_LOOKS, Backtest
from lightning_battery.output.terminal import with_spread

DEFAULT = "default"
ALONE = "alone"
KEYS = ["setting", "seed", "study"]

CHANCE_BINS = [0, 0.02, 0.1, 0.3, 0.5, 0.7, 0.9, 0.98, 1]


def over_seeds(scores: pd.DataFrame, figure: str, spec: str = ".1f") -> str:
    """The mean over the studies, with its mean and spread over the seeds."""
    by_seed = scores.groupby("seed")[figure].mean()
    return with_spread(by_seed.mean(), by_seed.std(), spec)


@dataclass(frozen=True, eq=False)
class Replays:
    """The rows of `Backtest`s, with their `KEYS`."""

    forecasts: pd.DataFrame
    calls: pd.DataFrame
    second_campaign: pd.DataFrame
    rivals: pd.DataFrame

    @classmethod
    def of(cls, parts: Iterable[tuple[str, int, Mapping[str, Backtest]]]) -> "Replays | None":
        """From settings, seeds and their replays by study. None if there is no replay."""
        keyed = {
            (setting, seed, name): x for setting, seed, each in parts for name, x in each.items()
        }
        if not keyed:
            return None
        tables = (
            pd.concat({key: getattr(keyed[key], table) for key in sorted(keyed)}, names=KEYS)
            .reset_index(KEYS)
            .reset_index(drop=True)
            for table in ("forecasts", "calls", "second_campaign", "rivals")
        )
        return cls(*tables)

    @property
    def _scored(self) -> pd.DataFrame:
        return self.forecasts[self.forecasts["look"] <= SCORED_LOOKS]

    def _errors(self, keys: list[str]) -> pd.DataFrame:
        groups = self._scored.groupby(keys)
        rows = [
            dict(zip(keys, key, strict=True)) | scores.mean_scores(x, COVERAGE) for key, x in groups
        ]
        return pd.DataFrame(rows)

    @cached_property
    def by_look(self) -> pd.DataFrame:
        """The errors of each of `KEYS` at each scored look."""
        return self._errors([*KEYS, "look"])

    @cached_property
    def _beside_a_spreadsheet(self) -> pd.DataFrame:
        """By `KEYS`: the early rankings, and a line's error over the scored looks."""
        rows = self._scored
        early = rows[rows["look"] <= RANKED_LOOKS].groupby([*KEYS, "look"])
        looks = [
            dict(zip(KEYS, key, strict=False)) | scores.beside_a_spreadsheet(x) for key, x in early
        ]
        rankings = pd.DataFrame(looks, columns=[*KEYS, *scores.RANKINGS]).groupby(KEYS).mean()
        errors = 100 * np.log(rows["line_life"] / rows["cycle_life"]).abs()
        return rankings.assign(line_log_error=errors.groupby([rows[key] for key in KEYS]).mean())

    @cached_property
    def by_study(self) -> pd.DataFrame:
        """The errors over those looks, and the verdicts' figures as a mean over the targets."""
        rows = [
            dict(zip(KEYS, key, strict=True)) | scores.verdict_scores(x, target)
            for (*key, target), x in self.calls.groupby([*KEYS, "target"])
        ]
        verdicts = pd.DataFrame(rows).groupby(KEYS)
        sums, means = (
            verdicts[["called", "wrong"]].sum(),
            verdicts[["wrong_calls", "testing_saved"]].mean(),
        )
        return self._errors(KEYS).join(means.join(sums).join(self._beside_a_spreadsheet), on=KEYS)

    @cached_property
    def chances(self) -> pd.DataFrame:
        """By `KEYS` and bin: weighted sums of the `chance` given and of who `reached`."""
        calls = self.calls
        is_known = scores.has_known_outcome(calls, calls["target"])
        calls = calls[is_known & (calls["age"] < calls["target"])]
        calls = calls.assign(
            chance=calls["chance_of_target"],
            reached=calls["survived"] >= calls["target"],
            bin=pd.cut(calls["chance_of_target"], CHANCE_BINS, labels=False, include_lowest=True),
            is_young=calls["look"] <= SCORED_LOOKS / 2,
        )
        calls["weight"] = 1 / calls.groupby(KEYS)["chance"].transform("size")
        sums = calls[["chance", "reached"]].mul(calls["weight"], axis=0).join(calls["weight"])
        return sums.groupby([calls[key] for key in (*KEYS, "is_young", "bin")]).sum().reset_index()

    @cached_property
    def shared_errors(self) -> pd.DataFrame:
        """For each of `KEYS` and look, the mean product of two cells' errors and their mean square.

        Errors are normal scores of the true lives in their forecasts. The first over the second is
        the correlation that the cells of a batch share.
        """
        from scipy.special import expit, ndtri

        rows = self._scored.dropna(subset="logit")
        errors = pd.Series(ndtri(expit(rows["logit"])), rows.index)
        keys = [rows[key] for key in (*KEYS, "look", "batch")]
        count, total, squares = (
            errors.groupby(keys).size(),
            errors.groupby(keys).sum(),
            np.square(errors).groupby(keys).sum(),
        )
        pairs = pd.DataFrame(
            {"product": (total**2 - squares) / (count - 1), "square": squares, "count": count}
        )
        sums = pairs[count > 1].groupby([*KEYS, "look"]).sum()
        return sums[["product", "square"]].div(sums["count"], axis=0).reset_index()
