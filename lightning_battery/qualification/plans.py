"""`Plan`: how many cells a test needs, and for how long."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import pandas as pd

from lightning_battery.cells.health.life import in_percent
from lightning_battery.output.terminal import Columns, as_texts, format_table, wrapped
from lightning_battery.qualification import power as sizes
from lightning_battery.qualification.bounds import FEWEST_CELLS, Specification
from lightning_battery.qualification.replicates import PUBLIC

if TYPE_CHECKING:
    from matplotlib.figure import Figure

GROUP_SIZES = (3, 5, 8, 12, 20, 30)
SUCCESS_RUN_SHARES = (0.125, 0.25, 0.5, 1, 2)  # The trade is shown at these counts of cells.

_COLUMNS: Columns = {
    "scatter": ("public studies", ""),
    "spread": ("spread", ".3f"),
    "shape": ("shape", ".3g"),
    "cells_per_group": ("cells a group", ".0f"),
    "power": ("power", ".1%"),
    "detectable_difference": ("could show", ",.0%"),
    "cells": ("cells", ".0f"),
    "test_length": ("test length", ".0f"),
    "total_cycles": ("in all", ".0f"),
}


@dataclass(frozen=True, eq=False, repr=False)
class Plan:
    """A comparison has `cells_per_group` and `power`, and a demonstration `cells` and a length.

    They are None where they depend on a scatter that was not given. `table` then has the answer for
    each of the public studies' scatters.

    Attributes:
        summary: The answer and its assumptions, in sentences.
        table: The trade between cells and power or time, or the answer for each scatter.
        cells_per_group: In each of two.
        power: The chance that they show the difference.
        cells: That must all last to `test_length`.
        test_length: In cycles, or in the unit of the replicates' ages.
        spread: The SD of log life that was used.
        shape: The Weibull shape that was used.
    """

    summary: list[str]
    table: pd.DataFrame
    cells_per_group: int | None = None
    power: float | None = None
    cells: int | None = None
    test_length: int | None = None
    spread: float | None = None
    shape: float | None = None

    def __repr__(self) -> str:
        answer, *rest = map(wrapped, self.summary)
        table = format_table(*as_texts(self.table, _COLUMNS))
        return "\n\n".join(filter(None, [answer, table, "\n".join(rest)]))

    def plot(self) -> "Figure":
        """The table: power, or the length of the test, against the cells."""
        from lightning_battery.output.plots import new_figure

        x, y = ("cells", "test_length") if "cells" in self.table else ("cells_per_group", "power")
        figure, (axes,) = new_figure(1, 3.6)
        for name, rows in self.table.groupby(self.table.get("scatter", lambda _: ""), sort=False):
            axes.plot(rows[x], rows[y], "o-", label=f"{name} scatter" if name else None)
        if getattr(self, x):
            axes.plot(getattr(self, x), getattr(self, y), "C3D", label="this plan")
        axes.set(xlabel=_COLUMNS[x][0].capitalize(), ylabel=_COLUMNS[y][0].capitalize())
        axes.set(xlim=(0, None), ylim=(0, 1.02 if y == "power" else None))
        axes.legend(frameon=False)
        return figure


def comparison(
    difference: float, spread: float | None, power: float, confidence: float, cells: int | None
) -> Plan:
    """Of two groups, with the given `cells` in each or else with the fewest that have the power."""

    def row(spread: float, count: int | None) -> dict[str, float]:
        count = count or sizes.cells_per_group(difference, spread, power, confidence)
        return {
            "cells_per_group": count,
            "power": sizes.power_of(count, difference, spread, confidence),
            "detectable_difference": sizes.detectable_difference(count, spread, power, confidence),
        }

    what = f"a difference of {in_percent(difference)} in life"
    method = (
        f"That is by a two-sided t test of log lives at {in_percent(confidence)} confidence, with "
        "all cells run to their end. `could show` is the difference at a power of "
        f"{in_percent(power)}."
    )
    if spread is None:
        rows = [{"scatter": x.source, "spread": x.spread} | row(x.spread, cells) for x in PUBLIC]
        return Plan(
            [_depends(f"What it takes to show {what}", "spread"), method], pd.DataFrame(rows)
        )
    own, needed = row(spread, cells), sizes.cells_per_group(difference, spread, power, confidence)
    count, reached = int(own["cells_per_group"]), own["power"]
    answer = f"At a spread of {spread:.3g}, {count} cells a group show {what} "
    answer += f"with a chance of {reached:.1%}."
    answer += f" For {in_percent(power)} it takes {needed}." if count < needed else ""
    table = pd.DataFrame([row(spread, x) for x in sorted({*GROUP_SIZES, count, needed})])
    return Plan([answer, method], table, count, reached, spread=spread)


def demonstration(wanted: Specification, cells: int | None, length: int | None, unit: str) -> Plan:
    """Without a failure, given its `cells`, its `length` or neither."""
    target, least = round(wanted.target_life), math.ceil(wanted.success_run)

    def row(shape: float, count: int | None, age: int | None) -> dict[str, float]:
        count = count or sizes.cells_for(age or target, wanted, shape)
        age = age or sizes.length_for(count, wanted, shape)
        return {"cells": count, "test_length": age, "total_cycles": count * age}

    def over_public(choices: Sequence[tuple[int | None, int | None]]) -> pd.DataFrame:
        each = itertools.product(PUBLIC, choices)
        return pd.DataFrame(
            [{"scatter": x.source, "shape": x.shape} | row(x.shape, *y) for x, y in each]
        )

    counts = sorted({max(round(least * x), FEWEST_CELLS) for x in SUCCESS_RUN_SHARES})
    what = (
        f"that {in_percent(wanted.reliability)} of such cells reach {target} {unit}, at "
        f"{in_percent(wanted.confidence)} confidence"
    )
    length = length or (target if not cells or (cells >= least and not wanted.shape) else None)
    if not wanted.shape and length != target:
        return Plan(
            [_depends(f"What it takes to show {what},", "shape")], over_public([(cells, length)])
        )
    own = row(wanted.shape or 1, cells, length)
    count, age = int(own["cells"]), int(own["test_length"])
    who = f"{count} cells must all" if count > 1 else "One cell must"
    summary = [f"{who} last {age} {unit}, without a failure, to show {what}."]
    if wanted.shape:
        rows = [own, *(row(wanted.shape, x, None) for x in counts if x != count)]
        table = pd.DataFrame(rows).sort_values("cells", ignore_index=True)
        summary.append(
            f"Any other length than {target} rests on a Weibull shape of {wanted.shape:.3g}. Give "
            "that to `qualify` as --shape."
        )
    else:
        table = over_public([(x, None) for x in counts[:3]])
        summary.append(
            "That assumes no distribution. Fewer cells for longer, as in the table, need a --shape."
        )
    if count < FEWEST_CELLS:
        summary.append(f"`qualify` passes no design on fewer than {FEWEST_CELLS} cells.")
    return Plan(summary, table, cells=count, test_length=age, shape=wanted.shape)


def _depends(what: str, name: str) -> str:
    return (
        f"{what} depends on how far replicates scatter. Give --{name}, or some of your own cells."
    )
