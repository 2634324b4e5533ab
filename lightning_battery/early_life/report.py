"""`report.html`: one file that needs no network."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from lightning_battery.cells.cell import Cell
from lightning_battery.cells.health.basis import basis_sentence
from lightning_battery.cells.health.life import in_percent
from lightning_battery.cells.notes import SIMULATED, Code
from lightning_battery.early_life.features.catalog import in_words
from lightning_battery.early_life.models.methods import LifeModel
from lightning_battery.early_life.plots import parity, ranges
from lightning_battery.early_life.scores import leading_with_folds, score_table
from lightning_battery.errors import listed
from lightning_battery.output import plots
from lightning_battery.output.cell_plots import fade_and_delta_q
from lightning_battery.output.pages import made_from, render_page, script
from lightning_battery.output.sortable import Column

WORST_NAMED = 3


def was_trained_on(predictions: pd.DataFrame) -> pd.Series:
    """Which rows are of cells that the model has seen."""
    return predictions["note_codes"].str.contains(Code.IN_TRAINING_SET)


@dataclass(frozen=True, eq=False)
class Report:
    """The outcome of `fit` or `predict`.

    Attributes:
        title: What was run.
        inputs: The paths of the cells.
        model: The model that predicted.
        cells: The cells whose curves are drawn.
        predictions: With explanations, `split` and `cycle_life`.
        metrics: As in `metrics.json`; only `splits` is required. Its `warnings` are repeated.
        coverage: Of the ranges.
    """

    title: str
    inputs: Sequence[str]
    model: LifeModel
    cells: Sequence[Cell]
    predictions: pd.DataFrame
    metrics: Mapping[str, Any]
    coverage: float = 0.9

    @cached_property
    def figures(self) -> dict[str, Figure]:
        """The plots that these predictions allow, by heading."""
        figures, table, record = {}, self.predictions, self.model.record
        table = table if self._is_fit else table[~was_trained_on(table)]
        predicted, finished = table["predicted_cycle_life"].notna(), table["cycle_life"].notna()
        if record.errors is not None and "cross_validation" in self.metrics:
            figures["Training cells, each predicted without it"] = parity(self._out_of_fold())
        if (predicted & finished).any():
            figures["Predicted against observed life"] = parity(table)
        if (predicted & ~finished).any():
            figures["Cells still on test"] = ranges(table[~finished])
        lives = self.predictions.set_index("cell_id")["predicted_cycle_life"][
            [c.cell_id for c in self.cells]
        ]
        horizon = self.model.recipe.horizon
        figures["Fade and dQ"] = fade_and_delta_q(
            self.cells, horizon, lives.tolist(), self.model.end_of_life
        )
        if record.losses:
            figures["Learning curve"] = plots.learning_curve(record.losses, record.snapshot_epochs)
        return figures

    @property
    def _is_fit(self) -> bool:
        return "seed" in self.metrics or "cross_validation" in self.metrics

    def _out_of_fold(self) -> pd.DataFrame:
        """The finished training cells."""
        cells, errors = self.model.record.training, self.model.record.errors
        assert errors is not None
        table = pd.DataFrame(
            {"cycle_life": cells.lives, "predicted_cycle_life": cells.lives * 10**errors}
        )
        table = table[[name not in cells.running for name in cells.ids]]
        return table.assign(
            split="out of fold", in_distribution=True, lower=None, upper=None
        ).astype({"lower": float, "upper": float})

    def _warnings(self) -> list[str]:
        table, record = self.predictions, self.model.record
        missing = table["predicted_cycle_life"].isna()
        flagged = table["cell_id"][~table["in_distribution"] & ~missing]
        warnings = {
            SIMULATED: (record.training.simulated or any(cell.simulated for cell in self.cells)),
            f"Unlike the training cells, so the range may not hold: {listed(flagged, 12)}.": len(
                flagged
            ),
            f"Not predicted: {listed(table['cell_id'][missing], 12)}.": missing.any(),
            "The model was fitted without ranges.": table["lower"].isna().all(),
            "Images are the curve variant, as the cells have no time series.": (
                self.model.recipe.sequence == "curve_image"
            ),
        }
        own = [text for text, applies in warnings.items() if applies]
        return list(dict.fromkeys([*own, *self.metrics.get("warnings", ())]))

    @cached_property
    def _rows(self) -> pd.DataFrame:
        """With the `error` of each finished cell that the model has not seen."""
        table = self.predictions.astype({"cycle_life": float, "last_cycle": float})
        errors = table["predicted_cycle_life"] / table["cycle_life"] - 1
        return table.assign(error=errors.mask(was_trained_on(table)))

    def _columns(self) -> list[Column]:
        rows = self._rows
        drivers = (
            "\n".join(
                f"{in_words(x['feature'])}\N{NO-BREAK SPACE}{x['percent']:+.0f}%" for x in own
            )
            for own in rows["drivers"]
        )
        nearest = (
            "\n".join(f"{x['cell_id']} ({x['cycle_life']})" for x in own) for own in rows["nearest"]
        )
        return [
            Column.of_texts("cell", rows["cell_id"], "name"),
            Column.of_texts("split", rows["split"].str.replace("_", " ")),
            Column.of_numbers("last cycle", rows["last_cycle"]),
            Column.of_numbers("health", rows["state_of_health"], ".1%"),
            Column.of_numbers("life", rows["predicted_cycle_life"], style="strong"),
            Column.of_ranges("range", rows),
            Column.of_numbers("observed", rows["cycle_life"]),
            *[Column.of_numbers("error", rows["error"], "+.0%")] * bool(rows["error"].count()),
            Column.of_texts("moved by", drivers, "small long longer screen"),
            Column.of_texts("nearest (life)", nearest, "small long screen"),
            Column.of_texts("note", rows["note"], "small long"),
        ]

    def html(self) -> str:
        """The page. Every name and note is escaped."""
        scored = self._rows[~self._rows["outlier"]] if "outlier" in self._rows else self._rows
        worst = scored["error"].abs().dropna().nlargest(WORST_NAMED).index
        return render_page(
            "early_life",
            "predictions",
            made_from(self.inputs),
            in_words=in_words,
            title=self.title,
            method=type(self.model).__name__,
            recipe=self.model.recipe,
            record=self.model.record,
            coverage=self.coverage,
            warnings=self._warnings(),
            scores=score_table(leading_with_folds(self.metrics)),
            out_of_fold=self.metrics.get("cross_validation"),
            end_of_life=in_percent(self.model.end_of_life),
            basis=basis_sentence(cell.health_basis for cell in self.cells),
            is_fit=self._is_fit,
            seen=0 if self._is_fit else was_trained_on(self.predictions).sum(),
            scripts=[script("table")],
            influence=self.metrics.get("branch_influence", {}),
            shifts=self.metrics.get("test_shift", {}),
            analysis=self.metrics.get("feature_analysis", []),
            images=plots.inlined(self.figures),
            cells=self._columns(),
            flagged=(~self._rows["in_distribution"]).tolist(),
            rows=self._rows.to_dict("records"),
            worst=self._rows.loc[worst].to_dict("records"),
        )
