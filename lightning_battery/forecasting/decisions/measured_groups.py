"""Groups compared by the health that was measured, which needs no forecast."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from lightning_battery.forecasting.data.history import History
from lightning_battery.forecasting.decisions.groups import Groups, holm

COLUMNS = ["measured_age", "measured_health", "measured_lowest", "measured_highest"]

HEALTH_NOISE = 0.001  # Replicates that agree better than this do so by chance.
LIKE_AGE_SHARE = 0.95  # A cell of this share of an age counts as having reached it.


def with_measured(
    groups: Groups, names: Sequence[str], histories: Sequence[History], coverage: float
) -> Groups:
    """With their health at the greatest age that half of each group has lived to, by Welch's test.

    A cell that ended before then counts at its last health.
    """
    from scipy.special import stdtr

    ages = pd.Series([min(x.age, x.life() or x.age) or np.nan for x in histories], names).dropna()
    age = int(ages.groupby(level=0).quantile(0.5, interpolation="higher").min() if len(ages) else 1)
    health = [
        np.interp(age, x.cycle, x.share(x.settled))
        if len(x) and (x.age >= LIKE_AGE_SHARE * age or x.life())
        else np.nan
        for x in histories
    ]
    each = pd.Series(health, names).groupby(level=0).agg(["mean", "min", "max", "var", "count"])
    measured = each.iloc[:, :3].set_axis(COLUMNS[1:], axis=1).assign(measured_age=age)[COLUMNS]

    each["error"] = (each["var"] + HEALTH_NOISE**2) / each["count"]
    one, other = (each.loc[groups.comparisons[x]].reset_index() for x in ("group", "other"))
    difference, error = one["mean"] - other["mean"], one["error"] + other["error"]
    freedom = error**2 / sum(x["error"] ** 2 / (x["count"] - 1) for x in (one, other))
    risks = pd.Series(2 * stdtr(freedom, -difference.abs() / np.sqrt(error)), dtype=float)
    pairs = groups.comparisons.assign(
        health_difference=difference, health_differs=holm(risks.fillna(1), coverage)
    )
    return replace(groups, table=groups.table.join(measured, on="group"), comparisons=pairs)
