"""Lives from signals, by a regression on the references that have come further."""

from collections import defaultdict
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lightning_battery.cells.cell import Array
from lightning_battery.cells.survival import Guesses
from lightning_battery.forecasting.evidence import batch
from lightning_battery.forecasting.evidence.measured import AGE_STEP, MOST_PEERS, Measured
from lightning_battery.forecasting.evidence.regression import Inputs, Regression
from lightning_battery.forecasting.evidence.scaling import implausible, standardised
from lightning_battery.forecasting.evidence.signals import FEATURES, HEALTH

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

    def trust(self, log_life: float, spread: float) -> float:
        """From 0 to 1, for a cell with this forecast: by how many such lives are known.

        The first lives to be known are the shortest, and say little of a cell that outlasts them.
        """
        known = KNOWN_LIFE_SD**2 / (KNOWN_LIFE_SD**2 + self.lives.spread**2)
        beyond = (log_life - self.lives.log_life).clip(min=0) / spread
        count = float(known @ np.exp(-(beyond**2) / 2))
        return count / (count + 1)


class SignalForecast(NamedTuple):
    """What the regression says of each cell.

    Attributes:
        lives: To its limit.
        signals: (cells,) how far each signal and covariate moved the log of that.
        odd: (cells,) whether each was passed over as implausible.
        findings: Of the references.
    """

    lives: Guesses
    signals: dict[str, Array]
    odd: dict[str, Array]
    findings: Findings


def latest_age(measured: Measured, others: Array) -> float:
    """Beyond this no cell is compared with these others."""
    lives = np.exp(measured.lives.log_life[others])
    early, finished = EARLY_SHARE * np.median(lives), lives[~measured.is_running[others]]
    later = max(FINISHED_SHARE * np.median(finished) - early, 0) if len(finished) else 0
    return max(float(early + later * len(finished) / (len(finished) + 3)), 1)


def _references(measured: Measured, others: Array, age: float) -> Array:
    """Those that have come further than an age, the finished ones first."""
    lives, is_running = measured.lives, measured.is_running[others]
    is_further = np.where(is_running, measured.ages[others], np.exp(lives.log_life[others])) > age
    is_further &= measured.packed.cycle[measured.packed.first[others]] <= age
    finished, running = (others[is_further & (is_running == x)][:MOST_REFERENCES] for x in (0, 1))
    return np.append(finished, running)


def _learnt_since(measured: Measured, references: Array, age: float, then: Guesses) -> Guesses:
    """What their records since an age say of their lives, given the forecasts made `then`.

    For a running one that is its forecast now, divided by its forecast then, so it counts for more
    the more it has faded. One that has only lasted counts too, or the short-lived set the level.
    """
    log_life, spread = (x[references] for x in measured.lives)
    running = measured.is_running[references]
    before, precision = then.log_life[running], spread[running].clip(min=0.01) ** -2
    lasted = precision * (1 - age / measured.ages[references[running]])
    gained = np.maximum(precision - then.spread[running].clip(min=0.01) ** -2, lasted)
    log_life[running] = before + (log_life[running] - before) * precision / gained
    spread[running] = gained**-0.5
    return Guesses(log_life, spread)


def _varies(values: Array) -> bool:
    return len(np.unique(values[np.isfinite(values)])) > 1


def _relative(conditions: Array, known: slice) -> Array:
    """About the mean of those that are `known`; 0 where either side does not state one."""
    stated = np.isfinite(conditions[known]).sum(axis=0)
    usual = np.nansum(conditions[known], axis=0) / stated.clip(min=1)
    return np.nan_to_num(conditions - usual) * (stated > 0)


def forecast_from_signals(
    measured: Measured, cells: Array, others: Array, age: float
) -> SignalForecast | None:
    """With all as they were at an age. None if none of the others has come further."""
    if not len(references := _references(measured, others, age)):
        return None
    # Features are scaled by a sample of the references and of the young cells alike.
    peers = others[~np.isin(others, references) & (measured.ages[others] * AGE_STEP >= age)]
    rows = np.concatenate([cells, references, peers[:MOST_PEERS]])
    own, sample = slice(len(cells)), slice(len(cells), None)
    known = slice(len(cells), len(cells) + len(references))

    signals, odd = measured.features(cells, rows[sample], age)
    columns = {(name, x): signals[name][:, n] for name in signals for n, x in enumerate(FEATURES)}
    for (name, feature), facts in measured.covariates.items():
        is_odd = implausible(facts[rows], sample)
        columns[name, feature], odd[name] = np.where(is_odd, np.nan, facts[rows]), is_odd[own]
    columns = {key: x for key, x in columns.items() if _varies(x[known])}
    values = np.reshape(list(columns.values()), (len(columns), len(rows))).T
    scaled = np.reshape([standardised(x, sample) for x in columns.values()], values.T.shape).T

    alone, spread = measured.alone(rows, age)
    lives = _learnt_since(measured, references, age, Guesses(alone[known], spread[known]))
    prior = batch.departures(alone, signals, np.arange(len(rows)) >= len(cells))
    conditions = _relative(measured.packed.conditions[rows], known)
    inputs = Inputs(alone + sum(prior.values()), conditions, scaled, measured.replicates[rows])
    regression = Regression.fit(inputs.take(known), lives)
    found, parts = regression.predict(inputs.take(own))

    owed = defaultdict[str, Array](lambda: np.zeros(len(cells)))
    for (name, _), part in zip(columns, parts.T, strict=True):
        owed[name] += part
    for name, part in prior.items():
        owed[name] += regression.slope * part[own]
    del owed[HEALTH]
    now = Guesses(*(x[references] for x in measured.lives))
    findings = Findings(age, references, now, list(columns), values[known], regression.chances)
    return SignalForecast(found, dict(owed), odd, findings)
