"""What moved a prediction, and which known cells resemble the cell."""

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, TypedDict

import numpy as np

from lightning_battery.cells.cell import Array
from lightning_battery.early_life.features.catalog import in_words, stem
from lightning_battery.early_life.features.table import FeatureTable
from lightning_battery.early_life.models.bundle import Bundle
from lightning_battery.early_life.shift import NEIGHBOURS, Familiarity

if TYPE_CHECKING:
    from lightning_battery.early_life.models.methods import LifeModel

LogLives = Callable[[Array, Array], Array]
"""A model, from sequences and domain vectors to log10 of life."""

DRIVERS = 3

IDLE_PERCENT = 0.5  # A branch that moves lives by less than this is idle.


class Driver(TypedDict):
    """An input, and by how many percent it moves the life from what a typical value would give."""

    feature: str
    percent: float


class Neighbour(TypedDict):
    """A known cell."""

    cell_id: str
    cycle_life: int
    distance: float


def percent_change(log_ratio: float) -> float:
    """Of a life, from the change in its log10."""
    return float(100 * (10**log_ratio - 1))


def drivers(bundle: Bundle, log_lives: LogLives, sequence: Array, domain: Array) -> list[Driver]:
    """The inputs of one cell that matter most, found by making each typical in turn.

    The points of a curve are changed together, and so is the whole sequence.
    """
    stems = np.array([stem(name) for name in bundle.recipe.features])
    names = list(dict.fromkeys(stems.tolist()))
    domains = [domain, *(np.where(stems == name, bundle.record.typical, domain) for name in names)]
    sequences = [sequence] * len(domains)
    if bundle.recipe.channels:
        names.append(sequence_name(bundle))
        domains.append(domain)
        sequences.append(bundle.record.typical_sequence)
    logs = log_lives(np.stack(sequences), np.stack(domains))
    moves = logs[0] - logs[1:]
    return [
        Driver(feature=names[i], percent=percent_change(moves[i]))
        for i in np.argsort(-np.abs(moves), kind="stable")[:DRIVERS]
    ]


def sequence_name(bundle: Bundle) -> str:
    """What explanations call the whole sequence."""
    return "image" if bundle.recipe.is_image else "cycle_statistics"


def branch_influence(model: "LifeModel", cells: FeatureTable) -> dict[str, float]:
    """By how many percent a life moves on average when a branch is given another cell's input.

    It is empty for a model that has no branch for a sequence.
    """
    if not model.recipe.channels or model.recipe.sequence == "capacity":
        return {}
    sequence, domain = cells.inputs(model.recipe)
    order = np.random.default_rng(0).permutation(len(cells))
    other = np.roll(order, 1)[np.argsort(order)]
    swaps = {sequence_name(model.bundle): (sequence[other], domain)}
    if model.recipe.features:
        swaps["domain_features"] = (sequence, domain[other])
    own = model.log_lives(sequence, domain)
    return {
        name: percent_change(np.abs(model.log_lives(*inputs) - own).mean())
        for name, inputs in swaps.items()
    }


def idle_branches(influence: Mapping[str, float]) -> list[str]:
    """A warning for each."""
    return [
        f"The branch that reads the {in_words(name)} is idle: given another cell's, a life moves "
        f"by only {percent:.2g}%. Train for longer, or do without it."
        + (" Min-max scaling can be the cause." if name == "cycle_statistics" else "")
        for name, percent in influence.items()
        if percent < IDLE_PERCENT
    ]


def neighbours(familiarity: Familiarity, features: Array) -> list[Neighbour]:
    """The nearest cells whose life is known, other than the cell itself."""
    distances = familiarity.distances(features[None])[0]
    order = np.argsort(distances, kind="stable")
    return [
        Neighbour(
            cell_id=familiarity.ids[i],
            cycle_life=int(familiarity.lives[i]),
            distance=float(distances[i]),
        )
        for i in order[familiarity.has_life[order]][:NEIGHBOURS]
    ]
