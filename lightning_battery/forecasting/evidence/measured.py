"""All the cells of a forecast, as they can be compared at any age."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from lightning_battery.cells.cell import Array
from lightning_battery.cells.survival import Guesses
from lightning_battery.forecasting.data.episodes import EpisodeIndices, collate
from lightning_battery.forecasting.data.packed import PackedHistories
from lightning_battery.forecasting.evidence.scaling import implausible
from lightning_battery.forecasting.evidence.signals import (
    HEALTH,
    LEVEL,
    PackedSignal,
    Signals,
    binned,
)
from lightning_battery.forecasting.model.calibration import BAND_SDS
from lightning_battery.forecasting.model.ensemble import FadeEnsemble

AGE_STEP = 1.05  # Cells whose ages lie in one such step are compared together.
MOST_PEERS = 120  # So many give a batch's mean and spread well enough.

BATCH_SIZE = 1024  # Of cells alone.
LEAST_DROP = 1e-4  # What a cell that is at a level has still to lose.


class Evidence(NamedTuple):
    """What is known beside capacity. Positions are among the cells, then the named references.

    Attributes:
        signals: Those of each; or none at all.
        covariates: (cells,) by column and feature; NaN where unknown.
        pace: The typical life over the one that is expected.
    """

    signals: Sequence[Signals] = ()
    covariates: Mapping[tuple[str, str], Array] = {}
    pace: float = 1


NO_EVIDENCE = Evidence()


class Measured:
    """Each attribute has a value for each cell of `packed`.

    Attributes:
        ages: At the last reading of health.
        is_running: Whether its life is still to come.
        lives: That which is known, or else the one that it is given alone.
        replicates: A number that cells share whose conditions, batch and policy are the same.
        sample_order: It depends on the readings alone, and has nothing to do with lives.
    """

    def __init__(self, ensemble: FadeEnsemble, packed: PackedHistories, evidence: Evidence) -> None:
        self.packed, self.covariates = packed, evidence.covariates
        self._ensemble, self._pace = ensemble, evidence.pace
        histories, everyone = packed.histories, np.arange(len(packed))
        health = [{HEALTH: binned(x.cycle, x.health)} for x in histories]
        self._signals = {HEALTH: PackedSignal(health, HEALTH)} | {
            name: PackedSignal(evidence.signals, name)
            for name in sorted(set().union(*evidence.signals))
        }
        self.ages, self.is_running = packed.cycle[packed.last], np.isinf(packed.cycle_life)
        alone = self.alone(everyone, np.inf)
        self.lives = Guesses(
            np.where(self.is_running, alone.log_life, np.log(packed.cycle_life)),
            alone.spread * self.is_running,
        )
        # A depth, and any condition that was measured, differs a little between replicates.
        conditions = np.nan_to_num(packed.conditions[:, :3] * 4, nan=99).round()
        keys = np.column_stack([conditions, packed.labels])
        self.replicates = np.unique(keys, axis=0, return_inverse=True)[1].ravel()
        self.sample_order = np.argsort([x.fingerprint for x in histories], kind="stable").argsort()

    def alone(self, cells: Array, age: float, level: float | None = None) -> Guesses:
        """The lives that each cell's own fade up to an age gives, to a level or to its limit."""
        packed, parts = self.packed, []
        for batch in np.split(cells[:, None], range(BATCH_SIZE, len(cells), BATCH_SIZE)):
            rows = packed.row_at(batch, np.array(age))
            indices = EpisodeIndices.alone(batch, rows)
            prediction = self._ensemble.predict(collate(packed, indices, pace=self._pace))
            drop = (packed.level[rows] - (level or packed.limit[batch]))[:, 0].clip(min=LEAST_DROP)
            ahead = self._ensemble.log_durations(prediction, drop)
            parts.append(np.log(packed.cycle[rows]) + np.logaddexp(0, ahead))
        median, lower, upper = np.concatenate(parts).T
        return Guesses(median, (upper - lower) / BAND_SDS)

    def features(
        self, cells: Array, others: Array, age: float
    ) -> tuple[dict[str, Array], dict[str, Array]]:
        """By signal, (cells + others, `FEATURES`), at an age or as far as both sides have it.

        Values that are implausible beside the others' are unknown. Gives which `cells` had any.
        """
        both, found, odd = np.concatenate([cells, others]), {}, {}
        for name, signal in self._signals.items():
            if reach := min(age, signal.reach(cells), signal.reach(others)):
                values = signal.features(both, reach)
                is_odd = implausible(values[:, LEVEL], slice(len(cells), None)) & (name != HEALTH)
                found[name] = np.where(is_odd[:, None], np.nan, values)
                odd[name] = is_odd[: len(cells)]
        return found, odd
