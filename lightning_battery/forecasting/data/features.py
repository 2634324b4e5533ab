"""The features that describe one cell's record up to one age.

Slopes are in health per age, so nearly all of them are free of the time scale.
"""

import numpy as np

from lightning_battery.cells.cell import Array
from lightning_battery.forecasting.data.packed import PackedHistories

BINS = 24
"""A record is averaged in so many equal stretches, whatever its length."""

WINDOWS = ((22, 24), (20, 24), (17, 24), (12, 24), (0, 24), (12, 18), (6, 12), (0, 6), (0, 2))
"""The stretches of bins through which lines are drawn."""

NOISE_FLOOR = 0.003
"""Changes of health below this are mostly noise, and the features are linear in them."""

FEATURES, FADE_FEATURES = 39, 36
"""The last three features describe the noise. They tell labs apart, but say nothing of a life."""

LOG_AGE, LOST, RATES = 0, 1, slice(2, 7)
"""Where the network finds the features that it also uses directly."""


def _line_weights() -> Array:
    weights = np.zeros((BINS, len(WINDOWS)))
    for column, (begin, end) in enumerate(WINDOWS):
        x = np.arange(begin, end) - (begin + end - 1) / 2
        weights[begin:end, column] = -BINS * x / (x @ x)
    return weights


_LINES = _line_weights()
_CUBIC = np.linalg.qr(np.vander(np.linspace(-1, 1, BINS), 4))[0]


def compress(change: Array) -> Array:
    """Like a signed logarithm of a change in health, but finite at zero."""
    return np.arcsinh(change / NOISE_FLOOR)


def fade_features(
    packed: PackedHistories,
    cells: Array,
    rows: Array,
    depth: Array | float = 1,
    pace: Array | float = 1,
) -> Array:
    """(..., FEATURES) of `cells` as they were at `rows`.

    Training varies the cells: `depth` multiplies every change of health, and `pace` the age.
    """
    first, age, now = packed.first[cells], packed.cycle[rows], packed.level[rows]
    depth = np.broadcast_to(depth, rows.shape)
    above = (packed.mean_levels(cells, rows, BINS) - now[..., None]) * depth[..., None]
    span, readings = packed.time[rows] - packed.time[first], rows - first + 1
    rates = (above @ _LINES) * (age / np.maximum(span, 1))[..., None]
    start = (packed.level[np.minimum(first + 1, rows)] - now) * depth
    lost = np.maximum(above.max(axis=-1), 0)
    extent = np.ptp(above, axis=-1) + NOISE_FLOOR
    roughness = (above - above @ _CUBIC @ _CUBIC.T).std(axis=-1)
    slopes = compress(rates)
    single = [
        compress(start),
        compress(lost - above[..., 0]),
        compress(start - above[..., 0]),
        compress(above[..., -1]),
        3 * above.argmax(axis=-1) / BINS,
        np.log(np.maximum(span, 1) / readings).clip(0, 4),
        np.log(readings.clip(max=50) / 50),
        3 * (packed.cycle[first] - 1) / age,
        20 * lost,
        10 * (packed.level[np.minimum(first + 4, rows)] - 1),
        np.log(roughness / extent + 0.003) + 3,
        np.log(packed.scatter[rows] * depth / readings + 3e-4) + 7,
        np.log1p(packed.rises[rows] * depth / extent),
    ]
    features = np.concatenate(
        [
            np.stack([np.log(age * pace / 100), compress(lost)], axis=-1),
            slopes,
            2 * (slopes[..., [0, 1, 2, 3, 5, 6, 7]] - slopes[..., [1, 2, 3, 4, 6, 7, 8]]),
            3 * above.reshape(*rows.shape, 8, -1).mean(axis=-1) / extent[..., None],
            np.stack(single, axis=-1),
        ],
        axis=-1,
    )
    return features.clip(-10, 10).astype(np.float32)
