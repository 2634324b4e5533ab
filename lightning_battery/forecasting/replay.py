"""Replaying a finished campaign as a lab would have lived it, for `backtest` and the benchmark.

All cells are cut at each tenth of their median life, and forecast as `forecast` would have then.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Unpack

import numpy as np
import pandas as pd

from lightning_battery.cells.cell import Cell
from lightning_battery.cells.health.series import Crossing
from lightning_battery.cells.limits import USUAL, Limits, signal_columns
from lightning_battery.cells.notes import EFFECTS
from lightning_battery.cells.units import DAYS
from lightning_battery.errors import InputError
from lightning_battery.files import StrPath, write_text
from lightning_battery.forecasting import scores
from lightning_battery.forecasting.baselines import BASELINES
from lightning_battery.forecasting.campaign import decide_all
from lightning_battery.forecasting.details import cell_forecasts, life_quantiles
from lightning_battery.forecasting.evidence.records import CellRecord
from lightning_battery.forecasting.forecaster import Forecaster, read_for_forecast
from lightning_battery.forecasting.looks import looks_back, rival_rows, scored_rows
from lightning_battery.forecasting.model.calibration import LOGITS
from lightning_battery.forecasting.report.backtest import backtest_html
from lightning_battery.forecasting.request import Request, check_request
from lightning_battery.forecasting.rivals import FORECASTER, Rival, by_name
from lightning_battery.forecasting.rows import IN_DAYS
from lightning_battery.forecasting.second_campaign import second_campaign
from lightning_battery.notices import collected
from lightning_battery.output.pages import made_from
from lightning_battery.readers.fleet import paths_of
from lightning_battery.readers.options import ReadKeywords, ReadOptions
from lightning_battery.readers.sources import Cells

SCORED_LOOKS = 8
"""Errors are taken at the first so many looks. At later ones most cells are about to end."""

RANKED_LOOKS = 4  # The early ranking is the mean over so many,
SECOND_CAMPAIGN_LOOKS = 2  # and a second campaign is scored at so many.

TARGETS = (0.7, 1.0, 1.4)
"""As multiples of the median life. Verdicts are asked for at every look before the target."""

MOST_LOOKS = 40  # For a target of one's own, however far off it is.
FEWEST_CELLS = 3  # A look with fewer finished cells than this says nothing of trust.
TRUSTED_LOG_ERROR = 20  # The most of a look that is trusted.
TRUSTED_SHORTFALL_POINTS = 10  # By which its ranges may hold less than they should.

TRUSTED_WRONG = 0.1
"""It must also bring a wrong verdict, over all targets, for at most this share of its cells."""


@dataclass(frozen=True, eq=False, repr=False)
class Backtest:
    """How the forecasts of a campaign would have fared.

    Attributes:
        forecasts: A row for each `look` and each cell that was still running at its `age`, with
            the `logit` of the quantile of its forecast at which its life lay.
        calls: The same for each `target`, with the `chance_of_target` and the `verdict`.
        caveats: Why the figures may flatter the forecaster, and what was said of the files.
        finished: How many cells have a life.
        median_life: Of those.
        end_of_life: The share of health at which a life ends; NaN if capacity has no limit.
        coverage: The share of cells that the ranges aim to hold.
        health_bases: What 100% health is for the cells, each once.
        second_forecasts: A row for each forecast with some finished cells as references.
        limits: The share of 100% at which a life ends, by signal.
        crossing: The rule by which it does.
        rival_forecasts: With rivals, the scored looks of `forecasts` for each `method`.
    """

    forecasts: pd.DataFrame
    calls: pd.DataFrame
    caveats: list[str]
    finished: int
    median_life: float
    end_of_life: float
    coverage: float
    health_bases: list[str]
    second_forecasts: pd.DataFrame = field(default_factory=pd.DataFrame)
    limits: dict[str, float] = field(default_factory=dict)
    crossing: Crossing = "lasting"
    rival_forecasts: pd.DataFrame = field(default_factory=pd.DataFrame)
    _inputs: str = ""

    def __repr__(self) -> str:
        return f"{self.table}\n\n{self.verdicts}\n\n{self.advice}"

    def to_html(self, path: StrPath | None = None) -> str:
        """The page, which is also written if a path is given."""
        page = backtest_html(self, self._inputs)
        if path:
            write_text(path, page)
        return page

    @cached_property
    def table(self) -> pd.DataFrame:
        """By `age`: the errors, and over all targets the first verdicts `called` and `wrong`."""
        calls = [scores.first_calls(rows, target) for target, rows in self.calls.groupby("target")]
        rows = []
        for age, look in self.forecasts.groupby("age"):
            is_wrong = [wrong for each in calls for wrong in each["wrong"][each["age"] == age]]
            counts = {"age": age, "called": len(is_wrong), "wrong": sum(is_wrong)}
            figures = scores.mean_scores(look, self.coverage) | scores.beside_a_spreadsheet(look)
            rows.append(counts | figures)
        columns = ["age", "cells", *scores.FIGURES, "called", "wrong", *scores.RANKINGS]
        table = pd.DataFrame(rows, columns=[*columns, "line_log_error"])
        return table[table["cells"] > 0].reset_index(drop=True)

    @cached_property
    def verdicts(self) -> pd.DataFrame:
        """By `target`: what comes of taking each cell off test at its first verdict."""
        each = self.calls.groupby("target")
        rows = [{"target": target} | scores.verdict_scores(own, target) for target, own in each]
        return pd.DataFrame(rows, columns=["target", *scores.VERDICT_FIGURES])

    @cached_property
    def early_ranking(self) -> dict[str, float]:
        """How the forecast, retention and a line rank the lives, over the first four looks."""
        ages = self.forecasts["age"][self.forecasts["look"] <= RANKED_LOOKS]
        means = self.table.loc[self.table["age"].isin(ages), scores.RANKINGS].mean()
        return {str(name): float(value) for name, value in means.items()}

    @cached_property
    def second_campaign(self) -> pd.DataFrame:
        """The first two looks, had 5 or 12 of the cells finished before. Empty with too few."""
        return scores.second_campaign_scores(self.second_forecasts, self.coverage)

    @cached_property
    def rivals(self) -> pd.DataFrame:
        """By `method`: the forecaster, each rival and the baselines. Empty without a rival."""
        return scores.method_scores(self.rival_forecasts, self.coverage, RANKED_LOOKS)

    @property
    def _early(self) -> pd.DataFrame:
        return self.table[self.table["age"] <= round(SCORED_LOOKS * self.median_life / 10)]

    @property
    def _judged(self) -> pd.DataFrame:
        """The early looks that have enough finished cells to be judged by."""
        lives = self.forecasts.groupby("age")["cycle_life"].count()
        return self._early[self._early["age"].map(lives) >= FEWEST_CELLS]

    @property
    def trusted_from(self) -> int | None:
        """The age from which every look up to 0.8 of the median life was good; None if none is."""
        table = self._judged
        holds = table["in_range"] >= 100 * self.coverage - TRUSTED_SHORTFALL_POINTS
        is_safe = table["wrong"] <= TRUSTED_WRONG * table["cells"]
        is_good = holds & is_safe & (table["log_error"] <= TRUSTED_LOG_ERROR)
        ages = table["age"][is_good[::-1].cummin()[::-1]]
        return int(ages.iloc[0]) if len(ages) else None

    @property
    def advice(self) -> str:
        """One sentence on when to trust the forecasts of such cells."""
        table, age = self._judged, self.trusted_from
        if table.empty:
            return f"Too few cells have finished ({self.finished}) to say when to trust it."
        if age is None:
            last = table.iloc[-1]
            return (
                "For cells like these, do not trust the forecast without more references: even at "
                f"cycle {last.age:.0f} its log error was {last.log_error:.0f}, and its ranges held "
                f"{last.in_range:.0f}%."
            )
        trusted = table[table["age"] >= age]
        error, held = trusted["log_error"].max(), trusted["in_range"].min()
        evidence = (
            f"from there to cycle {trusted['age'].max()} its log error was at most {error:.0f}, "
            f"and its ranges held {'at least ' if held < 100 else ''}{held:.0f}%"
        )
        if len(trusted) == 1:
            evidence = (
                f"this rests on one look at {trusted['cells'].item()} cells, where its log error "
                f"was {error:.0f} and its ranges held {held:.0f}%"
            )
        before = self.table[self.table["age"] < age][["wrong", "called"]].sum()
        if before["wrong"]:
            evidence += f", but {before['wrong']} of {before['called']} earlier verdicts were wrong"
        return f"For cells like these, trust the forecast from cycle {age} on: {evidence}."


def replay(
    forecaster: Forecaster,
    cells: Sequence[Cell],
    limits: Limits = USUAL,
    coverage: float = 0.9,
    target_life: int | None = None,
    shortest: int = 1,
    reference: Sequence[Cell] | None = None,
    alone: bool = False,
    seed: int | None = None,
    expected_life: int | None = None,
    covariates: str | Sequence[str] | None = None,
    rivals: Mapping[str, Rival] | None = None,
) -> Backtest | None:
    """None if no cell has a life beyond `shortest`. Shorter lives are only references.

    With a `seed` to draw its references, a second campaign is scored too.
    """
    request = Request.of(limits, coverage, alone, expected_life, covariates)
    lives = np.array([x.age_unit != DAYS and (limits.life(x) or 0) for x in cells])
    if not (lives > shortest).any():
        return None
    median = float(np.median(lives[lives > shortest]))
    targets = [target_life] if target_life else [round(x * median) for x in TARGETS]
    looks: dict[int, int] = {}
    for look in range(1, MOST_LOOKS + 1):
        if (age := round(look * median / 10)) and (look <= SCORED_LOOKS or age < max(targets)):
            looks.setdefault(age, look)
    results = looks_back(forecaster, cells, looks, request, reference)
    forecasts, calls, compared, codes = [], [], [], set()
    named = [(CellRecord.of(x, limits=limits), x) for x in reference or () if rivals]
    for (age, look), result in zip(looks.items(), results, strict=True):
        codes |= {note.code for cell in cell_forecasts(result) for note in cell.notes}
        rows = scored_rows(result, max(age, shortest)).assign(look=look, age=age)
        if rivals and look <= SCORED_LOOKS:
            records = (cell.record for cell in cell_forecasts(result))
            known = [
                (x, cell.as_known_at(age)) for x, cell in zip(records, cells, strict=True) if x
            ]
            methods = {**rivals, **{x: f for x, f in BASELINES.items() if x not in rivals}}
            ours = rows.assign(method=FORECASTER, forecaster_life=rows["predicted_cycle_life"])
            compared += [ours, *rival_rows(methods, ours, known + named, request)]
        quantiles = life_quantiles(result)
        logits = [np.interp(life, quantiles[n], LOGITS) for n, life in rows["cycle_life"].items()]
        batches = [cells[n].batch or "" for n in rows.index]
        forecasts.append(rows.assign(batch=batches, logit=np.array(logits, float)))
        for target in targets:
            decided = decide_all(result, quantiles, target)
            said = pd.DataFrame(
                [x[:2] if x else (np.nan, None) for x in decided],
                columns=["chance_of_target", "verdict"],
            )
            calls.append(rows.join(said).assign(target=target))
    caveats = [x.caveat for code, x in EFFECTS.items() if x.caveat and code in codes]
    finished = int((lives > shortest).sum())
    if 2 * finished < len(cells):
        caveats.append(
            f"Only {finished} of {len(cells)} cells finished, so the median life and the errors "
            "are those of the shortest-lived."
        )
    forecast_rows, call_rows = (pd.concat(parts, ignore_index=True) for parts in (forecasts, calls))
    second = pd.DataFrame()
    if seed is not None and not (alone or reference):
        first = {age: look for age, look in looks.items() if look <= SECOND_CAMPAIGN_LOOKS}
        if first:
            second = second_campaign(forecaster, cells, first, lives, request, shortest, seed)
    return Backtest(
        forecast_rows,
        call_rows,
        caveats,
        finished,
        median,
        limits.end_of_life,
        coverage,
        sorted({cell.health_basis for cell in cells}),
        second,
        limits.shares,
        limits.crossing,
        pd.concat(compared, ignore_index=True) if compared else pd.DataFrame(),
    )


def backtest(
    cells: Cells,
    end_of_life: float | None = None,
    *,
    limits: Mapping[str, float] | None = None,
    crossing: Crossing = "lasting",
    forecaster: Forecaster | None = None,
    reference: Cells | None = None,
    alone: bool = False,
    coverage: float = 0.9,
    target_life: int | None = None,
    expected_life: int | None = None,
    covariates: str | Sequence[str] | None = None,
    rivals: Mapping[str, Rival] | Sequence[Rival] | None = None,
    **reading: Unpack[ReadKeywords],
) -> Backtest:
    """Replay a finished campaign, to learn how far to trust the forecasts of such cells.

    Args:
        cells: Cells, paths or DataFrames. Those that never finished count as far as they ran.
        end_of_life: As for `Forecaster.forecast`.
        limits: The same.
        crossing: The same.
        forecaster: The bundled one by default.
        reference: More cells to draw on at every look. They stay whole.
        alone: Use no references at all.
        coverage: The share of cells that the ranges should hold.
        target_life: That of the verdicts; by default 0.7, 1 and 1.4 times the median life.
        expected_life: As for `Forecaster.forecast`.
        covariates: The same.
        rivals: Functions of a `FadeRecord` and its references, to be scored beside the forecaster.
        **reading: The options of `read_cells`.
    """
    ends = Limits.of(end_of_life, limits, crossing)
    check_request(ends, None, coverage, target_life, alone and reference is not None)
    methods = by_name(rivals)
    options = ReadOptions(**reading).for_limits(ends)
    with collected() as notices:
        campaign = list(read_for_forecast(cells, options))
        named = None if reference is None else list(read_for_forecast(reference, options))
    ends.check(map(signal_columns, campaign))
    if all(cell.age_unit == DAYS for cell in campaign):
        raise InputError(f"These cells were {IN_DAYS.text}.")
    forecaster = forecaster or Forecaster.load()
    result = replay(
        forecaster,
        campaign,
        ends,
        coverage,
        target_life,
        reference=named,
        alone=alone,
        seed=0,
        expected_life=expected_life,
        covariates=covariates,
        rivals=methods,
    )
    if result is None or result._early.empty:
        raise InputError(
            f"None of the {len(campaign)} cells has a record that {ends.reached()}, so there is "
            "nothing to compare with. Give finished cells, or a nearer --end_of_life or --limit."
        )
    inputs = made_from(paths_of(cells))
    inputs += f", with references from {made_from(paths_of(reference))}" if named else ""
    caveats = list(dict.fromkeys([*result.caveats, *notices.by_kind]))
    return replace(result, caveats=caveats, _inputs=inputs)
