"""Whether a cell is like those that a model has seen, and if not, how it differs."""

import math

import numpy as np
from scipy.spatial.distance import cdist

from lightning_battery.cells.cell import Array, Cell
from lightning_battery.early_life.features import grid
from lightning_battery.early_life.features.catalog import in_words
from lightning_battery.early_life.features.recipe import Recipe
from lightning_battery.early_life.models.bundle import Record
from lightning_battery.errors import listed

NEIGHBOURS = 3
REMOTE_QUANTILE = 0.95
"""A cell is remote if it is farther from its neighbours than this share of training cells are."""

RANGE_MARGIN = 1.0  # How many spreads a feature may lie outside the known range.
SAME_RATING_SHARE = 0.02  # Ratings are stated, so any difference is meant.
SAME_RATE_SHARE = 0.15  # Rates are measured.


class Familiarity:
    """Distances to the known cells, in units of each feature's spread over the training cells.

    The spread is the interquartile range scaled to a standard deviation, so that one odd training
    cell does not make every cell look familiar. Cells given to `adapt` count as known.
    """

    def __init__(self, recipe: Recipe, record: Record) -> None:
        self.recipe, training = recipe, record.training
        groups = [training, *([record.adaptation.cells] if record.adaptation else [])]
        self.ids = [name for group in groups for name in group.ids]
        self.lives = np.concatenate([group.lives for group in groups])
        running = {name for group in groups for name in group.running}
        self.has_life = np.array([name not in running for name in self.ids])
        if record.adaptation and record.adaptation.end_of_life:
            self.has_life[: len(training.ids)] = False
        self.c_rates = np.concatenate([group.c_rates for group in groups])
        quartiles = np.percentile(training.features, [25, 75], axis=0)
        spread = np.maximum((quartiles[1] - quartiles[0]) / 1.349, training.features.std(0) / 4)
        self.spread = np.where(spread > 0, spread, np.inf)
        self.known = np.concatenate([group.features for group in groups]) / self.spread
        self.own_remoteness = self.remoteness(training.features)
        self.limit = np.quantile(self.own_remoteness, REMOTE_QUANTILE, method="higher")

    def distances(self, features: Array) -> Array:
        """(cells, known cells). A known cell is infinitely far from itself."""
        distances = cdist(features / self.spread, self.known) / math.sqrt(len(self.spread))
        return np.where(distances < 1e-6, np.inf, distances)

    def remoteness(self, features: Array) -> Array:
        """(cells,): the mean distance to the nearest known cells."""
        return np.sort(self.distances(features), axis=1)[:, :NEIGHBOURS].mean(axis=1)

    def concerns(self, cell: Cell, features: Array, remoteness: float) -> list[str]:
        """In plain words, each way in which the cell is unlike the known ones."""
        concerns = self.other_conditions(cell)
        scaled = features / self.spread
        above, below = scaled - self.known.max(axis=0), self.known.min(axis=0) - scaled
        excess, names = np.maximum(above, below), self.recipe.watched
        outside = [
            f"{in_words(names[i])} {excess[i]:.1f} SD {'above' if above[i] > 0 else 'below'}"
            for i in np.argsort(-excess)
            if excess[i] > RANGE_MARGIN
        ]
        if outside:
            concerns.append(f"outside the training cells' range: {listed(outside, 3)}")
        elif remoteness > self.limit and np.isfinite(self.distances(features[None])).all():
            nearest = self.known[self.distances(features[None]).argmin()]
            feature = names[np.abs(scaled - nearest).argmax()]
            concerns.append(f"no training cell is close to it, least of all in {in_words(feature)}")
        return concerns

    def other_conditions(self, cell: Cell) -> list[str]:
        """Those concerns that are about its rating, voltage window and rate."""
        concerns, recipe = [], self.recipe
        rating = grid.rating(cell, recipe.nominal_capacity_ah)
        if abs(rating / recipe.nominal_capacity_ah - 1) > SAME_RATING_SHARE:
            concerns.append(
                f"its rating is {rating:.4g} Ah, the training cells' "
                f"{recipe.nominal_capacity_ah:.4g} Ah"
            )
        if cell.curves and recipe.window_v:
            own, wanted = cell.curves.window_v, recipe.window_v
            if not grid.same_window(own, wanted):
                concerns.append(
                    f"its voltage window is {own[0]:.3g} to {own[1]:.3g} V, the training cells' "
                    f"{wanted[0]:.3g} to {wanted[1]:.3g} V"
                )
        rate, rates = cell.discharge_c_rate, self.c_rates[np.isfinite(self.c_rates)]
        if len(rates) and np.abs(rate / rates - 1).min() > SAME_RATE_SHARE:
            concerns.append(
                f"it discharges at {rate:.2g}C, the training cells at {np.median(rates):.2g}C"
            )
        return concerns
