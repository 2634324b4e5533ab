"""The features that describe one cell's record up to one age.

Slopes are in health per age, so nearly all of them are free of the time scale. Each is shifted and
scaled to lie within a few units of zero. A checkpoint names those that it uses, so a feature may be
added anywhere, and none is ever changed or renamed.
"""

from collections.abc import Callable, Iterable
from itertools import pairwise
from operator import methodcaller

import numpy as np

from lightning_battery.cells.cell import Array
from lightning_battery.errors import choose
from lightning_battery.forecasting.data.packed import PackedHistories

BINS = 24  # A record is averaged in so many equal stretches, whatever its length.


WINDOWS = {
    "last_12th": (22, 24),
    "last_6th": (20, 24),
    "last_third": (17, 24),
    "last_half": (12, 24),
    "whole": (0, 24),
    "third_quarter": (12, 18),
    "second_quarter": (6, 12),
    "first_quarter": (0, 6),
    "first_12th": (0, 2),
}
"""The stretches of bins through which lines are drawn."""

RECENT_WINDOWS = ("last_12th", "last_6th", "last_third", "last_half", "whole")
EARLIER_WINDOWS = ("third_quarter", "second_quarter", "first_quarter", "first_12th")

SHAPE_POINTS = 8

NOISE_FLOOR = 0.003
"""Changes of health below this are mostly noise, and the features are linear in them."""


_CUBIC = np.linalg.qr(np.vander(np.linspace(-1, 1, BINS), 4))[0]


def compress(change: Array) -> Array:
    """Like a signed logarithm of a change in health, but finite at zero."""
    return np.arcsinh(change / NOISE_FLOOR)


class _Records:
    """Some cells as they were at some rows, with every change of health multiplied by `depth`.

    Attributes:
        above: (..., bins), mean health over the present one.
        start: The same of the second reading.
        lost: Since the best bin.
        extent: The range of the bins.
        span: The cycles from the first reading to the last.
        slopes: By window, the compressed fall of a line.
    """

    def __init__(
        self, packed: PackedHistories, cells: Array, rows: Array, depth: Array, pace: Array | float
    ) -> None:
        first, now = packed.first[cells], packed.level[rows]
        self.age, self.first_cycle, self.pace = packed.cycle[rows], packed.cycle[first], pace
        self.above = (packed.mean_levels(cells, rows, BINS) - now[..., None]) * depth[..., None]
        self.start = (packed.level[np.minimum(first + 1, rows)] - now) * depth
        self.early_health = packed.level[np.minimum(first + 4, rows)]
        self.first_health = now + self.above[..., :3].mean(axis=-1) / depth
        self.lost = np.maximum(self.above.max(axis=-1), 0)
        self.extent = np.ptp(self.above, axis=-1) + NOISE_FLOOR
        self.span = np.maximum(packed.time[rows] - packed.time[first], 1)
        self.readings = rows - first + 1
        self.scatter, self.rises = packed.scatter[rows] * depth, packed.rises[rows] * depth
        self.slopes = {name: self._slope(*window) for name, window in WINDOWS.items()}

    def _slope(self, begin: int, end: int) -> Array:
        x = np.arange(begin, end) - (begin + end - 1) / 2
        return compress(self.above[..., begin:end] @ (-BINS * x / (x @ x)) * self.age / self.span)

    def slope(self, window: str) -> Array:
        return self.slopes[window]

    def bend(self, later: str, earlier: str) -> Array:
        return 2 * (self.slopes[later] - self.slopes[earlier])

    def shape(self, point: int) -> Array:
        width = BINS // SHAPE_POINTS
        return 3 * self.above[..., width * point : width * (point + 1)].mean(axis=-1) / self.extent

    def roughness(self) -> Array:
        """About a cubic."""
        return (self.above - self.above @ _CUBIC @ _CUBIC.T).std(axis=-1) / self.extent


FADE_FEATURES: dict[str, Callable[[_Records], Array]] = {
    "log_age": lambda x: np.log(x.age * x.pace / 100),
    "lost": lambda x: compress(x.lost),
    **{f"slope_{name}": methodcaller("slope", name) for name in WINDOWS},
    **{
        f"bend_{later}": methodcaller("bend", later, earlier)
        for windows in (RECENT_WINDOWS, EARLIER_WINDOWS)
        for later, earlier in pairwise(windows)
    },
    **{f"shape_{n + 1}": methodcaller("shape", n) for n in range(SHAPE_POINTS)},
    "lost_since_start": lambda x: compress(x.start),
    "rise_to_peak": lambda x: compress(x.lost - x.above[..., 0]),
    "first_drop": lambda x: compress(x.start - x.above[..., 0]),
    "last_drop": lambda x: compress(x.above[..., -1]),
    "peak_age_share": lambda x: 3 * x.above.argmax(axis=-1) / BINS,
    "log_reading_gap": lambda x: np.log(x.span / x.readings).clip(0, 4),
    "log_readings": lambda x: np.log(x.readings.clip(max=50) / 50),
    "unread_age_share": lambda x: 3 * (x.first_cycle - 1) / x.age,
    "lost_linear": lambda x: 20 * x.lost,
    "early_health": lambda x: 10 * (x.early_health - 1),
    "first_eighth_health": lambda x: 10 * (x.first_health - 1),
}

NOISE_FEATURES: dict[str, Callable[[_Records], Array]] = {
    "log_roughness": lambda x: np.log(x.roughness() + 0.003) + 3,
    "log_scatter": lambda x: np.log(x.scatter / x.readings + 3e-4) + 7,
    "log_recoveries": lambda x: np.log1p(x.rises / x.extent),
}
"""They tell labs apart, but say nothing of a life."""

FEATURES = FADE_FEATURES | NOISE_FEATURES
"""An episode holds them all, and each network takes its own."""

BY_READING = (
    *("lost_since_start", "first_drop", "early_health", "log_reading_gap", "log_readings"),
    *("log_scatter", "log_recoveries"),
)
"""These change when a lab logs less often. Only the networks of released checkpoints take them."""

TRAINED_FEATURES = tuple(name for name in FEATURES if name not in BY_READING)


def columns(names: Iterable[str]) -> list[int]:
    """Where these stand among an episode's features."""
    places = {name: place for place, name in enumerate(FEATURES)}
    return [choose(places, name, "feature") for name in names]


def fade_columns(names: Iterable[str]) -> list[int]:
    """The same, without those of the noise."""
    return columns(name for name in names if name not in NOISE_FEATURES)


LOG_AGE, LOST = columns(["log_age", "lost"])
RATES = columns(f"slope_{window}" for window in RECENT_WINDOWS)
"""Those that the networks also use directly."""


def fade_features(
    packed: PackedHistories,
    cells: Array,
    rows: Array,
    depth: Array | float = 1,
    pace: Array | float = 1,
) -> Array:
    """(..., features) of `cells` as they were at `rows`.

    Training varies the cells: `depth` multiplies every change of health, and `pace` the age.
    """
    records = _Records(packed, cells, rows, np.broadcast_to(depth, rows.shape), pace)
    features = np.stack([feature(records) for feature in FEATURES.values()], axis=-1)
    return features.clip(-10, 10).astype(np.float32)
