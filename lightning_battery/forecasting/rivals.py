"""Any function from a record and its references to a life, to be scored beside the forecaster."""

import math
import traceback
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from lightning_battery.cells.cell import Array, Cell
from lightning_battery.errors import InputError, brief
from lightning_battery.forecasting.data.history import History

FORECASTER = "forecaster"  # Our own name among the methods.


@dataclass(frozen=True, eq=False)
class FadeRecord:
    """What is known of one cell when a forecast is made.

    Attributes:
        cell_id: The cell's name.
        cycle: (readings,) rising cycle numbers of the readings that can be compared.
        health: (readings,) as a share of 100%, with single bad readings passed over. It falls with
            age, whichever signal has the limit.
        raw_health: The same as it was read.
        end_of_life: The health at which a life ends.
        life: None while the cell is running.
        cell: All that was measured until now, and its conditions.
    """

    cell_id: str
    cycle: Array = field(repr=False)
    health: Array = field(repr=False)
    raw_health: Array = field(repr=False)
    end_of_life: float
    life: int | None
    cell: Cell | None = field(default=None, repr=False)

    @classmethod
    def of(cls, history: History, level: float, cell: Cell | None = None) -> "FadeRecord":
        """For the package's own use. The arrays are shared with other methods, so read-only."""
        arrays = [x.view() for x in (history.cycle, history.settled, history.health)]
        for array in arrays:
            array.flags.writeable = False
        cycle, health, raw_health = arrays
        return cls(history.cell_id, cycle, health, raw_health, level, history.life(level), cell)

    @property
    def age(self) -> int:
        """The last cycle with a reading."""
        return int(self.cycle[-1])


Rival = Callable[[FadeRecord, Sequence[FadeRecord]], float | Sequence[float] | None]
"""Gives a life, or (life, lower, upper), or None where it cannot say."""


class Answer(NamedTuple):
    """In cycles; NaN for what a rival did not give."""

    life: float
    lower: float = math.nan
    upper: float = math.nan


def by_name(rivals: Mapping[str, Rival] | Iterable[Rival] | Rival | None) -> dict[str, Rival]:
    """Functions that come without a name go by their own."""
    if isinstance(rivals, Mapping):
        pairs = list(rivals.items())
    else:
        each: Any = [rivals] if callable(rivals) or isinstance(rivals, str) else rivals or ()
        pairs = [(getattr(x, "__name__", type(x).__name__), x) for x in each]
    names = [FORECASTER, *(name for name, _ in pairs)]
    for name, rival in pairs:
        if not callable(rival):
            raise InputError(f"The rival {rival!r} is no function. Give f(record, references).")
        if names.count(name) > 1:
            raise InputError(f"Two methods are named {name!r}. Give each a name of its own.")
    return dict(pairs)


def ask(name: str, rival: Rival, record: FadeRecord, references: Sequence[FadeRecord]) -> Answer:
    """Its answer, checked, and no earlier than the cell's next cycle."""
    who = f"The rival {name}, asked of {record.cell_id} at cycle {record.age},"
    try:
        given = rival(record, references)
    except Exception as error:
        fix = "It is called as f(record, references), and may return None to pass"
        raise InputError(f"{who} raised {_described(error)}. {fix}.") from error
    try:
        parts = given if isinstance(given, tuple | list) else [given]
        values = np.array([math.nan if x is None else x for x in parts]).ravel()
    except ValueError:
        values = np.empty(0)
    if values.dtype.kind not in "iuf" or len(values) not in (1, 3) or not _is_sound(*values):
        raise InputError(
            f"{who} gave {given!r:.60}. Return a finite life in cycles, or (life, lower, upper) "
            "with the life between the two."
        )
    return Answer(*np.maximum(values, record.age + 1.0).tolist())


def _is_sound(life: float, lower: float = math.nan, upper: float = math.nan) -> bool:
    has_no_range = math.isnan(lower) and math.isnan(upper)
    return not math.isinf(life) and (has_no_range or lower <= life <= upper)


def _described(error: Exception) -> str:
    """With the rival's own line. The first frame is that of `ask`."""
    frames = traceback.extract_tb(error.__traceback__)[1:2]
    place = "".join(f" at line {x.lineno} of {Path(x.filename).name}" for x in frames)
    return f"{type(error).__name__}{place} ({brief(error)})"
