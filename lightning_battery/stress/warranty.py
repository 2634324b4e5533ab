"""`Warranty`: how many cells pass their limit by when, and what can be promised.

Within one draw of the model the cells differ only by their own scatter, which gives a share. The
range of that share over the draws is the model's doubt.
"""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from lightning_battery.cells.cell import Array
from lightning_battery.cells.health.life import in_percent
from lightning_battery.cells.notes import Code
from lightning_battery.cells.units import DAYS, YEAR_DAYS
from lightning_battery.errors import InputError, listed
from lightning_battery.output.terminal import chance, format_table, wrapped
from lightning_battery.stress.answers import Answer
from lightning_battery.stress.draws import DRAWS, LONGEST, Sampler, Source, ages_at, band
from lightning_battery.stress.lives import Lives, Outcome
from lightning_battery.stress.next_test import best_test

if TYPE_CHECKING:
    from matplotlib.figure import Figure

USUAL_SHARE = 0.05
MOST_YEARS = 100
FURTHEST_SDS = 6  # No cell lies further from the median.
NAMED_SOURCE_SHARE = 0.05
SHOWN_SHARE = 0.01  # Of the years that are surely under it, only the last is printed.

DOUBTS = {
    Code.OUTSIDE_TESTED_RANGE: "The confidence is the model's own, beyond what was tested",
    Code.FACTORS_EXPLAIN_NOTHING: "The model did no better than a median on its own cells",
}

BY_YEAR = ["name", "year", "past_limit", "lower", "upper", "expected"]
PROMISES = [
    *("name", "warranty_years", "past_limit", "past_limit_lower", "past_limit_upper"),
    *("warranty_share", "promised_years", "years_to_share", "years_to_share_upper"),
    *("next_test", "next_test_narrows"),
]


def _years(years: float) -> str:
    return format(years, ".1f" if years >= 1 else ".2g")


@dataclass(frozen=True, eq=False, repr=False)
class Warranty:
    """Of each wanted row whose life is in days.

    Attributes:
        table: By `name` and `year`, the share of cells `past_limit`, with its range and its mean.
        promises: For each row, the `promised_years`, which are the lower end of the
            `years_to_share`, and the `next_test` that would narrow those most.
        sources: For each row, the `share` of the range of its life that each `source` makes.
        warnings: What the shares leave out.
    """

    table: pd.DataFrame
    promises: pd.DataFrame
    sources: pd.DataFrame
    warnings: tuple[str, ...]
    _coverage: float

    def sentences(self, row: Any) -> list[str]:
        """On one of the `promises`, as `itertuples` gives it."""
        own = self.sources.loc[[row.Index]].sort_values("share", ascending=False)
        named = own[own["share"] >= NAMED_SOURCE_SHARE]
        owed = ", ".join(
            f"{x:.0%} to {k}" for k, x in zip(named["source"], named["share"], strict=True)
        )
        share, sure = in_percent(row.warranty_share), in_percent((1 + self._coverage) / 2)
        return [
            f"By year {row.warranty_years:g}, {chance(row.past_limit)} of cells are past the limit "
            f"({chance(row.past_limit_lower)} to {chance(row.past_limit_upper)}).",
            f"For at most {share}, promise {_years(row.promised_years)} years, with {sure} "
            f"confidence; the best estimate is {_years(row.years_to_share)}.",
            f"The range of its life is owed {owed}.",
            "The one test that would narrow the promise most, by about "
            f"{row.next_test_narrows:.0%}: {row.next_test}."
            if row.next_test
            else "No one test that is as mild as those so far would narrow the promise much.",
        ]

    def __repr__(self) -> str:
        blocks = []
        for row in self.promises.itertuples():
            own = self.table.loc[[row.Index]]
            own = own[own["upper"].shift(-1, fill_value=1) >= SHOWN_SHARE]
            years = [
                [f"{x:g}", *map(chance, shares)] for x, *shares in own[BY_YEAR[1:5]].to_numpy()
            ]
            lines = [wrapped(f"{row.name}: {' '.join(self.sentences(row))}")]
            blocks.append(
                "\n".join([*lines, format_table(["year", "past limit", "lower", "upper"], years)])
            )
        return "\n\n".join([*blocks, *map(wrapped, self.warnings)])

    def plot(self) -> "Figure":
        """The shares by year, with their ranges."""
        from lightning_battery.stress.plots import warranty_figure

        return warranty_figure(self.table, self.promises)


def warranty(lives: Lives, years: float, share: float) -> Warranty:
    """Its tables are indexed by the places of the rows."""
    if not 0 < years <= MOST_YEARS:
        raise InputError(f"warranty_years is {years}. Give years above zero, up to {MOST_YEARS}.")
    if not 1e-6 <= share < 1:
        raise InputError(f"warranty_share is {share}. Give a share of cells, such as 0.05 for 5%.")
    dated = {n: x for n, x in enumerate(lives.outcomes) if x.answers and x.answers[0].unit == DAYS}
    if not dated:
        raise InputError(
            "A warranty needs lives in days. Give --profile, or a cycles_per_day column."
        )
    ends = np.append(np.arange(1, years), years).astype(float)
    tables, promises, sources = {}, {}, {}
    for place, outcome in dated.items():
        past = np.max([_past_limit(x, ends * YEAR_DAYS) for x in outcome.answers], axis=0)
        shares, name = band(past, lives.coverage), outcome.wanted.name
        tables[place] = pd.DataFrame(
            dict(zip(BY_YEAR, (name, ends, *shares, past.mean(axis=1)), strict=True))
        )
        promises[place] = (
            name,
            years,
            *shares[:, -1],
            share,
            *_promise(outcome, share, lives.coverage),
        )
        sources[place] = _sources(outcome)
    return Warranty(
        pd.concat(tables).droplevel(1),
        pd.DataFrame(promises.values(), list(promises), PROMISES),
        pd.concat(sources).droplevel(1),
        _warnings(lives, [x.wanted.name for n, x in enumerate(lives.outcomes) if n not in dated]),
        lives.coverage,
    )


def _past_limit(found: Answer, days: Array) -> Array:
    """(days, draws). The cell that ends just then is found by bisection."""
    from scipy.special import ndtr

    low, high = (np.full((len(days), DRAWS), float(x)) for x in (-FURTHEST_SDS, FURTHEST_SDS))
    for _ in range(16):
        middle = (low + high) / 2
        is_past = found.loss(days[:, None], middle) >= found.level
        low, high = np.where(is_past, middle, low), np.where(is_past, high, middle)
    return ndtr((low + high) / 2)


def _promise(outcome: Outcome, share: float, coverage: float) -> tuple[Any, ...]:
    from scipy.special import ndtri

    days = np.min([ages_at(x.loss, x.level, ndtri(share)) for x in outcome.answers], axis=0)
    middle, lower, upper = band(days, coverage) / YEAR_DAYS
    upper = np.inf if np.isclose(upper, LONGEST / YEAR_DAYS) else upper
    return lower, middle, upper, *best_test(outcome.answers[outcome.first], np.log(days))


def _sources(outcome: Outcome) -> pd.DataFrame:
    """By the variance of log life, with one source varying at a time."""
    found, samplers = outcome.answers[outcome.first], (Sampler((x,)) for x in Source)
    parts = np.array(
        [np.log(ages_at(found.curves(x), found.level, x.cell)).var() for x in samplers]
    )
    columns = {"source": [x.value for x in Source], "share": parts / (parts.sum() or 1)}
    return pd.DataFrame({"name": outcome.wanted.name, **columns})


def _warnings(lives: Lives, undated: list[str]) -> tuple[str, ...]:
    said, models = [], lives.fits[0].models.values()
    if duds := list(dict.fromkeys(name for fit in lives.fits for name in fit.duds)):
        cells = len(lives.fits[0].duds) + sum(len(model.finished) for model in models)
        said.append(
            f"These shares are of wear alone. {len(duds)} of the {cells} tested cells failed "
            f"early, and such failures would add about {len(duds) / cells:.0%}."
        )
    if all(len(model.finished) == len(model.design) for model in models):
        said.append("No condition had replicates, so the spread between cells is assumed.")
    for code, doubt in DOUBTS.items():
        noted = (x for x in lives.outcomes if x.wanted.name not in undated)
        if names := [x.wanted.name for x in noted if any(y.code == code for y in x.notes)]:
            said.append(f"{doubt}, so read the notes before promising: {listed(names)}.")
    if undated:
        said.append(f"With no life in days, these have no warranty: {listed(undated)}.")
    return tuple(said)
