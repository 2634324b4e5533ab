"""From histories to distributions: choose the references, ask the ensemble, calibrate."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice

import numpy as np

from lightning_battery.cells.cell import Array
from lightning_battery.cells.life import END_OF_LIFE
from lightning_battery.forecasting.data.episodes import LEVELS, EpisodeIndices, collate
from lightning_battery.forecasting.data.history import History
from lightning_battery.forecasting.data.packed import PackedHistories
from lightning_battery.forecasting.data.similarity import same_kind
from lightning_battery.forecasting.inference.distribution import LOWEST, LifeDistribution
from lightning_battery.forecasting.inference.references import ReferencePool
from lightning_battery.forecasting.model.ensemble import FadeEnsemble

MOST_REFERENCES = 20
"""How many of a cell's references the network sees. The others are only ranked."""

BATCH_SIZE = 12
"""With more, the covariance matrices outgrow the processor's cache."""

NEAR = 0.01
"""A level this close to a cell's health is within the noise."""


@dataclass(frozen=True, eq=False)
class CellPrediction:
    """What the networks make of one cell.

    Attributes:
        distribution: None if the cell is already under the lowest level.
        references: How many were weighed.
        ranked: Those with something to tell, the most alike first, as positions among the cells
            and then the named references.
        used: How many of them entered the forecast.
        of_other_kind: How many of those are of another kind.
        log_residual_variance_ratio: Of their residuals, over what was expected.
        is_out_of_distribution: Whether the record is unlike those of training.
    """

    distribution: LifeDistribution | None
    references: int
    ranked: Array
    used: int
    of_other_kind: int
    log_residual_variance_ratio: float
    is_out_of_distribution: bool


def predict_cells(
    ensemble: FadeEnsemble,
    cells: Sequence[History],
    references: Sequence[History] = (),
    mutual: bool = False,
    end_of_life: float = END_OF_LIFE,
) -> Iterator[CellPrediction]:
    """A prediction for each of `cells`. Every history needs at least one reading.

    Args:
        ensemble: The trained networks.
        cells: The cells to forecast.
        references: Other cells that count for all of them.
        mutual: Whether `cells` of one kind also count for each other.
        end_of_life: The level at which the references are counted and compared.
    """
    if not cells:
        return
    packed = PackedHistories([*cells, *references])
    pool = ReferencePool(packed, range(len(cells), len(packed)), range(len(cells) if mutual else 0))
    positions = iter(range(len(cells)))
    while chunk := list(islice(positions, BATCH_SIZE)):
        yield from _predict_batch(ensemble, pool, np.array(chunk), end_of_life)


def _predict_batch(
    ensemble: FadeEnsemble, pool: ReferencePool, cells: Array, end_of_life: float
) -> Iterator[CellPrediction]:
    packed = pool.packed
    weighed = [pool.of(cell) for cell in cells]
    ranked = [pool.ranked(cell, others) for cell, others in zip(cells, weighed, strict=True)]
    shortlist = np.full((len(cells), min(max(map(len, ranked)), MOST_REFERENCES)), -1)
    for row, others in zip(shortlist, ranked, strict=True):
        row[: len(others)] = others[: len(row)]
    health = np.array([_starting_health(packed.histories[cell], end_of_life) for cell in cells])
    levels = LEVELS[(health.max() > LEVELS) | (LEVELS == LOWEST)]
    indices = EpisodeIndices(
        cells[:, None], packed.last[cells, None], shortlist, packed.last[shortlist]
    )
    episodes = collate(packed, indices, levels[None])
    output = ensemble.predict(episodes)
    errors = ensemble.errors.cpu().numpy()[output.setting]
    is_out_of_distribution = ensemble.remoteness(episodes.features[:, 0]) > float(ensemble.reach)

    asked = int((levels > end_of_life + 1e-9).sum())
    used = episodes.usable[:, 1:, asked].reshape(len(cells), 2, shortlist.shape[1]).any(1).numpy()
    of_other_kind = used & ~same_kind(packed, indices.cells, shortlist)
    for i, cell in enumerate(cells):
        age, ahead = packed.histories[cell].age, _ahead(levels, health[i])
        quantiles = np.log(age) + output.location[i, :, None] + output.scale[i, :, None] * errors[i]
        is_alone = not output.setting[i, ahead].any()
        distribution = LifeDistribution(age, health[i], levels[ahead], quantiles[ahead], is_alone)
        yield CellPrediction(
            distribution if ahead.any() else None,
            len(weighed[i]),
            ranked[i],
            int(used[i].sum()),
            int(of_other_kind[i].sum()),
            float(output.log_residual_variance_ratio[i, asked]),
            bool(is_out_of_distribution[i]),
        )


def _starting_health(history: History, end_of_life: float) -> float:
    """Where the curve begins. A cell that is still waking up is taken to pass the threshold."""
    health = float(history.lasting[-1])
    return health if history.life(end_of_life) else max(health, end_of_life + 1e-6)


def _ahead(levels: Array, health: float) -> Array:
    """The levels to keep. One within the noise would kink the band, unless it is a usual end."""
    is_usual = np.round(100 * levels, 6) % 5 == 0
    return levels < health - NEAR * ~is_usual
