"""The papers' analysis of the candidate features, on the training cells."""

from collections.abc import Sequence

import pandas as pd

from lightning_battery.cells.cell import Array
from lightning_battery.early_life.features import steps
from lightning_battery.early_life.features.catalog import stem
from lightning_battery.early_life.features.scaling import Scaler
from lightning_battery.early_life.features.selection import Columns

TREES = 300
COLUMNS = ["feature", "spearman", "pearson", "importance", "cluster", "columns", "kept"]


def analyse(candidates: Columns, labels: Array, kept: Sequence[str], seed: int) -> pd.DataFrame:
    """A row for each feature, strongest first, by the same functions that selection uses.

    `spearman` and `pearson` are Xu's correlations with log life, `importance` is Zhang's share of
    the out-of-bag importance, and `cluster` is Dong's. The columns of a curve make one row, with
    the correlations of the strongest and the sum of their importances.
    """
    if not candidates.names:
        return pd.DataFrame(columns=COLUMNS)
    x = Scaler.fit(candidates.values, "standard")(candidates.values)
    importance = steps.out_of_bag_importance(x, labels, seed, TREES).clip(0)
    table = pd.DataFrame(
        {
            "feature": map(stem, candidates.names),
            "spearman": steps.correlations("spearman", x, labels),
            "pearson": steps.correlations("pearson", x, labels),
            "importance": importance / (importance.sum() or 1),
            "cluster": steps.clusters(x, seed) + 1,
            "columns": 1,
            "kept": [int(name in kept) for name in candidates.names],
        }
    ).sort_values("spearman", key=abs, ascending=False, kind="stable")
    ways = dict.fromkeys(COLUMNS[1:], "first") | dict.fromkeys(
        ("importance", "columns", "kept"), "sum"
    )
    return table.groupby("feature", sort=False, as_index=False).agg(ways)
