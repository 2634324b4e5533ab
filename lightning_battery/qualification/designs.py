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
    def is_counted(self) -> bool:
        """Whether it has ended, or is known to have lasted for some time."""
        return bool(self.ending.life or self.ending.age)

    @property
    def last_reading(self) -> int:
        """Of any signal with a limit."""
        return max(x.age for x in self.series)

    @property
    def age_as_read(self) -> int:
        """Its life, or else the age up to which every limit was read.

        One that ended at a reading counts only to the reading before.
        """
        if not (life := self.ending.life) or self.series[0].crossing == "lasting":
            return life or self.ending.age
        return min(int(x.cycle[x.cycle < life].max(initial=1)) for x in self.series if len(x))

    @property
    def age_as_run(self) -> int:
        """Its life, or else its last reading of any signal, unless another signal's is overdue."""
        life, last = self.ending.life, self.last_reading
        if not life:
            return self.ending.age if any(is_unread(x, last) for x in self.series) else last
        # Neither one that was stopped just short of its limit nor one read beyond it lived so long.
        return max(life - (life == last + 1 or self.series[0].crossing == "first"), 1)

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
        """Those that say something of its lives."""
        return [x for x in self.cells if x.is_counted]

    @property
    def lives(self) -> Lives:
        """Of those, as far as readings show them."""
        ages = np.array([x.age_as_read for x in self.counted], float)
        return Lives(ages, np.array([bool(x.ending.life) for x in self.counted], bool))

    @property
    def lives_as_run(self) -> Lives:
        """With the cycles since a check-up too. A fit needs them, as it has their failures."""
        return Lives(np.array([x.age_as_run for x in self.counted], float), self.lives.ended)


def _distinguishing(conditions: Sequence[Mapping[str, str]], names: set[str]) -> set[str]:
    """These names of some designs' conditions, without the lesser ones that add nothing."""

    def distinct(names: set[str]) -> int:
        return len({tuple(map(own.get, sorted(names))) for own in conditions})

    for name in ("charge_policy", "rating_ah", "soc", "depth_of_discharge"):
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
        shown = _distinguishing(conditions, designs.differing(members))
        for rows, own in zip(parts, conditions, strict=True):
            name = ", ".join(filter(None, [str(group), *(own[x] for x in own if x in shown)]))
            name = name or (ALL if len(parts) == 1 else "conditions not stated")
            seen[name] += 1
            name += f" ({seen[name]})" if seen[name] > 1 else ""
            tested = [TestedCell.of(int(n), cells[n], limits) for n in rows]
            is_split = stated.count(stated[rows[0]]) > [stated[n] for n in rows].count(
                stated[rows[0]]
            )
            found.append(Design(name, ", ".join(own.values()), tested, is_split))
    return found
