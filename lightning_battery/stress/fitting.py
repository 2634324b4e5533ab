"""A campaign's models of cycling and of storage, to one limit."""

from collections.abc import Sequence
from typing import NamedTuple

from lightning_battery.cells.cell import Cell
from lightning_battery.cells.health.series import HealthSeries
from lightning_battery.cells.limits import Limit
from lightning_battery.errors import InputError
from lightning_battery.forecasting.forecaster import Forecaster
from lightning_battery.stress.answers import Answer, Model, answer
from lightning_battery.stress.campaign import check_factors, designed, is_stored, usable_cells
from lightning_battery.stress.cycling.model import CyclingModel
from lightning_battery.stress.factors import Row
from lightning_battery.stress.storage.model import StorageModel


class LimitFit(NamedTuple):
    """At least one of the two models is there.

    Attributes:
        limit: That to which they give lives.
        cycling: Of the cycled cells.
        storage: Of the stored ones.
        cells: Those that have a record of its signal.
    """

    limit: Limit
    cycling: CyclingModel | None
    storage: StorageModel | None
    cells: tuple[Cell, ...]

    @classmethod
    def of(
        cls,
        cells: Sequence[Cell],
        factors: Sequence[str],
        limit: Limit,
        forecaster: Forecaster | None,
    ) -> "LimitFit":
        usable = tuple(usable_cells(cells, limit))
        check_factors(usable, factors)
        stored, cycled = ([x for x in usable if is_stored(x) == kind] for kind in (True, False))
        if len(units := {cell.age_unit for cell in cycled}) > 1:
            raise InputError(
                f"The cycled cells' ages mix {' and '.join(sorted(units))}. Give them all in one "
                "unit, or each kind in a run of its own."
            )
        cycling = storage = None
        if cycled:
            kept, design = designed(cycled, factors, "cycled", bool(stored))
            cycling = CyclingModel(kept, design, limit, forecaster or Forecaster.load())
        if stored:
            storage = StorageModel(*designed(stored, factors, "stored", bool(cycled)), limit)
        return cls(limit, cycling, storage, usable)

    @property
    def models(self) -> dict[str, Model]:
        """By the kind of test, with cycling first."""
        found = {"cycling": self.cycling, "storage": self.storage}
        return {test: each for test, each in found.items() if each}

    @property
    def typical(self) -> HealthSeries:
        """That of the cell whose signal began in the middle."""
        each = sorted(map(self.limit.series, self.cells), key=lambda series: series.full_value)
        return each[len(each) // 2]

    def answer(self, row: Row) -> Answer:
        """If the models cannot say, `InputError` says why."""
        return answer(row, self.cycling, self.storage, self.limit.level)
