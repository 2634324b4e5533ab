"""A selection, then a head: the estimator of most closed-form methods."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass

from lightning_battery.cells.cell import Array
from lightning_battery.early_life.features.selection import Columns, Selection, Selector
from lightning_battery.early_life.features.steps import Scorer
from lightning_battery.early_life.models.closed_form.heads import FitHead, Head, mean
from lightning_battery.early_life.models.gaussian import leave_one_out_scorer
from lightning_battery.early_life.models.saved import saveable


@saveable
@dataclass(frozen=True, eq=False)
class Pipeline:
    """A fitted selection and head, and the label's mean and spread."""

    selection: Selection
    head: Head
    center: float
    spread: float

    @classmethod
    def fit(
        cls,
        selector: Selector,
        fit_head: FitHead,
        inputs: Columns,
        labels: Array,
        seed: int,
        make_scorer: Callable[[Array, Array], Scorer] = leave_one_out_scorer,
    ) -> "Pipeline":
        """If none of its features is among the inputs, it has no `columns`."""
        from sklearn.exceptions import ConvergenceWarning

        center, spread = float(labels.mean()), float(labels.std()) or 1.0
        y = (labels - center) / spread
        selection = selector.fit(inputs, y, make_scorer, seed)
        x = selection(inputs.pick(selection.columns))
        with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
            head = (fit_head if selection.columns else mean)(x, y, seed)
        return cls(selection, head, center, spread)

    @property
    def columns(self) -> tuple[str, ...]:
        return self.selection.columns

    def scaled(self, inputs: Columns, bounded: bool = True) -> Array:
        """What the head is given."""
        return self.selection(inputs.pick(self.columns), bounded)

    def predict(self, inputs: Columns) -> Array:
        return self.head.predict(self.scaled(inputs)) * self.spread + self.center
