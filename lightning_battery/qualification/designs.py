"""The cells of each design, and what their records show of their lives."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from lightning_battery.cells import designs
from lightning_battery.cells.cell import Cell
from lightning_battery.cells.health.remarks import is_unread, with_lives
from lightning_battery.cells.health.series import HealthSeries
from lightning_battery.cells.labels import label_column, labels_of
from lightning_battery.cells.limits import Ending, Limits, signal_columns
from lightning_battery.cells.notes import Code, Note
from lightning_battery.qualification.distributions import Lives

ALL = "all cells"


@dataclass(frozen=True, eq=False)
class TestedCell:
    """One cell, as far as it was measured.

    Attributes:
        position: Among all cells.
        cell: As it was read.
        series: Of the signal of each limit.
        ending: Its life, or how long it is known to have lasted.
        notes: On its record.
    """

    position: int
    cell: Cell
    series: list[HealthSeries]
    ending: Ending
    notes: list[Note]

    @property
    def age_as_run(self) -> int:
        """Its life, or else its last reading of any signal, unless another signal's is overdue."""
        latest = max(x.age for x in self.series)
        is_overdue = any(is_unread(x, latest) for x in self.series)
        life = self.ending.life
        # One that was stopped just short of its limit must not seem to outlive those still running.
        return latest if life == latest + 1 else life or (self.ending.age if is_overdue else latest)

    @classmethod
    def of(cls, position: int, cell: Cell, limits: Limits) -> "TestedCell":
        series = limits.series(cell)
        ending, notes = limits.ending(series), with_lives(cell, limits, series)
        notes = [x for x in notes if not ending.life or x.code != Code.UNEXPLAINED_END]
        return cls(position, cell, series, ending, notes)


@dataclass(frozen=True, eq=False)
class Design:
    """Like cells under like conditions.

    Attributes:
        name: What tells it from the others.
        conditions: All that are known, in words.
        cells: Its replicates.
        is_split: Whether only what was measured tells it from another design.
    """

    name: str
    conditions: str
    cells: list[TestedCell]
    is_split: bool

    @property
    def unit(self) -> str:
        """What its lives count."""
        return self.cells[0].cell.age_unit

    @property
    def counted(self) -> list[TestedCell]:
        """Those that have ended, or are known to have lasted for some time."""
        return [x for x in self.cells if x.ending.life or x.ending.age]

    @property
    def lives(self) -> Lives:
        """Of those. One that has not ended counts to the age up to which every limit was read."""
        ages = np.array([x.ending.life or x.ending.age for x in self.counted], float)
        return Lives(ages, np.array([bool(x.ending.life) for x in self.counted], bool))

    @property
    def lives_as_run(self) -> Lives:
        """With the cycles since a check-up too. A fit needs them, as it has their failures."""
        return Lives(np.array([x.age_as_run for x in self.counted], float), self.lives.ended)


def _telling(conditions: Sequence[Mapping[str, str]], names: set[str]) -> set[str]:
    """The fewest of these names of some designs' conditions that still tell them apart."""

    def distinct(names: set[str]) -> int:
        return len({tuple(map(own.get, sorted(names))) for own in conditions})

    for name in ("charge_policy", *reversed(designs.SETTINGS), "chemistry"):
        names -= {name} if distinct(names - {name}) == distinct(names) else set()
    return names


def find_designs(
    cells: Sequence[Cell], by: str | Sequence[str] | None, limits: Limits
) -> list[Design]:
    """One for each value of some columns and each set of conditions, which are never pooled."""
    limits.check(map(signal_columns, cells))
    columns, labels = [by] if isinstance(by, str) else by or [], list(map(labels_of, cells))
    texts = [
        [x or f"no {name}" for x in label_column(labels, name, "to be grouped by")]
        for name in columns
    ]
    groups = pd.Series([" / ".join(own[n] for own in texts) for n in range(len(cells))])
    stated = [(x, y.stated_conditions, y.charge_policy) for x, y in zip(groups, cells, strict=True)]
    # A cell that never ran has no measured conditions, and belongs with one that is stated alike.
    alike = {key: cell for key, cell in zip(stated, cells, strict=True) if len(cell.health)}
    known = (
        x if len(x.health) else alike.get(key, x) for key, x in zip(stated, cells, strict=True)
    )
    table = designs.condition_table(list(map(designs.CellDesign.of, known)))
    found, seen = [], Counter[str]()
    for group, members in table.groupby(groups):
        parts = designs.same_conditions(members)
        conditions = [designs.in_words(table.loc[rows]) for rows in parts]
        telling = _telling(conditions, designs.differing(members))
        for rows, own in zip(parts, conditions, strict=True):
            name = ", ".join(filter(None, [str(group), *(own[x] for x in own if x in telling)]))
            name = name or (ALL if len(parts) == 1 else "conditions not stated")
            seen[name] += 1
            name += f" ({seen[name]})" if seen[name] > 1 else ""
            tested = [TestedCell.of(int(n), cells[n], limits) for n in rows]
            is_split = stated.count(stated[rows[0]]) > [stated[n] for n in rows].count(
                stated[rows[0]]
            )
            found.append(Design(name, ", ".join(own.values()), tested, is_split))
    return found
