"""Predictions that an engineer can act on."""

import copy
import logging
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

import numpy as np
import pandas as pd

from lightning_battery.cells.cell import Array, Cell
from lightning_battery.cells.health.life import check_end_of_life
from lightning_battery.cells.health.remarks import on_end, on_rating, on_reading
from lightning_battery.cells.notes import Code, Note, applicable, note_columns, on_training
from lightning_battery.cells.survival import is_young
from lightning_battery.early_life import explanations, intervals
from lightning_battery.early_life.features.selection import Columns
from lightning_battery.early_life.features.table import FeatureTable, tabulate
from lightning_battery.early_life.models import saved
from lightning_battery.early_life.models.bundle import Adaptation, Bundle, KnownCells
from lightning_battery.early_life.models.closed_form.blend import Blend
from lightning_battery.early_life.shift import Familiarity
from lightning_battery.errors import InputError, listed
from lightning_battery.files import StrPath, bundled
from lightning_battery.readers.options import ReadOptions
from lightning_battery.readers.sources import Cells, each_cell
from lightning_battery.runs import checkpoints

if TYPE_CHECKING:
    from lightning_battery.early_life.models.methods import LifeModel

logger = logging.getLogger(__name__)

CHUNK = 64
FEWEST_TO_ADAPT = 3
LOG_LIVES = (0, 5)
"""A model that extrapolates beyond 1 or 100,000 cycles is held there, and the cell flagged."""

_NUMBERS = ["predicted_cycle_life", "remaining_cycles", "lower", "upper"]
COLUMNS = ["cell_id", *_NUMBERS, "in_distribution", "note"]
RECORD_COLUMNS = {
    "cycle_life": "Int64",
    "last_cycle": "Int64",
    "state_of_health": float,
    "end_of_life": float,
}
"""What the whole record shows. They come last, so that the others keep their places."""

OLD = 2  # A running cell of so many horizons has told `forecast` much that `predict` does not read.


def _load_model(path: StrPath) -> "LifeModel":
    from lightning_battery.early_life.models.methods import LifeModel

    return LifeModel.load_from_checkpoint(path)


class Predictor:
    """A fitted model with its ranges, its shift check and its explanations."""

    def __init__(self, model: "LifeModel") -> None:
        self.model = model
        # In single precision the last digits would depend on the size of the batch.
        exact = copy.deepcopy(model).cpu().double() if model.learns_by_gradient else model
        self._use(exact.bundle, exact.log_lives)

    def _use(self, bundle: Bundle, log_lives: explanations.LogLives) -> None:
        self._bundle, self._log_lives = bundle, log_lives
        self._recipe = bundle.adapted_recipe
        self._familiarity = Familiarity(bundle.recipe, bundle.record)

    @classmethod
    def load(cls, path: StrPath | None = None) -> "Predictor":
        """Open a checkpoint. The default is the bundled ensemble, trained on 124 A123 cells."""
        default = bundled("checkpoints") / "ensemble.ckpt"
        if not path and cls is Predictor:
            return InstalledEnsemble(default)
        return cls(_load_model(path or default))

    def save(self, path: StrPath) -> None:
        """Write a checkpoint."""
        self.model.save(path)

    @property
    def horizon(self) -> int:
        """The number of cycles that the model reads."""
        return self._recipe.horizon

    @property
    def end_of_life(self) -> float:
        """The share of health at which its lives end."""
        return self._recipe.end_of_life

    def predict(self, cells: Cells, coverage: float = 0.9, explain: bool = False) -> pd.DataFrame:
        """One row per cell, in order. A cell that cannot be predicted has only a `note`.

        Args:
            cells: Cells, paths or DataFrames; an iterator is consumed a few cells at a time.
            coverage: The share of cells like the training cells that the range should hold.
            explain: Whether to add the columns `drivers`, `nearest` and `repairs`.

        Returns:
            `cell_id`, `predicted_cycle_life`, `remaining_cycles`, `lower`, `upper`,
            `in_distribution` and `note`; and from the whole record the observed `cycle_life`,
            `last_cycle` and `state_of_health`, with the `end_of_life`; the `note_codes`
            and the `health_basis`.
        """
        return self.predict_with_notes(cells, coverage, explain).drop(columns="notes")

    def predict_with_notes(self, cells: Cells, coverage: float, explain: bool) -> pd.DataFrame:
        """For the package's own use: the same with a column `notes`, of lists of `Note`."""
        if not 0 < coverage < 1:
            raise InputError(f"coverage is {coverage}. Give a share between 0 and 1, such as 0.9.")
        stream = each_cell(cells, ReadOptions(keep_cycles=self.horizon))
        rows: list[dict[str, Any]] = []
        while chunk := list(islice(stream, CHUNK)):
            rows += self._rows(chunk, coverage, explain)
        columns = COLUMNS + (["drivers", "nearest", "repairs"] if explain else [])
        table = pd.DataFrame(
            rows, columns=[*columns, *RECORD_COLUMNS, "note_codes", "health_basis", "notes"]
        )
        return table.astype(dict.fromkeys(_NUMBERS, float) | RECORD_COLUMNS)

    def _rows(
        self, cells: Sequence[Cell], coverage: float, explain: bool
    ) -> Iterator[dict[str, Any]]:
        table, reasons = tabulate(cells, self._recipe)
        predictions = dict(self._predictions(cells, table, coverage, explain)) if len(table) else {}
        for position, cell in enumerate(cells):
            row: dict[str, Any] = {"cell_id": cell.cell_id, "in_distribution": False}
            row |= {"health_basis": cell.health_basis}
            row |= {"last_cycle": cell.last_cycle, "state_of_health": cell.state_of_health}
            row |= {"end_of_life": self.end_of_life, "drivers": [], "nearest": [], "repairs": []}
            if position in reasons:
                row |= note_columns(
                    [
                        Note(Code.NO_RESULT, f"not predicted: {reasons[position]}"),
                        Note(Code.USE_FORECAST, "`forecast` needs only capacity"),
                    ]
                )
                row["cycle_life"] = life = cell.life_to(self.end_of_life)
                row["remaining_cycles"] = 0 if life else np.nan
            yield row | predictions.get(position, {})

    def _predictions(
        self, cells: Sequence[Cell], table: FeatureTable, coverage: float, explain: bool
    ) -> Iterator[tuple[int, dict[str, Any]]]:
        recipe, record, familiarity = self._recipe, self._bundle.record, self._familiarity
        sequences, domains = table.inputs(recipe)
        features = table.domain[recipe.watched].to_numpy()
        raw = self._log_lives(sequences, domains)
        logs = raw.clip(*LOG_LIVES)
        remoteness = familiarity.remoteness(features)
        widths = intervals.half_widths(record, remoteness, familiarity.own_remoteness, coverage)
        finished = table.finished
        for i, facts in enumerate(table.cells.itertuples()):
            cell, life = cells[facts.Index], 10 ** logs[i]
            lower, upper = life / 10 ** widths[i], life * 10 ** widths[i]
            observed = int(facts.cycle_life) if finished[i] else None
            concerns = familiarity.concerns(cell, features[i], remoteness[i])
            if logs[i] != raw[i]:
                concerns.append("the model's own figure was absurd, and was capped")
            notes = [
                *self._on_record(cell, observed, life, upper, bool(concerns)),
                *(Note(Code.OUT_OF_DISTRIBUTION, text) for text in concerns),
                *self._remarks(cell, facts.fingerprint, coverage),
            ]
            row = {
                "predicted_cycle_life": life,
                "remaining_cycles": 0 if observed else max(life - cell.last_cycle, 0),
                "lower": lower,
                "upper": upper,
                "in_distribution": not concerns,
                **note_columns(notes),
                "cycle_life": observed,
            }
            if explain:
                row |= {
                    "drivers": explanations.drivers(
                        self._bundle, self._log_lives, sequences[i], domains[i]
                    ),
                    "nearest": explanations.neighbours(familiarity, features[i]),
                    "repairs": [*cell.read_repairs, *map(str, facts.repairs)],
                }
            yield facts.Index, row

    def _on_record(
        self, cell: Cell, observed: int | None, life: float, upper: float, is_unfamiliar: bool
    ) -> list[Note]:
        """What the cycles after the horizon say of the prediction."""
        if observed:
            return [on_end(cell.health, self.end_of_life)]
        if (age := cell.last_cycle) >= life:
            outlived = "range" if age >= upper else "prediction"
            text = f"it is still running and has outlived its {outlived}, so use `forecast`"
        elif age >= OLD * self.horizon:
            text = f"only its first {self.horizon} cycles were read, and `forecast` reads them all"
        elif is_unfamiliar:
            text = "`forecast` suits it better"
        else:
            return []
        return [Note(Code.USE_FORECAST, text)]

    def _remarks(self, cell: Cell, fingerprint: str, coverage: float) -> list[Note]:
        """What a reader should know that does not make the cell unfamiliar."""
        record = self._bundle.record
        training, adapted = record.training, record.adaptation and record.adaptation.cells
        is_adapted_with = adapted and fingerprint in adapted.fingerprints
        lacks_range = not intervals.supports(record, coverage)
        is_simulated = adapted and adapted.simulated
        return [
            *on_training(training.simulated, cell.simulated, fingerprint in record.seen),
            *applicable(
                (is_simulated, Code.SIMULATED, "the model was adapted with simulated cells"),
                (is_adapted_with, Code.IN_TRAINING_SET, "the model was adapted with this cell"),
                (
                    lacks_range,
                    Code.NOT_CALIBRATED,
                    f"too few training cells for a {coverage:.0%} range",
                ),
            ),
            *on_rating(cell),
            *on_reading(cell),
        ]

    def adapt(self, cells: Cells, end_of_life: float | None = None) -> "Predictor":
        """A new predictor whose bias and ranges are corrected by cells of a new batch.

        Three must have finished. Those still on test count as lives that exceed their age. An
        earlier correction is replaced, not added to.

        Args:
            cells: Of the new batch.
            end_of_life: The health at which its lives are to end; by default this predictor's.
        """
        level = self.end_of_life if end_of_life is None else end_of_life
        check_end_of_life(level)
        recipe, record = self._bundle.recipe, self._bundle.record
        given = list(each_cell(cells, ReadOptions(keep_cycles=self.horizon)))
        table = self._adaptation_table(given, level)
        self._warn_of_other_types([given[position] for position in table.cells.index])
        errors = table.labels - (self._log_lives(*table.inputs(recipe)) - record.bias)
        known = KnownCells.of(table, recipe.watched)
        if set(known.fingerprints) & set(record.seen):
            logger.warning(
                "Some of these cells were in the training set, so they understate errors."
            )
        if record.adaptation:
            logger.warning("The checkpoint was adapted before; that correction is replaced.")
        other_level = None if level == recipe.end_of_life else level
        adaptation = Adaptation(known, errors, float(np.sum(table.doubt**2)), other_level)
        return Predictor(self.model.with_record(adaptation=adaptation))

    def _warn_of_other_types(self, cells: Sequence[Cell]) -> None:
        reasons = {cell.cell_id: self._familiarity.other_conditions(cell) for cell in cells}
        if others := [name for name, own in reasons.items() if own]:
            logger.warning(
                "Of another type or test than the training cells: %s. For the first, %s. One "
                "factor seldom corrects that, so prefer `forecast`, or `fit` on such cells.",
                listed(others),
                reasons[others[0]][0],
            )

    def _adaptation_table(self, cells: list[Cell], level: float) -> FeatureTable:
        """Those of the cells that say something about the bias."""
        table, reasons = tabulate(cells, replace(self._recipe, end_of_life=level))
        for position, reason in reasons.items():
            logger.warning("%s: passed over: %s.", cells[position].cell_id, reason)
        is_early = table.cells["cycle_life"].to_numpy(float) < self.horizon
        if is_early.any():
            logger.info(
                "Passed over, as ended too early: %s.", listed(table.cells["cell_id"][is_early])
            )
        table = table[~is_early]
        if (count := table.finished.sum()) < FEWEST_TO_ADAPT:
            needs = f"cycles 1 to {self.horizon} as `predict` reads them"
            fix = needs if len(reasons) > len(cells) / 2 else "their cycle_life in cells.csv"
            raise InputError(
                f"Too few finished cells to adapt with: {count} of {len(cells)}, and "
                f"{FEWEST_TO_ADAPT} are needed. Add cells, or give {fix}."
            )
        young = is_young(*table.cells[["cycle_life", "last_cycle"]].to_numpy(float).T)
        if young.any():
            names = listed(table.cells["cell_id"][young])
            logger.info("Passed over, as too young and still on test: %s.", names)
        return table[~young]


class InstalledEnsemble(Predictor):
    """Predicts from the file's arrays, and waits for Lightning only if its `model` is asked for."""

    def __init__(self, path: Path) -> None:
        self._path = path
        bundle = saved.unpack(checkpoints.read_checkpoint(path)[checkpoints.KEY]["bundle"])
        self._use(bundle, self._blended)

    def _blended(self, sequence: Array, domain: Array) -> Array:
        return cast(Blend, self._bundle.fitted).predict(Columns(self._recipe.features, domain))

    @cached_property
    def model(self) -> "LifeModel":  # type: ignore[override]
        return _load_model(self._path)
