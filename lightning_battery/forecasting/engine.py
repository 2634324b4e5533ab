"""From histories to outlooks: choose the references, ask the committee, calibrate."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice

import numpy as np

from lightning_battery.cells.cell import Array
from lightning_battery.cells.life import END_OF_LIFE
from lightning_battery.forecasting.archive import Archive
from lightning_battery.forecasting.committee import Committee
from lightning_battery.forecasting.episodes import Cast, stage
from lightning_battery.forecasting.history import History
from lightning_battery.forecasting.outlook import LEVELS, LOWEST, Outlook
from lightning_battery.forecasting.references import Pool, same_kind

MOST_REFERENCES = 20
"""How many of a cell's references the network sees. The others are only ranked."""

CHUNK = 12
NEAR = 0.01


@dataclass(frozen=True, eq=False)
class Finding:
    """What the networks make of one cell.

    Attributes:
        outlook: None if the cell is already under the lowest level.
        references: How many were weighed.
        ranked: Those with something to tell, the most alike first, as positions among the cells
            and then the named references.
        used: How many of them entered the forecast.
        foreign: How many of those are of another kind.
        discord: How much more they differ than was expected, as a logarithm.
        is_remote: Whether the record is unlike those of training.
    """

    outlook: Outlook | None
    references: int
    ranked: Array
    used: int
    foreign: int
    discord: float
    is_remote: bool


def examine(
    committee: Committee,
    cells: Sequence[History],
    references: Sequence[History] = (),
    mutual: bool = False,
    end_of_life: float = END_OF_LIFE,
) -> Iterator[Finding]:
    """A finding for each of `cells`. Every history needs at least one reading.

    Args:
        committee: The trained networks.
        cells: The cells to forecast.
        references: Other cells that count for all of them.
        mutual: Whether `cells` of one kind also count for each other.
        end_of_life: The level at which the references are counted and compared.
    """
    if not cells:
        return
    archive = Archive([*cells, *references])
    pool = Pool(archive, range(len(cells), len(archive)), range(len(cells) if mutual else 0))
    positions = iter(range(len(cells)))
    while chunk := list(islice(positions, CHUNK)):
        yield from _examine_some(committee, pool, np.array(chunk), end_of_life)


def _examine_some(
    committee: Committee, pool: Pool, cells: Array, end_of_life: float
) -> Iterator[Finding]:
    archive = pool.archive
    weighed = [pool.of(cell) for cell in cells]
    ranked = [pool.ranked(cell, others) for cell, others in zip(cells, weighed, strict=True)]
    shortlist = np.full((len(cells), min(max(map(len, ranked)), MOST_REFERENCES)), -1)
    for row, others in zip(shortlist, ranked, strict=True):
        row[: len(others)] = others[: len(row)]
    health = np.array([_starting_health(archive.histories[cell], end_of_life) for cell in cells])
    levels = LEVELS[(health.max() > LEVELS) | (LEVELS == LOWEST)]
    cast = Cast(cells[:, None], archive.last[cells, None], shortlist, archive.last[shortlist])
    episodes = stage(archive, cast, levels[None])
    verdict = committee.judge(episodes)
    errors = committee.errors.cpu().numpy()[verdict.setting]
    is_remote = committee.remoteness(episodes.views[:, 0]) > float(committee.reach)

    asked = int((levels > end_of_life + 1e-9).sum())
    used = episodes.usable[:, 1:, asked].reshape(len(cells), 2, shortlist.shape[1]).any(1).numpy()
    foreign = used & ~same_kind(archive, cast.cells, shortlist)
    for i, cell in enumerate(cells):
        age, ahead = archive.histories[cell].age, _ahead(levels, health[i])
        quantiles = (
            np.log(age) + verdict.location[i, :, None] + verdict.scale[i, :, None] * errors[i]
        )
        is_alone = not verdict.setting[i, ahead].any()
        outlook = Outlook(age, health[i], levels[ahead], quantiles[ahead], is_alone)
        yield Finding(
            outlook if ahead.any() else None,
            len(weighed[i]),
            ranked[i],
            int(used[i].sum()),
            int(foreign[i].sum()),
            float(verdict.discord[i, asked]),
            bool(is_remote[i]),
        )


def _starting_health(history: History, end_of_life: float) -> float:
    """Where the curve begins. A cell that is still waking up is taken to pass the threshold."""
    health = float(history.lasting[-1])
    return health if history.life(end_of_life) else max(health, end_of_life + 1e-6)


def _ahead(levels: Array, health: float) -> Array:
    """The levels to keep. One within the noise would kink the band, unless it is a usual end."""
    is_usual = np.round(100 * levels, 6) % 5 == 0
    return levels < health - NEAR * ~is_usual
