"""Interchangeable ways to choose or compress features. Each sees the training cells alone."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, Literal

import numpy as np
import pandas as pd

from lightning_battery.cells.cell import Array
from lightning_battery.early_life.features.scaling import Projection
from lightning_battery.errors import InputError, brief

Scorer = Callable[[Array, Array], float]
"""The cross-validated error of some model on (features, labels)."""

Correlation = Literal["spearman", "pearson"]

THRESHOLD = 0.45
CLUSTERS = 4
FOREST_FOLDS = 5


@dataclass(frozen=True)
class Problem:
    """What a step may look at: scaled training features and their labels."""

    x: Array
    y: Array
    size: int
    seed: int
    make_scorer: Callable[[Array, Array], Scorer]

    def strength(self, method: Correlation) -> Array:
        """Each feature's absolute correlation with the label."""
        return np.abs(correlations(method, self.x, self.y))


def correlations(method: Correlation, x: Array, y: Array) -> Array:
    """Of each feature with the label; 0 for a constant one."""
    table, label = pd.DataFrame(x), pd.Series(y)
    with np.errstate(invalid="ignore", divide="ignore"):
        r = table.rank().corrwith(label.rank()) if method == "spearman" else table.corrwith(label)
    return r.fillna(0).to_numpy()


def clusters(x: Array, seed: int) -> Array:
    """The K-means cluster of each feature."""
    from sklearn.cluster import KMeans

    count = min(CLUSTERS, len(np.unique(x.T.round(6), axis=0)))
    return KMeans(count, n_init=10, random_state=seed).fit_predict(x.T)


def _top(method: Correlation, problem: Problem) -> Array:
    return np.argsort(-problem.strength(method), kind="stable")[: problem.size]


def _threshold(method: Correlation, problem: Problem) -> Array:
    """Xu's filter. The strongest feature stays even if it does not pass."""
    strength = problem.strength(method)
    return np.flatnonzero((strength > THRESHOLD) | (strength == strength.max()))


def _booster(seed: int) -> Any:
    try:
        from xgboost import XGBRegressor
    except (ImportError, OSError, ValueError) as error:  # Its own error is a ValueError.
        raise InputError(
            f"The `_rfe` selections need XGBoost, which does not load ({brief(error, 80)}). It "
            "needs OpenMP: `brew install libomp` on macOS, or the Visual C++ Redistributable on "
            "Windows. Or choose another model.selection."
        ) from error
    return XGBRegressor(n_jobs=1, random_state=seed)


def _eliminate(method: Correlation, problem: Problem) -> Array:
    """Xu's filter, then recursive elimination with XGBoost."""
    from sklearn.feature_selection import RFE

    kept = _threshold(method, problem)
    if len(kept) <= problem.size:
        return kept
    steps = RFE(
        _booster(problem.seed), n_features_to_select=problem.size, step=max(1, len(kept) // 20)
    )
    return kept[steps.fit(problem.x[:, kept], problem.y).support_]


def _cluster(method: Correlation, problem: Problem) -> Array:
    """Dong's procedure: cluster the features, then take each cluster's strongest in turn."""
    strength = pd.Series(problem.strength(method))
    turn = strength.groupby(clusters(problem.x, problem.seed)).rank(ascending=False, method="first")
    return np.lexsort((-strength, turn))[: problem.size]


def out_of_bag_importance(x: Array, y: Array, seed: int, trees: int = 300) -> Array:
    """How much a random forest's out-of-bag error grows when each feature is shuffled."""
    from sklearn.ensemble import RandomForestRegressor

    forest = RandomForestRegressor(trees, max_features=1 / 3, random_state=seed).fit(x, y)
    random = np.random.default_rng(seed)
    growth = np.zeros(x.shape[1])
    for tree, drawn in zip(forest.estimators_, forest.estimators_samples_, strict=True):
        out = np.setdiff1d(np.arange(len(y)), drawn)
        used = np.unique(tree.tree_.feature[tree.tree_.feature >= 0])
        if not len(out):
            continue
        copies = np.tile(x[out], (len(used) + 1, 1, 1))
        for copy, feature in zip(copies[1:], used, strict=True):
            random.shuffle(copy[:, feature])
        predicted = tree.predict(copies.reshape(-1, x.shape[1])).reshape(len(copies), -1)
        errors = ((predicted - y[out]) ** 2).mean(axis=1)
        growth[used] += errors[1:] - errors[0]
    return growth / trees


def best_channels(sequences: Array, y: Array, count: int, seed: int) -> Array:
    """Which channels of (cells, channels, cycles) a random forest ranks among the first `count`."""
    from sklearn.ensemble import RandomForestRegressor

    rows, labels = np.concatenate(sequences, axis=1).T, y.repeat(sequences.shape[2])
    forest = RandomForestRegressor(max_features=1 / 3, min_samples_leaf=10, random_state=seed)
    ranks = (-forest.fit(rows, labels).feature_importances_).argsort(kind="stable").argsort()
    return ranks < count


def fold_importance(x: Array, y: Array, seed: int) -> Array:
    """The mean `out_of_bag_importance` of five forests, each without one fold, as Zhang has it."""
    from sklearn.model_selection import KFold

    folds = KFold(min(FOREST_FOLDS, len(y)), shuffle=True, random_state=seed).split(x)
    return np.mean([out_of_bag_importance(x[rows], y[rows], seed) for rows, _ in folds], axis=0)


def _forest(importance: Callable[[Array, Array, int], Array], problem: Problem) -> Array:
    """Zhang's procedure: add features by importance, and keep the count that scores best."""
    x, y = problem.x, problem.y
    order = np.argsort(-importance(x, y, problem.seed), kind="stable")
    score = problem.make_scorer(x, y)
    return min((order[: n + 1] for n in range(len(order))), key=lambda kept: score(x[:, kept], y))


def _wrapper(problem: Problem) -> Array:
    """Backward elimination: drop the least useful tenth, for as long as that helps.

    At least half stays, as in Fei's result. With hundreds of features and dozens of cells, going
    further fits the leave-one-out error itself.
    """
    x, y = problem.x, problem.y
    score = problem.make_scorer(x, y)
    kept, error = np.arange(x.shape[1]), score(x, y)
    while len(kept) > (x.shape[1] + 1) // 2:
        without = [score(x[:, np.delete(kept, i)], y) for i in range(len(kept))]
        fewer = np.delete(kept, np.argsort(without, kind="stable")[: max(1, len(kept) // 10)])
        if (new_error := score(x[:, fewer], y)) > 0.99 * error:
            break
        kept, error = fewer, new_error
    return kept


def _components(problem: Problem) -> int:
    return min(problem.size, *problem.x.shape)


def _pca(problem: Problem) -> Projection:
    from sklearn.decomposition import PCA

    pca = PCA(_components(problem), svd_solver="full").fit(problem.x)
    return _standardised(pca.components_.T, problem.x)


def _nmf(problem: Problem) -> Projection:
    """Cells are placed on the non-negative parts by least squares, which keeps the map linear."""
    from sklearn.decomposition import NMF

    nmf = NMF(_components(problem), init="nndsvda", max_iter=1000, random_state=problem.seed)
    parts = nmf.fit(problem.x - problem.x.min(axis=0)).components_
    return _standardised(np.linalg.pinv(parts), problem.x)


def _standardised(weight: Array, x: Array) -> Projection:
    weight = weight / (x @ weight).std(axis=0).max()
    return Projection(weight, -(x @ weight).mean(axis=0))


def _autoencoder(problem: Problem) -> Projection:
    from sklearn.neural_network import MLPRegressor

    network = MLPRegressor(
        hidden_layer_sizes=(_components(problem),),
        activation="tanh",
        solver="lbfgs",
        alpha=1.0,
        random_state=problem.seed,
    ).fit(problem.x, problem.x.squeeze())
    return Projection(network.coefs_[0], network.intercepts_[0], tanh=True)


_METHODS: tuple[Correlation, ...] = ("spearman", "pearson")
STEPS: dict[str, Callable[[Problem], Array | Projection]] = {
    "all": lambda problem: np.arange(problem.x.shape[1]),
    **{method: partial(_threshold, method) for method in _METHODS},
    **{f"{method}_top": partial(_top, method) for method in _METHODS},
    **{f"{method}_rfe": partial(_eliminate, method) for method in _METHODS},
    **{f"{method}_kmeans": partial(_cluster, method) for method in _METHODS},
    "forest": partial(_forest, out_of_bag_importance),
    "forest_folds": partial(_forest, fold_importance),
    "wrapper": _wrapper,
    "pca": _pca,
    "nmf": _nmf,
    "autoencoder": _autoencoder,
}
