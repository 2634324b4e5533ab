"""What was shown of one design, by measurement alone."""

from collections import Counter
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from lightning_battery.cells.cell import Array
from lightning_battery.cells.flags import OFF_TEST, flag
from lightning_battery.qualification import cautions, further_tests
from lightning_battery.qualification.bounds import (
    FEWEST_CELLS,
    NOT_YET_SHOWN,
    PASSES,
    Bounds,
    Specification,
    b_life_by_shape,
    contradict_shape,
)
from lightning_battery.qualification.designs import Design, TestedCell
from lightning_battery.qualification.distributions import (
    FAMILIES,
    LOG_NORMAL,
    WEIBULL,
    Fit,
    Posterior,
)


class Retention(NamedTuple):
    """A signal's share of 100% at one age, over the `cells` that were read so far."""

    cells: int
    mean: float
    worst: float


@dataclass(frozen=True, eq=False)
class Statement:
    """Of one design. Every cell counts, early failures and outliers too."""

    design: Design
    wanted: Specification

    @cached_property
    def bounds(self) -> Bounds:
        """The more cautious, whether or not the cycles since a check-up count."""
        read, run = (
            Bounds.of(x, self.wanted) for x in (self.design.lives, self.design.lives_as_run)
        )
        return Bounds(min(read.lower, run.lower), max(read.upper, run.upper))

    @cached_property
    def fits(self) -> dict[str, Fit]:
        """By family; none with too few ended lives."""
        lives = self.design.lives_as_run
        return {x: Fit.of(lives, x) for x in FAMILIES if lives.can_be_fitted}

    @cached_property
    def posteriors(self) -> dict[str, Posterior]:
        """The same."""
        return {family: Posterior(self.design.lives_as_run, family) for family in self.fits}

    @cached_property
    def doubts(self) -> list[TestedCell]:
        """The cells whose records keep it from having the verdict of its bounds."""
        is_pass, target = self.bounds.verdict(self.wanted) == PASSES, self.wanted.target_life
        return [
            x
            for x in self.design.cells
            if cautions.has_wrong_health(x)
            or (is_pass and cautions.may_have_failed(x, self.design, target))
        ]

    @cached_property
    def is_shape_refuted(self) -> bool:
        """The bounds then do without it."""
        return contradict_shape(self.design.lives_as_run, self.wanted)

    @property
    def verdict(self) -> str:
        return NOT_YET_SHOWN if self.doubts else self.bounds.verdict(self.wanted)

    @property
    def b_life(self) -> float:
        """That of the Weibull fit, kept within the bounds; NaN without one."""
        lives, wanted = self.design.lives_as_run, self.wanted
        if (
            wanted.shape
            and not self.is_shape_refuted
            and lives.ended.any()
            and self.bounds.lower.life
        ):
            life = b_life_by_shape(lives, wanted, wanted.shape, lives.ended.sum())
        elif self.fits:
            life = self.fits[WEIBULL].life(wanted.ended_share)
        else:
            return np.nan
        return float(np.clip(life, self.bounds.lower.life, self.bounds.upper.life))

    @cached_property
    def is_on_test(self) -> Array:
        """(counted cells,)."""
        cells = self.design.counted
        return np.array(
            [not (x.ending.life or flag(x.cell.labels, OFF_TEST, False)) for x in cells], bool
        )

    @cached_property
    def needed(self) -> tuple[int | None, int | None]:
        """The age that the cells on test must last to, or else the further cells."""
        if self.bounds.verdict(self.wanted) != NOT_YET_SHOWN or self.doubts:
            return None, None
        given = self.design.lives, self.is_on_test, self.wanted
        return further_tests.age_needed(*given), further_tests.cells_needed(*given) or None

    def retention(self, age: int, limit: int) -> Retention:
        """By the limit of this number."""
        each = [x.series[limit] for x in self.design.cells if x.series[limit].age >= age]
        if not (shares := [np.interp(age, x.cycle, x.share(x.as_read)) for x in each]):
            return Retention(0, np.nan, np.nan)
        worst = min(shares) if each[0].power > 0 else max(shares)
        return Retention(len(shares), float(np.mean(shares)), float(worst))

    @property
    def limited_by(self) -> Counter[str]:
        """How many lives each limit ended."""
        return Counter(x.ending.limited_by for x in self.design.cells if x.ending.limited_by)

    @cached_property
    def row(self) -> dict[str, Any]:
        """Its columns of the table."""
        (ages, ended), wanted, (lower, upper) = self.design.lives, self.wanted, self.bounds
        row = {
            "design": self.design.name,
            "verdict": self.verdict,
            "cells": len(ages),
            "finished": int(ended.sum()),
            "reached_target": int((ages >= wanted.target_life).sum()),
            "ended_before_target": int((ages[ended] < wanted.target_life).sum()),
            "b_life": self.b_life,
            "b_life_lower": lower.life or np.nan,
            "b_life_upper": upper.life
            if upper.life < np.inf and len(ages) >= FEWEST_CELLS
            else np.nan,
            "age_needed": self.needed[0],
            "more_cells_needed": self.needed[1],
            "limited_by": next((name for name, _ in self.limited_by.most_common(1)), None),
        }
        if self.fits:
            weibull, log_normal = self.fits[WEIBULL], self.fits[LOG_NORMAL]
            row |= {"weibull_shape": 1 / weibull.scale, "weibull_scale": np.exp(weibull.location)}
            row |= {
                "lognormal_median": np.exp(log_normal.location),
                "lognormal_sigma": log_normal.scale,
            }
        for family, fit in self.fits.items():
            row[f"{family}_b_life"] = fit.life(wanted.ended_share)
            row[f"{family}_b_life_lower"] = self.posteriors[family].bound(
                wanted.ended_share, wanted.risk
            )
        return row
