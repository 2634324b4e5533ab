"""From histories to distributions: choose the references, ask the ensemble, compare the cells."""

from collections.abc import Collection, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from itertools import chain

import joblib
import numpy as np
import torch
from threadpoolctl import threadpool_limits

from lightning_battery.cells.cell import Array
from lightning_battery.cells.health.life import END_OF_LIFE, LOWEST_LEVEL
from lightning_battery.cells.survival import Guesses
from lightning_battery.forecasting.data.episodes import EpisodeIndices, collate
from lightning_battery.forecasting.data.history import History
from lightning_battery.forecasting.data.packed import PackedHistories
from lightning_battery.forecasting.data.similarity import (
    MOST_REFERENCES,
    kinds,
    same_kind,
    shortlist,
)
from lightning_battery.forecasting.evidence.comparison import Move, compare
from lightning_battery.forecasting.evidence.measured import NO_EVIDENCE, Evidence, Measured
from lightning_battery.forecasting.evidence.reasons import Reasons
from lightning_battery.forecasting.evidence.references import ReferencePool, spare_early_failures
from lightning_battery.forecasting.model.calibration import BAND_SDS
from lightning_battery.forecasting.model.distribution import LOG_RATES, LifeDistribution
from lightning_battery.forecasting.model.ensemble import FadeEnsemble

BATCH_SIZE = 48  # With more, the covariance matrices outgrow the processor's cache.

CELLS_PER_THREAD = 250  # Fewer do not repay a thread.
MOST_THREADS = 4  # With more, Python's own share of the work limits them.

LEAST_LISTED_WEIGHT = 0.005  # Of one reference.
LEAST_LISTED_VARIANCE_SHARE = 0.05  # That all of them explain together.

OLDER = 1.05
"""A running reference of so many times the cell's age has outlived it by more than chance."""

RISING_MARGIN = 0.02
"""A cell that is still rising towards the threshold is taken to pass it by this much."""


@dataclass(frozen=True, eq=False)
class CellPrediction:
    """What is made of one cell. References are positions among the cells, then the named.

    Attributes:
        distribution: None if the cell is already under the lowest level.
        references: How many it has.
        further: The share of their weight that lies on finished or older ones.
        weights: Of those that moved its life, the largest first. They sum to about 1.
        explained: The share of the variance of its life that they removed.
        explained_to_limit: The same of its life to its limit, whatever was asked for.
        of_other_kind: Whether any of them is of another kind.
        log_residual_variance_ratio: Of their residuals, over what was expected.
        is_out_of_distribution: Whether the record is unlike those of training.
        kind: A number that the cells of its kind share.
        reasons: Why its life to the level that was asked for is what it is.
        move: What the comparison with its kind did, if there was one.
    """

    distribution: LifeDistribution | None
    references: int
    further: float
    weights: dict[int, float]
    explained: float
    explained_to_limit: float
    of_other_kind: bool
    log_residual_variance_ratio: float
    is_out_of_distribution: bool
    kind: int = 0
    reasons: Reasons | None = None
    move: Move | None = None


def predict_cells(
    ensemble: FadeEnsemble,
    cells: Sequence[History],
    references: Sequence[History] = (),
    mutual: Collection[int] = (),
    end_of_life: float = END_OF_LIFE,
    workers: int | None = 1,
    evidence: Evidence = NO_EVIDENCE,
) -> list[CellPrediction]:
    """A prediction for each of `cells`. Every history needs at least one reading.

    Args:
        ensemble: The trained networks.
        cells: The cells to forecast.
        references: Other cells that count for all of them.
        mutual: The positions of those `cells` that count for the others of their kind.
        end_of_life: The level at which the references' weights and the reasons are taken.
        workers: The most threads; None for one a core.
        evidence: What else is known of them all.
    """
    if not cells:
        return []
    packed = PackedHistories([*cells, *references])
    pool = ReferencePool(packed, range(len(cells), len(packed)), list(mutual))
    # The references of cells of like health have as many segments, so a batch needs less padding.
    order = np.argsort(packed.level[packed.last[: len(cells)]], kind="stable")
    batches = np.split(order, range(BATCH_SIZE, len(cells), BATCH_SIZE))
    threads = min(workers or joblib.cpu_count(), MOST_THREADS, len(cells) // CELLS_PER_THREAD)

    def predict(batch: Array) -> list[CellPrediction]:
        return list(_predict_batch(ensemble, pool, batch, end_of_life, evidence.pace))

    with ThreadPoolExecutor(max(threads, 1), initializer=_use_one_core) as executor:
        each = (executor.map if threads > 1 else map)(predict, batches)
        measured = Measured(ensemble, packed, evidence)  # While the threads are at work.
        found = list(chain.from_iterable(each))
    predictions = [found[place] for place in order.argsort()]
    return list(_compared(predictions, measured, pool, end_of_life))


def _compared(
    predictions: list[CellPrediction], measured: Measured, pool: ReferencePool, end_of_life: float
) -> Iterator[CellPrediction]:
    """The networks' predictions, each moved by the comparison with its kind, with its reasons."""
    packed, explained = pool.packed, np.zeros(len(pool.packed))
    bands, running = np.full((len(packed), 3), np.nan), []
    for cell, prediction in enumerate(predictions):
        own, limit = prediction.distribution, packed.limit[cell]
        if own and own.health > limit and measured.is_running[cell] and prediction.references:
            bands[cell], explained[cell] = own.log_band(limit), prediction.explained_to_limit
            running.append(cell)
    kind, lives = kinds(packed), Guesses(bands[:, 0], np.diff(bands)[:, 1] / BAND_SDS)
    moves = compare(measured, pool, kind, running, lives, explained)
    alone = measured.lives.log_life
    if (packed.limit != end_of_life).any():
        alone = measured.alone(np.arange(len(predictions)), np.inf, end_of_life).log_life
    for cell, prediction in enumerate(predictions):
        before = after = prediction.distribution
        reasons, move = None, moves.get(cell)
        if before and move:
            after = before.moved(move.log_life, move.stretch, packed.limit[cell])
        if before and after and before.health > end_of_life:
            is_known = packed.limit[cell] == end_of_life and np.isfinite(bands[cell, 0])
            band = bands[cell] if is_known else before.log_band(end_of_life)
            own = alone[cell] if prediction.references and measured.is_running[cell] else band[0]
            reasons = Reasons(own, batch=(1 - prediction.further) * (band[0] - own))
            if move:
                # A life to a nearer level moves less, as its range is narrower.
                share = np.ptp(band) / max(np.ptp(bands[cell]), 1e-9)
                signals = {name: share * part for name, part in move.signals.items()}
                reasons = Reasons(own, reasons.batch + share * move.batch, signals)
        yield replace(prediction, distribution=after, kind=kind[cell], reasons=reasons, move=move)


def _use_one_core() -> None:
    """OpenMP's limit is each thread's own, and torch sets it at that thread's first call."""
    torch.get_num_threads()
    threadpool_limits(1, "openmp")


def _choose_references(pool: ReferencePool, cells: Array) -> tuple[EpisodeIndices, list[int]]:
    """The cells with their shortlists, and each one's count of references."""
    packed, own, counts = pool.packed, cells[:, None], []
    nearest = own.repeat(MOST_REFERENCES + 1, 1)
    distances = np.full(nearest.shape, np.inf)
    for row, cell in enumerate(cells):
        distance = pool.distances(cell)
        counts.append(int(np.isfinite(distance).sum()))
        best = _least(distance, min(counts[-1], MOST_REFERENCES + 1))
        nearest[row, : len(best)], distances[row, : len(best)] = pool.cells[best], distance[best]
    columns, weights = shortlist(distances, min(max(counts), MOST_REFERENCES))
    references, whole = np.take_along_axis(nearest, columns, 1), np.full(columns.shape, np.inf)
    return EpisodeIndices(own, packed.last[own], references, whole, weights), counts


def _least(values: Array, count: int) -> Array:
    """The first places of a stable sort, without sorting the rest."""
    limit = np.partition(values, count - 1)[count - 1] if count else -np.inf
    places = np.flatnonzero(values <= limit)
    return places[np.argsort(values[places], kind="stable")][:count]


def _predict_batch(
    ensemble: FadeEnsemble, pool: ReferencePool, cells: Array, end_of_life: float, pace: float
) -> Iterator[CellPrediction]:
    packed = pool.packed
    indices, counts = _choose_references(pool, cells)
    episodes = collate(packed, indices, pace=pace)
    prediction = ensemble.predict(episodes, end_of_life)
    lives = packed.cycle[indices.rows] * (1 + prediction.duration[:, None])
    if (shares := spare_early_failures(packed, indices, lives)).min(initial=1) < 1:
        episodes = collate(packed, indices._replace(weights=indices.weights * shares), pace=pace)
        prediction = ensemble.predict(episodes, end_of_life)
    log_rates = ensemble.quantile_rates(prediction)
    is_remote = ensemble.remoteness(episodes.features[:, 0]) > float(ensemble.reach)
    influence = np.abs(prediction.influence) * (
        prediction.explained[:, None] > LEAST_LISTED_VARIANCE_SHARE
    )
    weights = influence / np.maximum(influence.sum(axis=1, keepdims=True), 1e-12)
    is_foreign = ~same_kind(packed, indices.cells, indices.references) & (
        weights > LEAST_LISTED_WEIGHT
    )
    ages = packed.cycle[packed.last[indices.references]] / packed.cycle[indices.rows]
    is_further = (ages > OLDER) | np.isfinite(packed.cycle_life[indices.references])
    pull = np.abs(prediction.influence) + 1e-9 * indices.weights
    further = (pull * is_further).sum(axis=1) / np.maximum(pull.sum(axis=1), 1e-30)
    for i, cell in enumerate(cells):
        history = packed.histories[cell]
        health = float(max(packed.level[packed.last[cell]], history.lasting[-1]))
        if health <= end_of_life and history.life(end_of_life) is None:
            health = end_of_life + RISING_MARGIN
        per_cycle = (log_rates[i].astype(float) - np.log(history.age)).clip(*LOG_RATES)
        used = [
            j for j in np.argsort(-weights[i], kind="stable") if weights[i, j] > LEAST_LISTED_WEIGHT
        ]
        yield CellPrediction(
            LifeDistribution(history.age, health, per_cycle) if health > LOWEST_LEVEL else None,
            counts[i],
            float(further[i]),
            {int(indices.references[i, j]): float(weights[i, j]) for j in used},
            float(prediction.explained[i]),
            float(prediction.explained_to_limit[i]),
            bool(is_foreign[i].any()),
            float(prediction.log_residual_variance_ratio[i]),
            bool(is_remote[i]),
        )
