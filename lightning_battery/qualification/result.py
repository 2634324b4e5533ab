"""What `qualify` returns."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import pandas as pd

from lightning_battery.cells.columns import TEXT
from lightning_battery.cells.limits import Limits
from lightning_battery.cells.notes import SIMULATED, Code, Note, joined, joined_codes, summaries
from lightning_battery.errors import InputError, choose, listed
from lightning_battery.files import StrPath, write_text
from lightning_battery.forecasting.details import cell_forecasts
from lightning_battery.forecasting.result import Forecast
from lightning_battery.output.pages import render_page
from lightning_battery.output.terminal import Columns, as_texts, format_table, lives_end, wrapped
from lightning_battery.qualification import cautions, outlook, wording
from lightning_battery.qualification.bounds import FAILS, NOT_YET_SHOWN, PASSES
from lightning_battery.qualification.designs import Design
from lightning_battery.qualification.statement import Statement
from lightning_battery.readers.options import Unreadable

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MOST_IN_FULL = 6  # With more designs, the screen has only their table.

_FIT_COLUMNS = [
    *("weibull_shape", "weibull_scale", "weibull_b_life", "weibull_b_life_lower"),
    *("lognormal_median", "lognormal_sigma", "lognormal_b_life", "lognormal_b_life_lower"),
]


@dataclass(frozen=True, eq=False, repr=False)
class Qualification:
    """A statement for each design: see `table`, `cells` and `warnings`."""

    _statements: list[Statement]
    _limits: Limits
    _health_at: int
    _forecast: Forecast | None
    _inputs: str
    _unread: tuple[Unreadable, ...] = ()
    _notices: tuple[str, ...] = ()

    @cached_property
    def table(self) -> pd.DataFrame:
        """A row for each design. The columns that begin with `forecast` are no measurements."""
        table = pd.DataFrame(map(self._row, self._statements))
        measured = [x for x in table if x not in (*_FIT_COLUMNS, *outlook.COLUMNS)]
        table = table.reindex(
            columns=[*measured[:12], *_FIT_COLUMNS, *outlook.COLUMNS, *measured[12:]]
        )
        return table.astype({"age_needed": float, "more_cells_needed": float, "limited_by": TEXT})

    def _row(self, statement: Statement) -> dict[str, Any]:
        design, wanted = statement.design, statement.wanted
        row = statement.row | (
            outlook.outlook(design, self._forecast, wanted) if self._forecast else {}
        )
        for number, limit in enumerate(self._limits):
            cells, mean, worst = statement.retention(self._health_at, number)
            name = f"{limit.label}_at"
            row |= {name: mean, f"{name}_worst": worst, f"{name}_cells": cells}
        sentences = wording.shown(statement), wording.what_would_show_it(statement)
        return row | {
            "retention_age": self._health_at,
            **vars(wanted),
            **self._limits.columns,
            "age_unit": design.unit,
            "conditions": design.conditions,
            "statement": " ".join(filter(None, sentences)),
            "note": " ".join(self._warnings([design])),
        }

    @cached_property
    def cells(self) -> pd.DataFrame:
        """A row for each cell: its measured `life`, and the `age` to which it was read."""
        rows = [
            {"cell_id": x.cell.cell_id, "design": design.name, **x.ending._asdict()}
            | {"note": joined(x.notes), "note_codes": joined_codes(x.notes)}
            for design in self._designs
            for x in design.cells
        ]
        return pd.DataFrame(rows).astype({"life": float, "limited_by": TEXT})

    @property
    def _designs(self) -> list[Design]:
        return [statement.design for statement in self._statements]

    @property
    def warnings(self) -> list[str]:
        """What a reader of the statements should know."""
        return self._warnings(self._designs)

    def _warnings(self, designs: list[Design]) -> list[str]:
        cells = [x for design in designs for x in design.cells]
        noted = [(x.cell.cell_id, [*x.notes, *self._forecast_notes(x.position)]) for x in cells]
        unread = listed(x.cell_id for x in self._unread)
        target = self._statements[0].wanted.target_life
        refuted = listed(
            x.design.name for x in self._statements if x.design in designs and x.is_shape_refuted
        )
        warnings = [
            *[SIMULATED] * any(x.cell.simulated for x in cells),
            *[f"Not read, and so not counted in any design: {unread}."] * bool(unread),
            *[f"The lives contradict the assumed shape, so it was not used: {refuted}."]
            * bool(refuted),
            *cautions.on_cells(designs, self._limits, target),
            *summaries(noted, only_grave=False),
        ]
        return list(dict.fromkeys([*warnings, *self._notices]))

    def _forecast_notes(self, position: int) -> Iterator[Note]:
        notes = cell_forecasts(self._forecast)[position].notes if self._forecast else []
        return (x for x in notes if x.code in (Code.IN_TRAINING_SET, Code.SIGNAL_NOT_SCORED))

    def _ending(self, designs: list[Design]) -> str:
        cells = [x for design in designs for x in design.cells]
        return lives_end(
            self._limits, (x.cell.health_basis for x in cells), [x.series for x in cells]
        )

    @property
    def _headline(self) -> str:
        wanted, counts = self._statements[0].wanted, self.table["verdict"].value_counts()
        text = wording.requirement(wanted, " or ".join(self.table["age_unit"].unique()))
        if len(self.table) == 1:
            return text
        tally = ", ".join(
            f"{x}: {counts[x]}" for x in (PASSES, FAILS, NOT_YET_SHOWN) if x in counts
        )
        return f"{text} There are {len(self.table)} designs; {tally}."

    def __repr__(self) -> str:
        name = self._statements[0].wanted.b_life
        columns: Columns = {
            "design": ("design", ""),
            "cells": ("cells", ".0f"),
            "ended_before_target": ("short", ".0f"),
            "b_life": (name, ".0f"),
            "b_life_lower": ("at least", ".0f"),
            "b_life_upper": ("at most", ".0f"),
            f"{self._limits.lead.label}_at": (self._limits.lead.label, ".1%"),
            "verdict": ("verdict", ""),
        }
        shown = self.table.assign(**self.table[["b_life_lower", "b_life_upper"]] // 1)
        blocks = [wrapped(self._headline), format_table(*as_texts(shown, columns), text_last=True)]
        rows = self.table.to_dict("records")
        for statement, row in (
            zip(self._statements, rows, strict=True) if len(rows) <= MOST_IN_FULL else ()
        ):
            lines = [f"{row['design']}: {row['verdict'].upper()}. {row['statement']}"]
            lines += [f"Forecast: {text}"] if (text := wording.forecast(statement, row)) else []
            blocks.append("\n".join(map(wrapped, lines)))
        legend = f"`short` cells ended before the target. Retention is at {self._health_at}."
        last = [legend, self._ending(self._designs), *self.warnings]
        last += ["--out F.html has each design's statement."] * (len(rows) > MOST_IN_FULL)
        return "\n\n".join([*blocks, "\n".join(map(wrapped, last))])

    def plot(self, design: str | None = None) -> "Figure":
        """A design's probability plot and its cells' fade. It needs a name if there are several."""
        from lightning_battery.qualification.plots import design_figure

        statements = {x.design.name: x for x in self._statements}
        if design is None and len(statements) > 1:
            raise InputError(
                f"There are {len(statements)} designs. Name one of: {listed(statements)}."
            )
        figure = design_figure(
            choose(statements, design or next(iter(statements)), "design"), self._limits
        )
        figure.suptitle(design or next(iter(statements)), parse_math=False)
        return figure

    def to_html(self, path: StrPath | None = None) -> str:
        """The page for a customer, which is also written if a path is given."""
        from lightning_battery.output.plots import inlined
        from lightning_battery.qualification.plots import design_figure

        designs = [
            row
            | {
                "requirement": wording.requirement(x.wanted, x.design.unit),
                "ending": self._ending([x.design]),
                "shown": wording.shown(x),
                "needed": wording.what_would_show_it(x),
                "forecast": wording.forecast(x, row),
                "ended_by": x.limited_by,
                "warnings": self._warnings([x.design]),
                "tested": x.design.cells,
                "image": inlined({"": design_figure(x, self._limits)})[""],
            }
            for x, row in zip(self._statements, self.table.to_dict("records"), strict=True)
        ]
        page = render_page(
            "qualification",
            "statement",
            self._inputs,
            designs=designs,
            headline=self._headline,
            wanted=self._statements[0].wanted,
            limits=self._limits,
        )
        if path:
            write_text(path, page)
        return page
