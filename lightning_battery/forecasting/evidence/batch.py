"""Who is ahead among young cells of one age, while no reference can say what their signals mean.

The network is trained for each cell's life, and nearly all of its error is the campaign's level. So
a cell's departure from its batch is taken partly from it, partly from the loss so far, and partly
from the signals whose sign is the same in the public studies. The weights were set on the errors
that it made on studies that it had not seen.
"""

from collections.abc import Mapping

import numpy as np

from lightning_battery.cells.cell import Array
from lightning_battery.forecasting.evidence.signals import CHANGE, HEALTH

NETWORK_SHARE = 0.85  # Of the departure that the network sees, so much is kept;
TELLING_LOSS_SD = 0.08  # and half of that where the logarithms of the losses have this SD.

LOSS_POWER = 0.9  # Beside it, a life goes with the loss so far to minus this power,
LOSS_FLOOR = 0.05  # once this is added to the loss. Smaller ones say little.

STEADY = {
    "mean_discharge_v": (0.45, 0.001),
    "cv_capacity_ah": (-0.2, 0.03),
    "checkup_slow_capacity_ah": (0.6, 0.005),
    "checkup_lithium_inventory_share": (0.6, 0.003),
    "checkup_lithium_inventory_percent": (0.6, 0.003),
    "checkup_capacity_ah": (0.3, 0.003),
    "checkup_capacity_percent": (0.3, 0.003),
}
"""For a change of one SD more than the batch's, the SDs by which a life is longer; and the least
difference in that change, as a share of the signal, that is more than noise."""

MOST_SDS = 2.5
WIDEST_BATCH = 0.5  # The most that the SD of a batch's log lives is taken to be.

LIKE_AGE_SD = 0.25  # Cells count for each other by a bell of this width in the log of their ages.

HALF_SPREAD = 0.2
"""A forecast of this spread takes half of its move. A cell near its end knows its own life best."""


def like_age(ages: Array, age: float) -> Array:
    """From 0 to 1, how far cells of some ages count as being of this one."""
    return np.exp(-((np.log(ages / age) / LIKE_AGE_SD) ** 2) / 2)


def move_share(spread: Array) -> Array:
    """The share of its move that a forecast takes, given the SD of its log life."""
    return spread**2 / (spread**2 + HALF_SPREAD**2)


def departures(expected: Array, features: Mapping[str, Array], weights: Array) -> dict[str, Array]:
    """How far the log of each life should move: by its fade as `HEALTH`, and by each other signal.

    Args:
        expected: (cells,) the log of the life that the network gives each.
        features: (cells, features) by signal.
        weights: (cells,) how far each counts as one of the batch.
    """

    def apart(values: Array) -> tuple[Array, float]:
        """From the batch's mean, and their SD. What a cell lacks moves it not at all."""
        known = weights * np.isfinite(values)
        total = max(known.sum(), 1e-12)
        found = np.nan_to_num(values - known @ np.nan_to_num(values) / total) * min(total, 1)
        return found, float(np.sqrt(known @ found**2 / total))

    loss = np.log((-features[HEALTH][:, CHANGE]).clip(min=0) + LOSS_FLOOR)
    share = NETWORK_SHARE / (1 + (apart(loss)[1] / TELLING_LOSS_SD) ** 2)
    fade, spread = apart(share * expected - LOSS_POWER * loss)
    moves = {HEALTH: fade - apart(np.where(np.isnan(loss), np.nan, expected))[0]}
    for name in (name for name in STEADY if name in features):
        (weight, noise), (change, scatter) = STEADY[name], apart(features[name][:, CHANGE])
        sds = MOST_SDS * np.tanh(change / np.hypot(scatter, noise) / MOST_SDS)
        moves[name] = weight * sds * min(spread, WIDEST_BATCH)
    return moves
