"""Evidence from the bundled ensembles, which read the discharge curves of one type of cell."""

from functools import cache
from typing import TYPE_CHECKING

import numpy as np

from lightning_battery.cells.cell import Cell
from lightning_battery.cells.conditions import chemistry_name, may_be_one_chemistry
from lightning_battery.cells.health.discharges import SAME_TEMPERATURE_C
from lightning_battery.early_life.features import grid
from lightning_battery.files import bundled
from lightning_battery.forecasting.data.history import History
from lightning_battery.forecasting.model.distribution import LifeDistribution, Likelihood

if TYPE_CHECKING:
    from lightning_battery.early_life.predictor import Predictor

HORIZONS = (20, 40, 60, 80, 100)  # Curves are read up to the last of these that a cell has reached.
BUNDLED_AH = 1.1  # The bundled ensembles' cell type, so that others need not wait for them.
BUNDLED_WINDOW_V = (2.0, 3.5)
BUNDLED_C = 30

INFORMATIVE_LOSS_HEALTH = 0.03  # Until then a forecast is mostly the spread of others' lives.
LEAST_PRIOR_WEIGHT = 0.25  # Evidence from curves holds that spread, and must not count it twice.

NOTABLE_SHARE = 0.05  # Curves are named as a source once they have this share in a forecast.


def _horizon(cell: Cell) -> int | None:
    last = min(cell.curves.cycle.max(initial=0) + 5, cell.last_cycle) if cell.curves else 0
    return max((horizon for horizon in HORIZONS if horizon <= last), default=None)


@cache
def bundled_ensemble(horizon: int) -> "Predictor":
    """The ensemble that `predict` uses, or its like for a younger cell."""
    from lightning_battery.early_life.predictor import InstalledEnsemble

    name = "ensemble.ckpt" if horizon == HORIZONS[-1] else f"early/ensemble_{horizon}.ckpt"
    return InstalledEnsemble(bundled("checkpoints") / name)


def bundled_horizon(cell: Cell) -> int | None:
    """Which bundled ensemble reads the cell; None if it is too young, or of another type."""
    if not cell.curves or abs(grid.rating(cell, BUNDLED_AH) / BUNDLED_AH - 1) > 0.02:
        return None
    stated = cell.conditions
    if (
        stated.temperature_c is not None
        and abs(stated.temperature_c - BUNDLED_C) > SAME_TEMPERATURE_C
    ):
        return None
    if not may_be_one_chemistry(chemistry_name(stated.chemistry)[:3], "lfp"):
        return None
    return _horizon(cell) if grid.same_window(cell.curves.window_v, BUNDLED_WINDOW_V) else None


def ensemble_likelihood(predictor: "Predictor", cell: Cell) -> Likelihood | None:
    """The ensemble's life, with the spread that its range implies; None if `predict` disowns it."""
    row = predictor.predict(cell).iloc[0]
    if not row["in_distribution"]:
        return None
    life = row["predicted_cycle_life"]
    # A Student's t with four degrees of freedom holds 90% within 2.13 spreads.
    spread = np.log(row["upper"] / life) / 2.13
    return Likelihood(np.log(life), spread, predictor.end_of_life) if life > 0 else None


def with_ensemble(
    distribution: LifeDistribution, history: History, likelihood: Likelihood, regressed: float
) -> tuple[LifeDistribution, bool]:
    """The distribution given the ensemble's life, and whether that counted for much.

    It gives way as far as the forecast is `regressed` on references, which read the same curves.
    """
    weight = np.clip(history.lost / INFORMATIVE_LOSS_HEALTH, max(LEAST_PRIOR_WEIGHT, regressed), 1)
    likelihood = likelihood._replace(spread=likelihood.spread / np.sqrt(1 - regressed))
    distribution, share = distribution.update(likelihood, float(weight))
    return distribution, share >= NOTABLE_SHARE
