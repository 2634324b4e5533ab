"""A campaign's models of cycling and of storage, to one limit."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import compress
from typing import NamedTuple

import numpy as np

from lightning_battery.cells.cell import Cell
from lightning_battery.cells.health.series import HealthSeries
from lightning_battery.cells.limits import Limit
from lightning_battery.errors import InputError, listed
from lightning_battery.forecasting.forecaster import Forecaster
from lightning_battery.stress.answers import Answer, Model, answer
from lightning_battery.stress.campaign import Warnings, designed, duds, is_stored
from lightning_battery.stress.conditions_table import Wanted
from lightning_battery.stress.cycling.ages import LIFE, log_ages
from lightning_battery.stress.cycling.model import CyclingModel
from lightning_battery.stress.cycling.observations import RANGE_SPREADS
from lightning_battery.stress.storage.model import StorageModel
from lightning_battery.stress.storage.records import rough_log_life

NAMED_WEIGHT = 0.4  # A cell that counts for less is named.
MOST_COLD_PENALTY = 0.5

COUNTS_FULL_CYCLES = (
    "A cycle took as long as a full one at every depth, so they are taken as equivalent full ones."
)


class LimitFit(NamedTuple):
    """At least one of the two models is there.

    Attributes:
        limit: That to which they give lives.
        cycling: Of the cycled cells.
        storage: Of the stored ones.
        typical: The series of the cell whose signal began in the middle, without its readings.
        duds: The cells that were set aside as early failures.
    """

    limit: Limit
    cycling: CyclingModel | None
    storage: StorageModel | None
    typical: HealthSeries
    duds: tuple[str, ...]

    @classmethod
    def of(
        cls,
        cells: Sequence[Cell],
        factors: Sequence[str],
        limit: Limit,
        forecaster: Forecaster | None,
        warnings: Warnings,
    ) -> "LimitFit":
        """From the `usable_cells`."""
        stored, cycled = ([x for x in cells if is_stored(x) == kind] for kind in (True, False))
        if len(units := {cell.age_unit for cell in cycled}) > 1:
            raise InputError(
                f"The cycled cells' ages mix {' and '.join(sorted(units))}. Give them all in one "
                "unit, or each kind in a run of its own."
            )
        cycling, storage, failed = None, None, list[Cell]()
        if cycled:
            kept, design = designed(cycled, factors, bool(stored), warnings)
            ages = log_ages(kept, limit, forecaster or Forecaster.load())
            logs, spreads = ages[:, :, LIFE]
            is_dud = duds(design, logs, logs + RANGE_SPREADS / 2 * spreads)
            failed += compress(kept, is_dud)
            kept = list(compress(kept, ~is_dud))
            cycling = CyclingModel.fit(kept, ages[:, ~is_dud], design.of_cells(~is_dud), limit)
            if cycling.counted != cycling.unit:
                warnings.add(COUNTS_FULL_CYCLES)
            _name_far(kept, cycling, warnings)
        if stored:
            kept, design = designed(stored, factors, bool(cycled), warnings)
            logs = np.array([rough_log_life(cell, limit) for cell in kept])
            is_dud = duds(design, logs, logs)
            failed += compress(kept, is_dud)
            kept = list(compress(kept, ~is_dud))
            storage = StorageModel.fit(kept, design.of_cells(~is_dud), limit)
            _name_far(kept, storage, warnings)
        if names := tuple(cell.cell_id for cell in failed):
            warnings.add(f"Set aside as early failures among their replicates: {listed(names)}.")
        each = sorted(map(limit.series, cells), key=lambda series: series.full_value)
        typical = replace(each[len(each) // 2], cycle=np.zeros(0), health=np.zeros(0))
        return cls(limit, cycling, storage, typical, names)

    @property
    def models(self) -> dict[str, Model]:
        """By the kind of test, with cycling first."""
        found = {"cycling": self.cycling, "storage": self.storage}
        return {test: each for test, each in found.items() if each}

    def with_cold_penalty(self, penalty: float) -> "LimitFit":
        """It is no part of the fit."""
        return self._replace(cycling=self.cycling and replace(self.cycling, cold_penalty=penalty))

    def answer(self, wanted: Wanted) -> Answer:
        """If the models cannot say, `InputError` says why."""
        return answer(wanted, self.cycling, self.storage)


def _name_far(cells: Sequence[Cell], model: Model, warnings: Warnings) -> None:
    if far := [cell.cell_id for cell in compress(cells, model.weights < NAMED_WEIGHT)]:
        warnings.add(
            f"Far from what the others show, so they count for little: {listed(far)}. If one is "
            "faulty, mark it as an `outlier`."
        )


def check_cold_penalty(penalty: float) -> None:
    """Refuse one that cannot be meant."""
    if not 0 <= penalty <= MOST_COLD_PENALTY:
        raise InputError(f"cold_penalty is {penalty}. Give a share such as 0.04, or 0 for none.")
