"""Population searches for the minimum of a function within bounds."""

from collections.abc import Callable

import numpy as np

from lightning_battery.cells.cell import Array

Objective = Callable[[Array], float]


def bee_colony(
    objective: Objective, low: Array, high: Array, seed: int, size: int = 10, rounds: int = 30
) -> Array:
    """Karaboga's artificial bee colony, with `size` food sources."""
    random = np.random.default_rng(seed)
    sources = random.uniform(low, high, (size, len(low)))
    costs = np.array([objective(source) for source in sources])
    failures = np.zeros(size, dtype=int)
    best, best_cost = sources[costs.argmin()].copy(), costs.min()

    def visit(i: int) -> None:
        other, axis = (i + random.integers(1, size)) % size, random.integers(len(low))
        trial = sources[i].copy()
        trial[axis] += random.uniform(-1, 1) * (trial[axis] - sources[other, axis])
        trial = trial.clip(low, high)
        failures[i] += 1
        if (cost := objective(trial)) < costs[i]:
            sources[i], costs[i], failures[i] = trial, cost, 0

    for _ in range(rounds):
        for employed in range(size):
            visit(employed)
        fitness = np.where(costs >= 0, 1 / (1 + np.abs(costs)), 1 - costs)
        for onlooker in random.choice(size, size, p=fitness / fitness.sum()):
            visit(onlooker)
        if costs.min() < best_cost:
            best, best_cost = sources[costs.argmin()].copy(), costs.min()
        if failures[scout := failures.argmax()] > size * len(low):
            sources[scout] = random.uniform(low, high)
            costs[scout], failures[scout] = objective(sources[scout]), 0
    return best


def particle_swarm(
    objective: Objective, low: Array, high: Array, seed: int, size: int = 20, rounds: int = 30
) -> Array:
    """Particle swarm optimisation with Clerc's constriction constants."""
    random = np.random.default_rng(seed)
    position = random.uniform(low, high, (size, len(low)))
    velocity = np.zeros_like(position)
    best, best_costs = position.copy(), np.full(size, np.inf)
    for _ in range(rounds):
        costs = np.array([objective(particle) for particle in position])
        better = costs < best_costs
        best[better], best_costs[better] = position[better], costs[better]
        own, social = 1.49618 * random.random((2, *position.shape))
        leader = best[best_costs.argmin()]
        velocity = 0.7298 * velocity + own * (best - position) + social * (leader - position)
        position = (position + velocity).clip(low, high)
    return best[best_costs.argmin()]


SEARCHES = {"bees": bee_colony, "particles": particle_swarm}
