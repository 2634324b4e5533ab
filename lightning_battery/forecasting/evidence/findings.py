"""Which signals the references bear out, for the reader of a forecast."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from lightning_battery.forecasting.evidence.records import CellRecord
from lightning_battery.forecasting.evidence.signal_forecast import Findings
from lightning_battery.forecasting.evidence.signals import HEALTH

SIGNAL_COLUMNS = ["signal", "feature", "age", "references", "correlation", "chance", "borne_out"]

BORNE_OUT = 0.8  # The least chance of a signal that is called so.


@dataclass(frozen=True, eq=False)
class SignalEvidence:
    """The regression that served the most cells.

    Attributes:
        findings: What it found.
        names: Of its references.
    """

    findings: Findings
    names: list[str]

    @classmethod
    def of(cls, findings: Findings, everyone: Sequence[CellRecord]) -> "SignalEvidence":
        """`everyone` has the cells and then the named references."""
        return cls(findings, [everyone[n].history.cell_id for n in findings.references])

    @cached_property
    def _best(self) -> list[int]:
        """The best column of each signal beside capacity, the best first."""
        best: dict[str, int] = {}
        for column in np.argsort(-self.findings.chances, kind="stable"):
            best.setdefault(self.findings.features[column][0], column)
        return [column for name, column in best.items() if name != HEALTH]

    def points(self, row: int) -> pd.DataFrame:
        """Each reference's `value` of the signal in one row of `table`, and its `life`."""
        found = self.findings
        columns = {
            "cell_id": self.names,
            "value": found.values[:, self._best[row]],
            "life": np.exp(found.lives.log_life),
            "finished": found.lives.spread == 0,
        }
        return pd.DataFrame(columns).dropna()

    @cached_property
    def table(self) -> pd.DataFrame:
        """A row for each signal."""
        found, rows = self.findings, []
        for row, column in enumerate(self._best):
            points, chance = self.points(row), found.chances[column]
            ranks = points[["value", "life"]].rank().corr().to_numpy()[0, 1]
            figures = round(found.age), len(points), ranks, chance, chance >= BORNE_OUT
            rows.append((*found.features[column], *figures))
        return pd.DataFrame(rows, columns=SIGNAL_COLUMNS)
