"""Regression heads. Each fits scaled features to a standardised label, and returns arrays."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, Protocol

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import conv1d

from lightning_battery.cells.cell import Array
from lightning_battery.early_life.models.closed_form.swarms import bee_colony
from lightning_battery.early_life.models.gaussian import KernelSum, gpr, similarity
from lightning_battery.early_life.models.saved import saveable
from lightning_battery.errors import InputError, choose


class Head(Protocol):
    """A fitted head: a saveable dataclass."""

    def predict(self, x: Array) -> Array:
        """Map (cells, features) to (cells,)."""


FitHead = Callable[[Array, Array, int], Head]
Options = dict[str, bool | int | float]

NEAR_PAIRS = 50
"""Within this many squared kernel widths, no factor of a bump leaves the range of a float."""


@saveable
@dataclass(frozen=True, eq=False)
class Linear:
    """A plane."""

    slope: Array
    intercept: float

    def predict(self, x: Array) -> Array:
        return x @ self.slope + self.intercept


@saveable
@dataclass(frozen=True, eq=False)
class Trees:
    """A sum of decision trees whose nodes are numbered in one run. A leaf points to itself."""

    roots: Array
    children: Array
    feature: Array
    threshold: Array
    value: Array
    depth: int

    @classmethod
    def of(cls, estimators: list[Any], weight: float) -> "Trees":
        """Copy scikit-learn's trees."""
        trees = [estimator.tree_ for estimator in estimators]
        roots = np.cumsum([0] + [tree.node_count for tree in trees[:-1]])
        children = []
        for root, tree in zip(roots, trees, strict=True):
            pairs = np.column_stack([tree.children_left, tree.children_right])
            children.append(root + np.where(pairs < 0, np.arange(len(pairs))[:, None], pairs))
        return cls(
            roots,
            np.concatenate(children),
            np.concatenate([tree.feature.clip(0) for tree in trees]),
            np.concatenate([tree.threshold for tree in trees]),
            weight * np.concatenate([tree.value.ravel() for tree in trees]),
            max(tree.max_depth for tree in trees),
        )

    def predict(self, x: Array) -> Array:
        nodes = np.tile(self.roots, (len(x), 1))
        for _ in range(self.depth):
            values = np.take_along_axis(x.astype(np.float32), self.feature[nodes], axis=1)
            nodes = self.children[nodes, (values > self.threshold[nodes]).astype(int)]
        return self.value[nodes].sum(axis=1)


@saveable
@dataclass(frozen=True, eq=False)
class Pairwise:
    """Compares a cell with each training cell, and takes the median of the lives implied."""

    anchors: Array
    labels: Array
    difference: KernelSum

    def predict(self, x: Array) -> Array:
        differences = np.empty((len(x), len(self.anchors)))
        reach = np.maximum((x**2).sum(axis=1), (self.anchors**2).sum(axis=1).max())
        is_near = self.difference.gamma * reach < NEAR_PAIRS
        differences[is_near] = self._factored(x[is_near])
        for row in np.flatnonzero(~is_near):
            differences[row] = self.difference.predict(x[row] - self.anchors)
        return np.median(differences + self.labels, axis=1)

    def _factored(self, x: Array) -> Array:
        """`difference.predict` of each cell less each anchor, as one product of matrices.

        With anchor a and centre c, |x - a - c|^2 = |a + c|^2 - 2 x.c - 2 x.a + |x|^2.
        """
        fitted, gamma = self.difference, self.difference.gamma
        by_centre = np.exp(2 * gamma * x @ fitted.centres.T)
        by_anchor = np.exp(gamma * (2 * x @ self.anchors.T - (x**2).sum(axis=1)[:, None]))
        plane = (x[:, None] - self.anchors) @ fitted.slope + fitted.intercept
        return by_centre @ self._pairs * by_anchor + plane

    @cached_property
    def _pairs(self) -> Array:
        """(centres, anchors): the part of each bump that is the same for all cells."""
        fitted = self.difference
        return similarity(fitted.centres, -self.anchors, fitted.gamma) * fitted.weights[:, None]


@saveable
@dataclass(frozen=True, eq=False)
class SmallCNN:
    """Two convolutions along the feature vector, and a linear layer."""

    weights: list[Array]

    @staticmethod
    def apply(weights: list[Tensor], x: Tensor) -> Tensor:
        """Map (cells, features) to (cells,)."""
        first, first_bias, second, second_bias, linear, bias = weights
        x = conv1d(x[:, None], first, first_bias, padding=1).relu()
        return conv1d(x, second, second_bias, padding=1).relu().flatten(1) @ linear + bias

    def predict(self, x: Array) -> Array:
        return self.apply([torch.tensor(w) for w in self.weights], torch.tensor(x)).numpy()


def _folds(y: Array, seed: int) -> Any:
    from sklearn.model_selection import KFold

    return KFold(min(5, len(y)), shuffle=True, random_state=seed)


def mean(x: Array, y: Array, seed: int) -> Linear:
    """The training mean of log life."""
    return Linear(np.zeros(x.shape[1]), float(y.mean()))


def elastic_net(x: Array, y: Array, seed: int) -> Linear:
    """An elastic net whose two penalties are chosen by cross-validation."""
    from sklearn.linear_model import ElasticNetCV

    net = ElasticNetCV(l1_ratio=[0.1, 0.5, 0.9, 1], cv=_folds(y, seed), max_iter=5000).fit(x, y)
    return Linear(net.coef_, float(net.intercept_))


def ridge(x: Array, y: Array, seed: int) -> Linear:
    """Ridge regression whose penalty is chosen by leave-one-out."""
    from sklearn.linear_model import RidgeCV

    model = RidgeCV(alphas=np.logspace(-3, 2, 20)).fit(x, y)
    return Linear(model.coef_, float(model.intercept_))


def pls(x: Array, y: Array, seed: int, components: int = 9) -> Linear:
    """Partial least squares, with at most one component for every three cells."""
    from sklearn.cross_decomposition import PLSRegression

    count = max(1, min(components, len(y) // 3, x.shape[1]))
    slope = PLSRegression(count, scale=False).fit(x, y).coef_[0]
    return Linear(slope, float(y.mean() - x.mean(axis=0) @ slope))


def _support_vectors(x: Array, y: Array, cost: float, gamma: float) -> KernelSum:
    from sklearn.svm import SVR

    gamma /= x.shape[1]
    model = SVR(C=cost, gamma=gamma, epsilon=0.1).fit(x, y)
    plane = np.zeros(x.shape[1]), float(model.intercept_[0])
    return KernelSum(model.support_vectors_, model.dual_coef_[0], gamma, *plane)


def svr(
    x: Array, y: Array, seed: int, bees: bool = False, cost: float = 0, gamma: float = 1
) -> KernelSum:
    """RBF support-vector regression, cross-validated on a grid or by the bee colony.

    Given a `cost`, there is no search. `gamma` is then divided by the number of features.
    """
    if min(cost, gamma) < 0:
        raise InputError("The svr head's cost and gamma cannot be negative.")
    if cost:
        return _support_vectors(x, y, cost, gamma)
    folds = list(_folds(y, seed).split(x))

    def error(logs: Array) -> float:
        fits = ((_support_vectors(x[fit], y[fit], *10**logs), held) for fit, held in folds)
        return float(sum(((model.predict(x[held]) - y[held]) ** 2).sum() for model, held in fits))

    low, high = np.array([-1.0, -3.0]), np.array([2.0, 1.0])
    grid = [np.array([c, g], float) for c in range(-1, 3) for g in range(-3, 2)]
    best = bee_colony(error, low, high, seed, rounds=10) if bees else min(grid, key=error)
    return _support_vectors(x, y, *10**best)


def pairwise(x: Array, y: Array, seed: int, most_anchors: int = 128) -> Pairwise:
    """Learn differences in life from differences in features, over all pairs of cells."""
    if len(y) > most_anchors:
        spread = np.argsort(y)[np.linspace(0, len(y) - 1, most_anchors).astype(int)]
        x, y = x[spread], y[spread]
    differences = (x[:, None] - x).reshape(-1, x.shape[1]), (y[:, None] - y).ravel()
    return Pairwise(x, y, _support_vectors(*differences, cost=1.0, gamma=0.15))


def forest(x: Array, y: Array, seed: int, trees: int = 200) -> Trees:
    """A random forest."""
    from sklearn.ensemble import RandomForestRegressor

    model = RandomForestRegressor(trees, max_features=1 / 3, random_state=seed).fit(x, y)
    return Trees.of(model.estimators_, 1 / trees)


def gbrt(x: Array, y: Array, seed: int, trees: int = 200, lr: float = 0.05) -> Trees:
    """Gradient-boosted regression trees."""
    from sklearn.ensemble import GradientBoostingRegressor

    model = GradientBoostingRegressor(
        n_estimators=trees, learning_rate=lr, subsample=0.8, init="zero", random_state=seed
    )
    return Trees.of(list(model.fit(x, y).estimators_[:, 0]), lr)


def cnn(x: Array, y: Array, seed: int, steps: int = 200) -> SmallCNN:
    """A small CNN. It is fitted here, and not by the Trainer, to stay swappable with the rest."""
    random = np.random.default_rng(seed)
    shapes = [(8, 1, 3), (8,), (8, 8, 3), (8,), (8 * x.shape[1],), (1,)]
    weights = [
        torch.tensor(random.normal(0, 0.3 / np.sqrt(shape[-1]), shape), requires_grad=True)
        for shape in shapes
    ]
    optimizer = torch.optim.Adam(weights, lr=0.003, weight_decay=0.01)
    inputs, labels = torch.tensor(x), torch.tensor(y)
    for _ in range(steps):
        optimizer.zero_grad()
        (SmallCNN.apply(weights, inputs) - labels).square().mean().backward()
        optimizer.step()
    return SmallCNN([weight.detach().numpy() for weight in weights])


HEADS: dict[str, Callable[..., Head]] = {
    head.__name__: head
    for head in (mean, elastic_net, ridge, pls, svr, gpr, pairwise, forest, gbrt, cnn)
}


def named_head(name: str, options: Options | None) -> FitHead:
    """A head of `HEADS` with its options checked and bound."""
    head = choose(HEADS, name, "head")
    allowed = dict(list(inspect.signature(head).parameters.items())[3:])
    for option in options or {}:
        choose(allowed, option, f"option of the {name} head")
    return partial(head, **(options or {}))
