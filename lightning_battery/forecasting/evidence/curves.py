"""Evidence from discharge curves, which show damage long before capacity does."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from lightning_battery.cells.cell import Array, Cell
from lightning_battery.cells.conditions import chemistry_name, may_be_one_chemistry
from lightning_battery.cells.health.discharges import SAME_TEMPERATURE_C
from lightning_battery.cells.survival import censored_ridge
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

BANDS = 25
"""A curve is averaged in so many bands of voltage, which keeps its shape and drops its noise."""

FEWEST_FINISHED = 6  # The fit to references' curves begins to count here,
ENOUGH_FINISHED = 12  # and counts in full from here.
MOST_REFERENCES = 120

INFORMATIVE_LOSS_HEALTH = 0.03  # Until then a forecast is mostly the spread of others' lives.
LEAST_PRIOR_WEIGHT = 0.25  # Evidence from curves holds that spread, and must not count it twice.

NOTABLE_SHARE = 0.05  # Curves are named as a source once they have this share in a forecast.


class CurveSources(NamedTuple):
    """What read a cell's curves: the bundled ensemble, and a fit to so many references."""

    ensemble: bool = False
    references: int = 0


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


@dataclass(frozen=True, eq=False)
class CurveFeatures:
    """All that is kept of a cell's curves.

    Attributes:
        window_v: Their lowest and highest voltage.
        features: For each horizon that they reach, how they have changed by then.
    """

    window_v: tuple[float, float]
    features: dict[int, Array]

    @classmethod
    def of(cls, cell: Cell) -> "CurveFeatures | None":
        """None if the cell has too few curves."""
        if not cell.curves or not (last := _horizon(cell)):
            return None
        curves = cell.curves.until(last)
        points = curves.capacity_ah.shape[1]
        edges = np.unique(np.arange(BANDS) * points // BANDS)
        bands = np.add.reduceat(curves.capacity_ah, edges, axis=1) / np.diff(edges, append=points)
        is_like = ~np.isin(curves.cycle, cell.classified.unlike)
        sound = np.isfinite(bands).all(axis=1) & (bands[:, -1] > 0) & is_like
        cycle, bands = curves.cycle[sound], bands[sound] / cell.nominal_capacity_ah
        features = {
            horizon: _features(cycle[cycle <= horizon], bands[cycle <= horizon], horizon)
            for horizon in HORIZONS
            if horizon <= last and ((cycle > horizon / 2) & (cycle <= horizon)).sum() >= 2
        }
        return cls(curves.window_v, features) if features and len(edges) == BANDS else None


def _trend(cycle: Array, bands: Array) -> Array:
    """The median of slopes between curves half the stretch apart, which broken curves leave be."""
    half = len(cycle) // 2
    steps = (cycle[-half:] - cycle[:half])[:, None]
    return np.median((bands[-half:] - bands[:half]) / steps, axis=0)


def _features(cycle: Array, bands: Array, horizon: int) -> Array:
    """Five summaries as the ensemble has them, then the late trend along the curve."""
    settled, late = cycle >= min(8, cycle[-2]), cycle > horizon / 2
    trend, late_trend = (horizon * _trend(cycle[part], bands[part]) for part in (settled, late))
    sizes = np.log(np.array([trend.std(), abs(trend.min()), late_trend.std()]) + 1e-5)
    first = np.median(bands[:5, -1])
    rise = np.quantile(bands[:, -1], 0.9) / first - 1
    return np.concatenate([sizes, [first, rise], np.arcsinh(late_trend / 0.005)])


def reference_likelihood(
    own: CurveFeatures, references: Sequence[tuple[CurveFeatures, int, bool]], limit: float
) -> tuple[Likelihood, int] | None:
    """A ridge regression of log life on the references' curves, and their number.

    Args:
        own: The cell's curves.
        references: The most alike first: curves, a life or else the age, and whether it is a life.
        limit: The health at which those lives end.
    """
    horizon = max(own.features)
    usable = [
        (curve_features.features[horizon], np.log(cycles), finished)
        for curve_features, cycles, finished in references
        if horizon in curve_features.features
        and cycles > horizon
        and grid.same_window(curve_features.window_v, own.window_v)
    ][:MOST_REFERENCES]
    if sum(finished for _, _, finished in usable) < FEWEST_FINISHED:
        return None
    x, y, finished = map(np.array, zip(*usable, strict=True))
    # The bands of one curve share a scale, and together weigh as much as three summaries.
    scale = x.std(axis=0) + 1e-9
    scale[-BANDS:] = np.sqrt((scale[-BANDS:] ** 2).sum() / 3)
    centre = x.mean(axis=0)
    log_life, spread = _ridge_estimate(
        (x - centre) / scale, y, finished, (own.features[horizon] - centre) / scale
    )
    weight = min((finished.sum() - FEWEST_FINISHED + 1) / (ENOUGH_FINISHED - FEWEST_FINISHED), 1)
    return Likelihood(log_life, spread / weight, limit), len(y)


def _ridge_estimate(x: Array, y: Array, finished: Array, at: Array) -> tuple[float, float]:
    """What the fit says of the features `at`, and how surely."""
    (filled, _), spread, penalty = censored_ridge(x, y, finished, rounds=15)
    left, sizes, right = np.linalg.svd(x, full_matrices=False)
    inverse = 1 / (sizes**2 + penalty)
    along = right @ at
    log_life = filled.mean() + (along * inverse * sizes) @ ((filled - filled.mean()) @ left)
    remoteness = along**2 @ inverse + (at @ at - along @ along) / penalty
    return float(log_life), float(spread * np.sqrt(1 + remoteness + 2 / finished.sum()))


def agree(likelihoods: Sequence[Likelihood]) -> Likelihood:
    """Their weighted mean. They read the same curves, so it is no surer than the surest."""
    lives, spreads, levels = np.array(likelihoods).T
    return Likelihood(
        float(np.average(lives, weights=spreads**-2)), float(spreads.min()), levels[0]
    )


def with_curves(
    distribution: LifeDistribution,
    history: History,
    ensemble: Likelihood | None,
    fitted: tuple[Likelihood, int] | None,
) -> tuple[LifeDistribution, CurveSources]:
    """The distribution given what the ensemble and a fit to references make of the curves."""
    if not (likelihoods := [x for x in (ensemble, fitted and fitted[0]) if x]):
        return distribution, CurveSources()
    prior_weight = float(np.clip(history.lost / INFORMATIVE_LOSS_HEALTH, LEAST_PRIOR_WEIGHT, 1))
    distribution, share = distribution.update(agree(likelihoods), prior_weight)
    sources = CurveSources(ensemble is not None, fitted[1] if fitted else 0)
    return distribution, sources if share >= NOTABLE_SHARE else CurveSources()
