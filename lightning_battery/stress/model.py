"""`StressModel`: life at conditions that were not tested."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, Self, Unpack

import numpy as np
import pandas as pd

from lightning_battery.cells.cell import Cell
from lightning_battery.cells.health.series import Crossing
from lightning_battery.cells.limits import Limits, signal_columns
from lightning_battery.errors import InputError, suggest
from lightning_battery.files import StrPath
from lightning_battery.forecasting.forecaster import Forecaster, read_for_forecast
from lightning_battery.forecasting.request import check_request
from lightning_battery.readers.fact_headings import fact_name
from lightning_battery.readers.options import ReadKeywords, ReadOptions
from lightning_battery.readers.sources import Cells
from lightning_battery.stress import effects, saving
from lightning_battery.stress.answers import Model
from lightning_battery.stress.campaign import (
    Warnings,
    check_factors,
    usable_cells,
    varied_conditions,
)
from lightning_battery.stress.conditions_table import (
    Question,
    Table,
    distinct_conditions,
    read_conditions,
    read_question,
)
from lightning_battery.stress.cycling.model import COLD_PENALTY
from lightning_battery.stress.factors import factor_table
from lightning_battery.stress.fitting import LimitFit, check_cold_penalty
from lightning_battery.stress.formula import Formula, formula
from lightning_battery.stress.lives import Lives, with_given
from lightning_battery.stress.suggestions import Room, next_batch
from lightning_battery.stress.summary import Summary, look_back
from lightning_battery.stress.warranty import USUAL_SHARE, Warranty, warranty
from lightning_battery.threads import one_thread

if TYPE_CHECKING:
    from matplotlib.figure import Figure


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
    _summary: Summary

    @classmethod
    def fit(
        cls,
        cells: Cells,
        factors: Sequence[str] | None = None,
        end_of_life: float | None = None,
        *,
        limits: Mapping[str, float] | None = None,
        crossing: Crossing = "lasting",
        at_cycle: int | None = None,
        coverage: float = 0.9,
        forecaster: Forecaster | None = None,
        cold_penalty: float = COLD_PENALTY,
        **reading: Unpack[ReadKeywords],
    ) -> Self:
        """Fit to finished and running cells.

        Args:
            cells: Cells, paths or DataFrames.
            factors: Test conditions or other columns of `cells.csv`, numbers or categories. By
                default the test conditions in which the cells differ.
            end_of_life: As for `Forecaster.forecast`.
            limits: The same. Each gets models of its own.
            crossing: The same.
            at_cycle: Cut each cell at this age in its own unit, for a look back.
            coverage: The share of new cells that the ranges should hold.
            forecaster: Gives the lives of running cycled cells; the bundled one by default.
            cold_penalty: The share of cycle life that each degree of untested cold costs at 1C.
            **reading: The options of `read_cells`.
        """
        ends = Limits.of(end_of_life, limits, crossing)
        check_request(ends, at_cycle, coverage, None, False)
        check_cold_penalty(cold_penalty)
        options = ReadOptions(**reading).for_limits(ends)
        whole = [replace(x, traces={}) for x in read_for_forecast(cells, options)]
        if whole:
            ends.check(map(signal_columns, whole))
        known, warnings = [cell.as_known_at(at_cycle) for cell in whole], Warnings()
        given = varied_conditions(known) if factors is None else factors
        given = [given] if isinstance(given, str) else given
        names = tuple(dict.fromkeys(fact_name(name) or name for name in given))
        fits, used = [], dict[Cell, None]()
        for limit in ends:
            usable = list(usable_cells(known, limit, warnings))
            check_factors(usable, names, warnings)
            with one_thread():
                fit = LimitFit.of(usable, names, limit, forecaster, warnings)
            fits.append(fit.with_cold_penalty(cold_penalty))
            used |= dict.fromkeys(usable)
        model = cls(names, coverage, tuple(fits), Summary.of(list(used), ends, warnings))
        return model._looking_back([x for x in whole if (ends.life(x) or 0) > (at_cycle or np.inf)])

    def _looking_back(self, later: list[Cell]) -> Self:
        """With a remark on how it did for the cells that ended after the cut."""
        if not later:
            return self
        found = self.predict(factor_table(later, self.factors))
        found = found.assign(observed=list(map(limits_of(self).life, later)))
        remarks = look_back(found[found["unit"] == [x.age_unit for x in later]])
        summary = self._summary._replace(remarks=(*remarks, *self._summary.remarks))
        return replace(self, _summary=summary)

    def save(self, path: StrPath) -> None:
        """As JSON. It holds the tested conditions and their lives, but no cell's readings."""
        saving.save(self, path)

    @classmethod
    def load(
        cls, path: StrPath, *, coverage: float | None = None, cold_penalty: float | None = None
    ) -> Self:
        """Open a saved model, with its own settings or with these."""
        try:
            model = saving.load(cls, path)
            _ = model.effects, model.held_out
        except InputError:
            raise
        except saving.DAMAGE as error:
            raise saving.damaged(path, error) from error
        coverage, fits = model.coverage if coverage is None else coverage, model._fits
        check_request(limits_of(model), None, coverage, None, False)
        if cold_penalty is not None:
            check_cold_penalty(cold_penalty)
            fits = tuple(fit.with_cold_penalty(cold_penalty) for fit in fits)
        return replace(model, coverage=coverage, _fits=fits)

    @property
    def end_of_life(self) -> float:
        """The share of health at which a life ends; NaN if capacity has no limit."""
        return limits_of(self).end_of_life

    @property
    def warnings(self) -> tuple[str, ...]:
        """What the fit said of the cells, such as which were set aside."""
        return self._summary.warnings

    def __repr__(self) -> str:
        return f"{self.held_out}\n\n{self.effects}"

    def predict(self, table: Question, health_at: float | None = None) -> pd.DataFrame:
        """The life of one new cell at each row's conditions, or a `note` on why there is none.

        Args:
            table: Or its file, with a `name` and the factors; or one `UseProfile` or several. The
                life of a profile is in days, and so is that of a row with `cycles_per_day`.
            health_at: Also give health at this age, in each row's `unit`.
        """
        found = lives(self, table)
        return with_given(found.table(health_at), found.given).drop(columns="notes")

    def curves(self, table: Question) -> pd.DataFrame:
        """Each row's health with its band, by `age` in its `unit`, to the upper end of its life.

        With other limits than capacity there is one for each `signal`, also as its `value`.
        """
        return lives(self, table).curves()

    def warranty(self, table: Question, years: float, share: float = USUAL_SHARE) -> Warranty:
        """The share of cells past the limit by each year, and the years for at most `share`."""
        return warranty(lives(self, table), years, share)

    @cached_property
    def held_out(self) -> pd.DataFrame:
        """For each kind of `test`, the error with each condition left out, beside the median's."""
        return effects.held_out_table(submodels(self), self.coverage)

    @cached_property
    def effects(self) -> pd.DataFrame:
        """For each `test`: each `term`, its `estimate` and range in its `unit`, or a `note`.

        A factor's is the ratio of lives over a `change`, with the others at a typical condition.
        """
        return effects.effects_table(submodels(self), self.coverage)

    @cached_property
    def _formula(self) -> Formula:
        return formula(submodels(self), self.coverage)

    @property
    def law(self) -> str:
        """The median cell's loss in closed form, as Python, for another simulator."""
        return self._formula.text

    @property
    def parameters(self) -> pd.DataFrame:
        """The coefficients of the `law`, with their ranges."""
        return self._formula.parameters

    def suggest(
        self,
        table: Table,
        count: int = 8,
        *,
        channels: int | None = None,
        replicates: int | None = None,
    ) -> pd.DataFrame:
        """The rows to start next, with their `replicates` and the `days` that they will take.

        Args:
            table: The candidates. The picks are spread over what may live longest.
            count: How many rows to give.
            channels: Or else, how many cells there is room for.
            replicates: At each row; by default as many as the scatter between cells needs.
        """
        return suggestions(self, table, Room(count, channels, replicates)).drop(columns="notes")

    def plot(self, factor: str) -> "Figure":
        """Life against one factor, with its band and the cells."""
        from lightning_battery.stress.plots import factor_figure

        if (name := fact_name(factor) or factor) not in self.factors:
            raise InputError(
                f"There is no factor named {factor!r}. {suggest(factor, self.factors)}"
            )
        return factor_figure(submodels(self), name, self.coverage)


def submodels(model: StressModel) -> dict[str, Model]:
    """By the kind of test, and by the limit if there are several. None from here on is public."""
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


def summary_of(model: StressModel) -> Summary:
    """What it keeps of its campaign."""
    return model._summary


def lives(model: StressModel, question: Question) -> Lives:
    """Its answers."""
    stated = {name for each in submodels(model).values() for name in each.design.stated}
    with one_thread():
        return Lives.of(
            read_question(question, stated), model._fits, model._summary, model.coverage
        )


def suggestions(model: StressModel, table: Table, room: Room) -> pd.DataFrame:
    """By its cycled cells if it has any, and with a column `notes`."""
    rows = distinct_conditions(read_conditions(table), model.factors)
    only = of_one_test(model, next(iter(model._fits[0].models)))
    return next_batch(rows, partial(lives, only), list(submodels(only).values()), room)
