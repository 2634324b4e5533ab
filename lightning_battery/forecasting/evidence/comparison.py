"""Setting each cell beside the others of its kind, by everything that was measured on them.

Cells of its age say whether it is ahead; see `batch`. Those that have come further say what its
signals mean; see `regression`. Its life and the network's are averaged by their precisions.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from lightning_battery.cells.cell import Array
from lightning_battery.cells.survival import Guesses
from lightning_battery.forecasting.evidence import batch
from lightning_battery.forecasting.evidence.measured import Measured
from lightning_battery.forecasting.evidence.references import ReferencePool
from lightning_battery.forecasting.evidence.regression import Inputs, Regression
from lightning_battery.forecasting.evidence.scaling import implausible, standardised
from lightning_battery.forecasting.evidence.signals import FEATURES, HEALTH, LEVEL

AGE_STEP = 1.05  # Cells whose ages lie in one such step are compared together.
MOST_PEERS = 120  # So many give a batch's mean and spread well enough.
MOST_REFERENCES = 50  # Finished ones in a regression, and as many running ones.

EARLY_SHARE = 0.25
FINISHED_SHARE = 0.5
"""Old cells are compared as they were at these shares of their kind's median life, or of that of
its finished cells if that is later. Then the cells that have since faded can bear signals out."""

KNOWN_LIFE_SD = 0.1
"""A running reference of this spread adds half as much to a regression's weight as a life does.
Forecasts share their errors, so many vague ones are not as good as one that is known."""


@dataclass(frozen=True, eq=False)
class Findings:
    """What one regression found.

    Attributes:
        age: At which the cells were compared.
        references: Their positions.
        lives: Theirs, as known or as forecast.
        features: The signal or covariate, and the feature, of each column.
        values: (references, features) as measured.
        chances: (features,) that each tells lives apart.
    """

    age: float
    references: Array
    lives: Guesses
    features: list[tuple[str, str]]
    values: Array
    chances: Array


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
    signals: defaultdict[str, float] = field(default_factory=lambda: defaultdict(float))
    odd: set[str] = field(default_factory=set)
    regressed: float = 0.0
    findings: Findings | None = None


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
    shares = batch.openness(lives.spread) * (1 - explained)
    for own, others in _campaigns(pool, kinds, cells):
        if len(np.union1d(others, own[:1])) < 2:
            continue
        others = others[measured.lots[others].argsort()]
        for some, age in _by_age(own, measured.ages[own]):
            _beside_its_batch(measured, some, others, age, lives.log_life, shares, moves)
        for some, age in _by_age(own, measured.ages[own].clip(max=_latest_age(measured, others))):
            _beside_references(measured, some, others, age, lives.spread, moves)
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


def _latest_age(measured: Measured, others: Array) -> float:
    lives = np.exp(measured.lives.log_life[others])
    early, finished = EARLY_SHARE * np.median(lives), lives[~measured.is_running[others]]
    later = max(FINISHED_SHARE * np.median(finished) - early, 0) if len(finished) else 0
    return max(float(early + later * len(finished) / (len(finished) + 3)), 1)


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
    features = _without_faults(measured.features(cells, peers, age), cells, moves)
    found = batch.departures(expected, features, weights)
    for name, departures in found.items():
        for cell, departure in zip(cells, shares[cells] * departures[: len(cells)], strict=True):
            moves[cell].log_life += departure
            if name == HEALTH:
                moves[cell].batch = departure
            else:
                moves[cell].signals[name] = departure


def _references(measured: Measured, others: Array, age: float) -> tuple[Array, Guesses]:
    """Those that have come further than an age, with what their records since then say.

    For a running one that is its forecast now, divided by its forecast then, so it counts for more
    the more it has faded. One that has only lasted counts too, or the short-lived set the level.
    """
    lives, is_running = measured.lives, measured.is_running[others]
    is_further = np.where(is_running, measured.ages[others], np.exp(lives.log_life[others])) > age
    is_further &= measured.packed.cycle[measured.packed.first[others]] <= age
    finished, running = (others[is_further & (is_running == x)][:MOST_REFERENCES] for x in (0, 1))
    log_life, spread = lives.log_life[finished], np.zeros(len(finished))
    if len(running):
        then, precision = measured.alone(running, age), lives.spread[running].clip(min=0.01) ** -2
        lasted = precision * (1 - age / measured.ages[running])
        gained = np.maximum(precision - then.spread.clip(min=0.01) ** -2, lasted)
        moved = (lives.log_life[running] - then.log_life) * precision / gained
        log_life, spread = (
            np.append(log_life, then.log_life + moved),
            np.append(spread, gained**-0.5),
        )
    return np.append(finished, running), Guesses(log_life, spread)


def _without_faults(
    features: dict[str, Array], cells: Array, moves: dict[int, Move]
) -> dict[str, Array]:
    """A cell lacks what is implausible beside the others, whose rows follow those of `cells`."""
    sound = {}
    for name, values in features.items():
        is_odd = implausible(values[:, LEVEL], slice(len(cells), None)) & (name != HEALTH)
        sound[name] = np.where(is_odd[:, None], np.nan, values)
        for cell in cells[is_odd[: len(cells)]]:
            moves[cell].odd.add(name)
    return sound


def _varies(values: Array) -> bool:
    return len(np.unique(values[np.isfinite(values)])) > 1


def _beside_references(
    measured: Measured,
    cells: Array,
    others: Array,
    age: float,
    spreads: Array,
    moves: dict[int, Move],
) -> None:
    references, lives = _references(measured, others, age)
    if not len(references):
        return
    peers = others[~np.isin(others, references) & (measured.ages[others] * AGE_STEP >= age)]
    rows = np.concatenate([cells, references, peers[:MOST_PEERS]])
    own, sample = slice(len(cells)), slice(len(cells), None)
    known = slice(len(cells), len(cells) + len(references))

    signals = _without_faults(measured.features(cells, rows[sample], age), cells, moves)
    columns = {(name, x): signals[name][:, n] for name in signals for n, x in enumerate(FEATURES)}
    for (name, feature), facts in measured.covariates.items():
        columns[name, feature] = _without_faults({name: facts[rows, None]}, cells, moves)[name][
            :, 0
        ]
    columns = {key: x for key, x in columns.items() if _varies(x[known])}
    values = np.reshape(list(columns.values()), (len(columns), len(rows))).T
    scaled = np.reshape([standardised(x, sample) for x in columns.values()], values.T.shape).T

    expected = measured.alone(rows, age).log_life
    prior = batch.departures(expected, signals, np.arange(len(rows)) >= len(cells))
    conditions = measured.packed.conditions[rows]
    usual = np.nansum(conditions[known], 0) / np.isfinite(conditions[known]).sum(0).clip(min=1)
    is_stated = np.isfinite(conditions[known]).any(axis=0)
    inputs = Inputs(
        expected + sum(prior.values()),
        np.nan_to_num(conditions - usual) * is_stated,
        scaled,
        measured.replicates[rows],
    )
    regression = Regression.fit(inputs.take(known), lives)
    opinion, parts = regression.predict(inputs.take(own))
    now = Guesses(*(x[references] for x in measured.lives))
    findings = Findings(age, references, now, list(columns), values[known], regression.chances)

    count = (KNOWN_LIFE_SD**2 / (KNOWN_LIFE_SD**2 + now.spread**2)).sum()
    owed = defaultdict[str, Array](lambda: np.zeros(len(cells)))
    for (name, _), part in zip(columns, parts.T, strict=True):
        owed[name] += part
    for name, part in prior.items():
        owed[name] += regression.slope * part[own]
    del owed[HEALTH]
    for row, cell in enumerate(cells):
        ratio = (opinion.spread[row] / max(spreads[cell], 1e-6)) ** 2
        # The regression has not seen what the cell did after that age.
        seen = min(age / measured.ages[cell], 1) ** 0.5
        weight = seen * count / (count + 1) / (1 + ratio)
        move = moves[cell]
        apart = opinion.log_life[row] - move.log_life
        # The variance is that of a mixture, so a range widens where the two disagree.
        disagreement = weight * (1 - weight) * (apart / max(spreads[cell], 1e-6)) ** 2
        move.stretch = float(np.sqrt(1 - weight + weight * min(ratio, 1) + disagreement))
        move.log_life += weight * apart
        move.batch *= 1 - weight
        for name in move.signals.keys() | owed.keys():
            move.signals[name] += weight * (owed[name][row] - move.signals[name])
        move.regressed, move.findings = float(weight), findings
