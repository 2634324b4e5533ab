"""Setting each cell beside the others of its kind, by everything that was measured on them.

Cells of its age say whether it is ahead; see `batch`. Those that have come further say what its
signals mean; see `signal_forecast`. Its life and the network's are averaged by their precisions.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from lightning_battery.cells.cell import Array
from lightning_battery.cells.survival import Guesses
from lightning_battery.forecasting.evidence import batch
from lightning_battery.forecasting.evidence.measured import AGE_STEP, MOST_PEERS, Measured
from lightning_battery.forecasting.evidence.references import ReferencePool
from lightning_battery.forecasting.evidence.signal_forecast import (
    Findings,
    SignalForecast,
    forecast_from_signals,
    latest_age,
)
from lightning_battery.forecasting.evidence.signals import HEALTH


@dataclass(eq=False)
class Move:
    """What the comparison does to one cell's life to its limit. Moves are logarithms of factors.

    Attributes:
        log_life: The new median.
        stretch: Of its range.
        batch: The move that is owed to the fade of cells of its age.
        signals: That owed to each signal and covariate.
        odd: Those that were not used, as its values are implausible.
        regressed: The regression's weight, from 0 to 1.
        findings: Of that.
    """

    log_life: float
    stretch: float = 1.0
    batch: float = 0.0
    signals: dict[str, float] = field(default_factory=dict)
    odd: set[str] = field(default_factory=set)
    regressed: float = 0.0
    findings: Findings | None = None

    def towards(self, forecast: SignalForecast, row: int, spread: float, age: int) -> None:
        """Average it with one row of a forecast, given the spread of its own and the cell's age."""
        ratio = (forecast.lives.spread[row] / spread) ** 2
        # The regression has not seen what the cell did after they were compared.
        seen = min(forecast.findings.age / age, 1) ** 0.5
        weight = float(seen * forecast.findings.trust(self.log_life, spread) / (1 + ratio))
        apart = forecast.lives.log_life[row] - self.log_life
        # The variance is that of a mixture, so a range widens where the two disagree.
        disagreement = weight * (1 - weight) * (apart / spread) ** 2
        # Forecasts share their errors, so no number of them knows more than the surest does.
        left = min(max(ratio, (forecast.findings.lives.spread.min() / spread) ** 2), 1)
        self.stretch = float(np.sqrt(1 - weight + weight * left + disagreement))
        self.log_life += weight * apart
        self.batch *= 1 - weight
        self.signals = {name: (1 - weight) * part for name, part in self.signals.items()}
        for name, parts in forecast.signals.items():
            self.signals[name] = self.signals.get(name, 0) + weight * parts[row]
        self.odd |= {name for name, is_odd in forecast.odd.items() if is_odd[row]}
        self.regressed, self.findings = weight, forecast.findings


def compare(
    measured: Measured,
    pool: ReferencePool,
    kinds: Array,
    cells: Sequence[int],
    lives: Guesses,
    explained: Array,
) -> dict[int, Move]:
    """The move of each of some running cells.

    Args:
        measured: All cells and references.
        pool: Those that others may draw on.
        kinds: Of all.
        cells: Their positions.
        lives: (all,) what the network gives them; NaN for the others.
        explained: (all,) the share of the variance of that which references removed.
    """
    moves = {cell: Move(lives.log_life[cell]) for cell in cells}
    shares = batch.move_share(lives.spread) * (1 - explained)
    for own, others in _campaigns(pool, kinds, cells):
        if len(np.union1d(others, own[:1])) < 2:
            continue
        others = others[measured.sample_order[others].argsort()]
        for some, age in _by_age(own, measured.ages[own]):
            _beside_its_batch(measured, some, others, age, lives.log_life, shares, moves)
        for some, age in _by_age(own, measured.ages[own].clip(max=latest_age(measured, others))):
            if forecast := forecast_from_signals(measured, some, others, age):
                for row, cell in enumerate(some):
                    spread = max(lives.spread[cell], 1e-6)
                    moves[cell].towards(forecast, row, spread, measured.ages[cell])
    return moves


def _campaigns(
    pool: ReferencePool, kinds: Array, cells: Sequence[int]
) -> Iterator[tuple[Array, Array]]:
    """Some cells, and all that they may be compared with. A copy of one must not tell its life."""
    alike = defaultdict[int, list[int]](list)
    for cell in cells:
        if len(stand_ins := pool.stand_ins(cell)):
            others = np.setdiff1d(pool.cells[kinds[pool.cells] == kinds[cell]], stand_ins)
            yield np.array([cell]), np.union1d(others, [cell])
        else:
            alike[kinds[cell]].append(cell)
    for kind, own in alike.items():
        yield np.array(own), pool.cells[kinds[pool.cells] == kind]


def _by_age(cells: Array, ages: Array) -> Iterator[tuple[Array, float]]:
    steps = np.log(ages) // np.log(AGE_STEP)
    for step in np.unique(steps):
        yield cells[steps == step], float(ages[steps == step].max())


def _beside_its_batch(
    measured: Measured,
    cells: Array,
    others: Array,
    age: float,
    forecasts: Array,
    shares: Array,
    moves: dict[int, Move],
) -> None:
    weights = batch.like_age(measured.ages[others], age) * measured.is_running[others]
    nearest = np.argsort(-weights.round(2), kind="stable")[:MOST_PEERS]
    if not len(nearest := nearest[weights[nearest] > 0.01]):
        return
    peers, weights = others[nearest], np.append(np.zeros(len(cells)), weights[nearest])
    rows, alone = np.concatenate([cells, peers]), measured.lives.log_life
    # A named reference has no forecast, and is taken to be moved by the others as the cells are.
    moved = alone[rows] + np.mean(forecasts[cells] - alone[cells])
    expected = np.where(np.isnan(forecasts[rows]), moved, forecasts[rows])
    features, odd = measured.features(cells, peers, age)
    found = batch.departures(expected, features, weights)
    for row, cell in enumerate(cells):
        move, parts = moves[cell], {name: shares[cell] * x[row] for name, x in found.items()}
        move.log_life += sum(parts.values())
        move.batch, move.signals = parts.pop(HEALTH), parts
        move.odd = {name for name, is_odd in odd.items() if is_odd[row]}
