"""What moved a prediction, and which known cells resemble the cell."""

from typing import TypedDict

import numpy as np

from lightning_battery.cells.cell import Array
from lightning_battery.features.catalog import stem
from lightning_battery.inference.shift import NEIGHBOURS, Familiarity
from lightning_battery.models.base import LifeModel

DRIVERS = 3


class Driver(TypedDict):
    """An input, and by how many percent it moves the life from what a typical value would give."""

    feature: str
    percent: float


class Neighbour(TypedDict):
    """A known cell."""

    cell_id: str
    cycle_life: int
    distance: float


def drivers(model: LifeModel, sequence: Array, domain: Array) -> list[Driver]:
    """The inputs of one cell that matter most, found by making each typical in turn.

    The points of a curve are changed together, and so is the whole sequence.
    """
    stems = np.array([stem(name) for name in model.recipe.features])
    names = list(dict.fromkeys(stems.tolist()))
    domains = [domain, *(np.where(stems == name, model.record.typical, domain) for name in names)]
    sequences = [sequence] * len(domains)
    if model.recipe.channels:
        names.append("image" if model.recipe.is_image else "cycle_statistics")
        domains.append(domain)
        sequences.append(model.record.typical_sequence)
    logs = model.log_lives(np.stack(sequences), np.stack(domains))
    moves = logs[0] - logs[1:]
    return [
        Driver(feature=names[i], percent=float(100 * (10 ** moves[i] - 1)))
        for i in np.argsort(-np.abs(moves), kind="stable")[:DRIVERS]
    ]


def neighbours(familiarity: Familiarity, features: Array) -> list[Neighbour]:
    """The nearest known cells other than the cell itself."""
    distances = familiarity.distances(features[None])[0]
    return [
        Neighbour(
            cell_id=familiarity.ids[i],
            cycle_life=int(familiarity.lives[i]),
            distance=float(distances[i]),
        )
        for i in np.argsort(distances, kind="stable")[:NEIGHBOURS]
    ]
