"""The tables of lives and of curves, from each wanted row's answers to all limits."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from lightning_battery.cells.limits import Limits
from lightning_battery.cells.notes import Code, Note, note_columns
from lightning_battery.cells.units import DAYS, YEAR_DAYS
from lightning_battery.errors import InputError
from lightning_battery.stress.answers import Answer
from lightning_battery.stress.conditions_table import CYCLES_PER_DAY, Wanted
from lightning_battery.stress.draws import LONGEST, band
from lightning_battery.stress.fitting import LimitFit
from lightning_battery.stress.summary import Summary

CURVE_POINTS = 60

NO_UPPER_END = Note(
    Code.NO_UPPER_END, f"the range has no upper end, and {LONGEST:.0f} stands for that"
)

COLUMNS = ["name", "life", "lower", "upper", "unit", "years", "inside_tested_range", "note"]
HEALTH = ["health_at", "health_at_lower", "health_at_upper"]
SHARES = ["storage_share", "cycling_share"]
LAST = ["end_of_life", "health_basis", "note_codes", "limits", "crossing", "limited_by", "warnings"]


def with_given(table: pd.DataFrame, given: pd.DataFrame) -> pd.DataFrame:
    """With the user's own columns last. One that the table has too gets `given_` before it."""
    return table.join(given.rename(columns=lambda name: f"given_{name}" if name in table else name))


class Outcome(NamedTuple):
    """A wanted row, and its answer to each limit, or else the reason that it has none."""

    wanted: Wanted
    answers: list[Answer]
    reason: str = ""

    @property
    def first(self) -> int:
        """The limit that most likely ends its life."""
        return int(np.argmin([np.median(x.life) for x in self.answers]))

    @property
    def notes(self) -> list[Note]:
        """Those of that limit, after all on what lies outside the tests."""
        outside = (y for x in self.answers for y in x.notes if y.code == Code.OUTSIDE_TESTED_RANGE)
        return list(dict.fromkeys([*outside, *self.answers[self.first].notes]))


class Lives(NamedTuple):
    """A question, answered. Every table and plot of it comes from this."""

    outcomes: list[Outcome]
    fits: Sequence[LimitFit]
    summary: Summary
    coverage: float

    @classmethod
    def of(
        cls, rows: list[Wanted], fits: Sequence[LimitFit], summary: Summary, coverage: float
    ) -> "Lives":
        def outcome(wanted: Wanted) -> Outcome:
            try:
                return Outcome(wanted, [fit.answer(wanted) for fit in fits])
            except InputError as error:
                return Outcome(wanted, [], str(error))

        return cls(list(map(outcome, rows)), fits, summary, coverage)

    @property
    def limits(self) -> Limits:
        return Limits(tuple(fit.limit for fit in self.fits))

    @property
    def given(self) -> pd.DataFrame:
        """The rows' own columns."""
        return pd.DataFrame([dict(x.wanted.row) for x in self.outcomes])

    def table(self, health_at: float | None = None) -> pd.DataFrame:
        """With a column `notes`, of lists of `Note`."""
        if health_at is not None and health_at <= 0:
            raise InputError(f"health_at is {health_at}. Give an age above zero.")
        has_uses = any(x.profile or CYCLES_PER_DAY in x.row for x, *_ in self.outcomes)
        table = pd.DataFrame([self._row(x, health_at) for x in self.outcomes]).assign(
            name=[x.wanted.name for x in self.outcomes],
            health_basis=self.summary.health_basis,
            warnings=" ".join(self.summary.warnings),
            **self.limits.columns,
        )
        columns = [*COLUMNS, *HEALTH * bool(health_at), *SHARES * has_uses, *LAST, "notes"]
        return table.reindex(columns=columns)

    def _row(self, outcome: Outcome, health_at: float | None) -> dict[str, Any]:
        if not (answers := outcome.answers):
            reason = Note(Code.NO_RESULT, f"not answered: {outcome.reason}")
            return {"unit": None, "inside_tested_range": False, **note_columns([reason])}
        # All limits take the same random numbers, so a cell that is early at one is so at all.
        found, lives = answers[outcome.first], np.min([x.life for x in answers], axis=0)
        life, lower, upper = band(lives, self.coverage).clip(max=LONGEST)
        notes = outcome.notes + [NO_UPPER_END] * bool(np.isclose(upper, LONGEST))
        row = {
            "life": life,
            "lower": lower,
            "upper": upper,
            "unit": found.unit,
            "years": life / YEAR_DAYS if found.unit == DAYS else np.nan,
            "inside_tested_range": all(x.is_inside for x in answers),
            **note_columns(notes),
            "storage_share": found.storage_share,
            "cycling_share": 1 - found.storage_share,
            "limited_by": self.fits[outcome.first].limit.name,
        }
        if health_at:
            healths = band(answers[0].health(np.array([health_at]))[0], self.coverage)
            row |= dict(zip(HEALTH, self.fits[0].typical.share_band(healths), strict=True))
        return row

    def curve(self, outcome: Outcome, limit: int) -> pd.DataFrame:
        """Of one answered row, to the upper end of its life."""
        found, typical = outcome.answers[limit], self.fits[limit].typical
        lives = band(found.life, self.coverage).clip(max=LONGEST)
        ages = np.unique([*np.linspace(0, 1.05, CURVE_POINTS) ** 2 * lives.max(), *lives])
        shares = typical.share_band(band(found.health(ages), self.coverage).T).T
        columns = outcome.wanted.name, ages, found.unit, *shares, typical.signal
        values = [*columns, *shares * typical.full_value]
        return pd.DataFrame(dict(zip(self._curve_columns, values, strict=False)))

    @property
    def _curve_columns(self) -> list[str]:
        own = (
            [] if self.limits.are_of_capacity else ["signal", "value", "value_lower", "value_upper"]
        )
        return ["name", "age", "unit", "state_of_health", "lower", "upper", *own]

    def curves(self) -> pd.DataFrame:
        """Of all rows, to all limits."""
        parts = [self.curve(x, limit) for x in self.outcomes for limit in range(len(x.answers))]
        return pd.concat(parts or [pd.DataFrame(columns=self._curve_columns)], ignore_index=True)
