"""`StressModel`: life at conditions that were not tested."""

import logging
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self, Unpack

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from lightning_battery.cells.cell import Cell
from lightning_battery.cells.health.series import Crossing, HealthSeries
from lightning_battery.cells.limits import Limits, signal_columns
from lightning_battery.cells.notes import Code, Note, note_columns
from lightning_battery.cells.units import DAYS, YEAR_DAYS
from lightning_battery.errors import InputError, listed, suggest
from lightning_battery.forecasting.forecaster import Forecaster, read_for_forecast
from lightning_battery.forecasting.request import check_request
from lightning_battery.readers.fact_headings import fact_name
from lightning_battery.readers.named_table import column_name
from lightning_battery.readers.options import ReadKeywords, ReadOptions
from lightning_battery.readers.sources import Cells
from lightning_battery.stress import suggestions
from lightning_battery.stress.answers import CYCLES_PER_DAY, Answer, Model
from lightning_battery.stress.conditions_table import (
    NAME,
    Table,
    distinct_conditions,
    read_conditions,
)
from lightning_battery.stress.draws import LONGEST, band
from lightning_battery.stress.factors import Factor, Row, factor_table
from lightning_battery.stress.fitting import LimitFit
from lightning_battery.stress.storage.model import StorageModel

if TYPE_CHECKING:
    from matplotlib.figure import Figure

logger = logging.getLogger(__name__)

CURVE_POINTS = 60
MOST_CANDIDATES = 600  # Of more, only the most promising are compared with each other.

EXPLAINS = 0.9
"""The factors explain nothing unless they bring the plain median's error under this share."""

NO_UPPER_END = Note(
    Code.NO_UPPER_END, f"the range has no upper end, and {LONGEST:.0f} stands for that"
)

COLUMNS = ["name", "life", "lower", "upper", "unit", "years", "inside_tested_range", "note"]


@dataclass(frozen=True, eq=False, repr=False)
class StressModel:
    """Life against conditions, from a campaign of cycled cells, stored cells or both.

    Example:
        `StressModel.fit("cells/", ["temperature_c", "soc"]).predict("shelf.csv")`

    Attributes:
        factors: As they were given, in one spelling.
        coverage: The share of new cells that the ranges aim to hold.
    """

    factors: tuple[str, ...]
    coverage: float
    _fits: tuple[LimitFit, ...]
    _later: tuple[Cell, ...] = ()

    @classmethod
    def fit(
        cls,
        cells: Cells,
        factors: Sequence[str],
        end_of_life: float | None = None,
        *,
        limits: Mapping[str, float] | None = None,
        crossing: Crossing = "lasting",
        at_cycle: int | None = None,
        coverage: float = 0.9,
        forecaster: Forecaster | None = None,
        **reading: Unpack[ReadKeywords],
    ) -> Self:
        """Fit to finished and running cells.

        Args:
            cells: Cells, paths or DataFrames.
            factors: Test conditions or other columns of `cells.csv`, numbers or categories.
            end_of_life: As for `Forecaster.forecast`.
            limits: The same. Each gets models of its own.
            crossing: The same.
            at_cycle: Cut each cell at this age in its own unit, for a look back.
            coverage: The share of new cells that the ranges should hold.
            forecaster: Gives the lives of running cycled cells; the bundled one by default.
            **reading: The options of `read_cells`.
        """
        ends = Limits.of(end_of_life, limits, crossing)
        check_request(ends, at_cycle, coverage, None, False)
        names = [factors] if isinstance(factors, str) else factors
        names = tuple(dict.fromkeys(fact_name(name) or name for name in names))
        options = ReadOptions(**reading).for_limits(ends)
        whole = [replace(x, traces={}) for x in read_for_forecast(cells, options)]
        if whole:
            ends.check(map(signal_columns, whole))
        known = [cell.as_known_at(at_cycle) for cell in whole]
        later = tuple(x for x in whole if (ends.life(x) or 0) > (at_cycle or np.inf))
        with threadpool_limits(1):
            fits = tuple(LimitFit.of(known, names, limit, forecaster) for limit in ends)
        return cls(names, coverage, fits, later)

    @property
    def end_of_life(self) -> float:
        """The share of health at which a life ends; NaN if capacity has no limit."""
        return limits_of(self).end_of_life

    def __repr__(self) -> str:
        return f"{self.held_out}\n\n{self.effects}"

    def _answers(self, rows: pd.DataFrame) -> Iterator[list[Answer] | InputError]:
        """Each row's, to each limit."""
        for row in rows.to_dict("records"):
            try:
                yield [fit.answer(row) for fit in self._fits]
            except InputError as error:
                yield error

    def predict(self, table: Table, health_at: float | None = None) -> pd.DataFrame:
        """The life of one new cell at each row's conditions, or a `note` on why there is none.

        Args:
            table: Or its file, with a `name` and the factors. With `cycles_per_day` a row is a
                duty, whose life is in days.
            health_at: Also give health at this age, in each row's `unit`.
        """
        return self.predict_with_notes(table, health_at).drop(columns="notes")

    def predict_with_notes(self, table: Table, health_at: float | None = None) -> pd.DataFrame:
        """For the package's own use: the same with a column `notes`, of lists of `Note`."""
        if health_at is not None and health_at <= 0:
            raise InputError(f"health_at is {health_at}. Give an age above zero.")
        rows = read_conditions(table)
        found = [self._row(x, health_at) for x in self._answers(rows)]
        further = ["health_at", "health_at_lower", "health_at_upper"] if health_at else []
        if CYCLES_PER_DAY in rows:
            further += ["storage_share", "cycling_share"]
        bases = " ".join(sorted({cell.health_basis for cell in fitted_cells(self)}))
        ends = limits_of(self).columns | {"health_basis": bases}
        result = pd.DataFrame(found).assign(name=rows[NAME], **ends)
        last = ["end_of_life", "health_basis", "note_codes", "limits", "crossing", "limited_by"]
        return result.reindex(columns=[*COLUMNS, *further, *last, "notes"])

    def _row(self, answers: list[Answer] | InputError, health_at: float | None) -> dict[str, Any]:
        if isinstance(answers, InputError):
            reason = Note(Code.NO_RESULT, f"not answered: {answers}")
            return {"unit": None, "inside_tested_range": False, **note_columns([reason])}
        first = int(np.argmin([np.median(x.life) for x in answers]))
        # All limits take the same random numbers, so a cell that is early at one is so at all.
        found, lives = answers[first], np.min([x.life for x in answers], axis=0)
        life, lower, upper = band(lives, self.coverage).clip(max=LONGEST)
        outside = (y for x in answers for y in x.notes if y.code == Code.OUTSIDE_TESTED_RANGE)
        notes = list(dict.fromkeys([*outside, *found.notes]))
        notes += [NO_UPPER_END] if np.isclose(upper, LONGEST) else []
        row = {
            "life": life,
            "lower": lower,
            "upper": upper,
            "unit": found.unit,
            "years": life / YEAR_DAYS if found.unit == DAYS else np.nan,
            "inside_tested_range": all(note.code != Code.OUTSIDE_TESTED_RANGE for note in notes),
            **note_columns(notes),
            "storage_share": found.storage_share,
            "cycling_share": 1 - found.storage_share,
            "limited_by": self._fits[first].limit.name,
        }
        if health_at:
            healths = band(answers[0].health(np.array([health_at]))[0], self.coverage)
            names = "health_at", "health_at_lower", "health_at_upper"
            row |= dict(zip(names, self._typical[0].share_band(healths), strict=True))
        return row

    @cached_property
    def _typical(self) -> list[HealthSeries]:
        return [fit.typical for fit in self._fits]

    def curves(self, table: Table) -> pd.DataFrame:
        """Each row's health with its band, by `age` in its `unit`, to the upper end of its life.

        With other limits than capacity there is one for each `signal`, also as its `value`.
        """
        rows, parts = read_conditions(table), []
        columns = ["name", "age", "unit", "state_of_health", "lower", "upper"]
        if not limits_of(self).are_of_capacity:
            columns += ["signal", "value", "value_lower", "value_upper"]
        for name, answers in zip(rows[NAME], self._answers(rows), strict=True):
            for found, typical in (
                zip(answers, self._typical, strict=True) if isinstance(answers, list) else ()
            ):
                lives = band(found.life, self.coverage).clip(max=LONGEST)
                ages = np.unique([*np.linspace(0, 1.05, CURVE_POINTS) ** 2 * lives.max(), *lives])
                shares = typical.share_band(band(found.health(ages), self.coverage).T).T
                values = (
                    name,
                    ages,
                    found.unit,
                    *shares,
                    typical.signal,
                    *shares * typical.full_value,
                )
                parts.append(pd.DataFrame(dict(zip(columns, values, strict=False))))
        return pd.concat(parts or [pd.DataFrame(columns=columns)], ignore_index=True)

    @cached_property
    def held_out(self) -> pd.DataFrame:
        """For each kind of `test`, the error with each condition left out, beside the median's."""
        rows = [
            {"test": test, "cells": len(x.finished), "finished": int(x.finished.sum())}
            | x.held_out(self.coverage)._asdict()
            for test, x in submodels(self).items()
        ]
        table = pd.DataFrame(rows)
        return table.assign(factors_explain=table["error"] < EXPLAINS * table["median_error"])

    @cached_property
    def effects(self) -> pd.DataFrame:
        """For each `test`: each `term`, its `estimate` and range in its `unit`, or a `note`.

        A factor's is the ratio of lives over a `change`, with the others at a typical condition.
        """
        rows = []
        for test, model in submodels(self).items():
            unknown = model.design.unknown()
            for factor in (x for x in model.design.factors if x.name not in unknown):
                rows += [
                    (test, factor.name, *x, "times the life", "")
                    for x in self._ratios(model, factor)
                ]
            rows += [
                (test, name, "", *[np.nan] * 3, "", f"unknown, as {why}")
                for name, why in unknown.items()
            ]
            for name, (draws, unit) in (
                model.law() if isinstance(model, StorageModel) else {}
            ).items():
                rows.append((test, name, "", *band(draws, self.coverage), unit, ""))
        return pd.DataFrame(
            rows, columns=["test", "term", "change", "estimate", "lower", "upper", "unit", "note"]
        )

    def _ratios(self, model: Model, factor: Factor) -> Iterator[tuple[Any, ...]]:
        values = (factor.tested[0], factor.tested[-1]) if factor.is_numeric else factor.tested
        first, *others = model.joint_log_lives(
            [model.design.typical() | {factor.name: x} for x in values]
        )
        start, *ends = (f"{x:.3g}" if factor.is_numeric else x for x in values)
        for end, draws in zip(ends, others, strict=True):
            yield f"{start} to {end}", *band(np.exp(draws - first), self.coverage)

    def suggest(self, table: Table, count: int = 8) -> pd.DataFrame:
        """The rows to start next, spread over what may live longest, given what is on test."""
        return self.suggest_with_notes(table, count).drop(columns="notes")

    def suggest_with_notes(self, table: Table, count: int) -> pd.DataFrame:
        """For the package's own use: the same with a column `notes`."""
        if count < 1:
            raise InputError(f"count is {count}. Give the number of free channels.")
        rows = distinct_conditions(read_conditions(table), self.factors)
        only = of_one_test(self, next(iter(self._fits[0].models)))
        model, *others = submodels(only).values()
        found = only.predict_with_notes(rows)
        is_known = found["life"].notna()
        best = found[is_known].nlargest(MOST_CANDIDATES, "upper").sort_index()
        chosen: list[int] = []
        if len(best):
            running = np.unique(model.design.condition[~model.finished], return_index=True)[1]
            pending: list[Row] = list(
                model.design.cells[~model.finished].iloc[running].to_dict("records")
            )
            wanted = [model.design.parse(row) for row in rows.loc[best.index].to_dict("records")]
            each = [x.joint_log_lives([*wanted, *pending]) for x in (model, *others)]
            draws, on_test = np.split(np.min(each, axis=0), [len(best)])
            found["chance_of_best"] = pd.Series(
                np.bincount(draws.argmax(axis=0), minlength=len(best)) / draws.shape[1], best.index
            )
            chosen = list(best.index[suggestions.by_promise(draws, on_test, model.scatter, count)])
        # What the cells cannot speak of is worth a channel for that reason, but not all of them.
        unknown = suggestions.spread_over(rows[~is_known], fitted_cells(self), self.factors, count)
        room = max(count - len(chosen), round(count * (~is_known).mean() / 2))
        if len(skipped := rows[NAME][~is_known].drop(unknown[:room])):
            first = found["note"][skipped.index[0]]
            logger.warning("Passed over %s. The first was %s.", listed(skipped), first)
        picked = [*chosen[: count - len(unknown[:room])], *unknown[:room]]
        return found.reindex(columns=suggestions.COLUMNS).loc[picked].reset_index(drop=True)

    def plot(self, factor: str) -> "Figure":
        """Life against one factor, with its band and the cells."""
        from lightning_battery.stress.plots import factor_figure

        if (name := column_name(factor) or factor) not in self.factors:
            raise InputError(
                f"There is no factor named {factor!r}. {suggest(factor, self.factors)}"
            )
        return factor_figure(submodels(self), name, self.coverage)


def submodels(model: StressModel) -> dict[str, Model]:
    """By the kind of test, and by the limit if there are several. It is not public."""
    return {
        test + f", to {fit.limit.name}" * (len(model._fits) > 1): each
        for fit in model._fits
        for test, each in fit.models.items()
    }


def of_one_test(model: StressModel, test: str) -> StressModel:
    """With only its models of `cycling`, or of `storage`."""
    fits = (
        x._replace(storage=None) if test == "cycling" else x._replace(cycling=None)
        for x in model._fits
    )
    return replace(model, _fits=tuple(fit for fit in fits if fit.models))


def limits_of(model: StressModel) -> Limits:
    """What ends its lives."""
    return Limits(tuple(fit.limit for fit in model._fits))


def fitted_cells(model: StressModel) -> tuple[Cell, ...]:
    """Those that had a record."""
    return tuple(dict.fromkeys(cell for fit in model._fits for cell in fit.cells))


def later_lives(model: StressModel) -> pd.DataFrame:
    """For each cell that ended after `at_cycle`, its `observed` life and its conditions' answer."""
    if not model._later:
        return pd.DataFrame()
    observed = [limits_of(model).life(cell) for cell in model._later]
    found = model.predict(factor_table(model._later, model.factors))
    return found.assign(observed=observed)[found["unit"] == [x.age_unit for x in model._later]]
