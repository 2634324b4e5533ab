"""Why a life is what it is: parts, in cycles, that add up to it."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

TYPICAL = "typical"
OWN_FADE = "own_fade"
BATCH = "batch"
REFERENCES = "references"
SIGNALS = "signals"

PARTS = {
    TYPICAL: ("typical_life", "what is typical"),
    OWN_FADE: ("from_own_fade", "its own fade"),
    BATCH: ("from_batch", "its batch"),
    REFERENCES: ("from_references", "the references"),
    SIGNALS: ("from_signals", "its signals"),
}
"""Each one's column in the table, and its name in a sentence."""

CURVES = "discharge_curves"  # This counts among the signals,
STATED_LIFE = "stated_life"  # and so does this.


class Reasons(NamedTuple):
    """In logarithms. What these leave unexplained is owed to the references.

    Attributes:
        alone: The life that the cell's own fade gives.
        batch: How far cells of its age moved that.
        signals: How far each signal did.
    """

    alone: float
    batch: float = 0.0
    signals: Mapping[str, float] = {}

    def in_cycles(
        self, typical: float, compared: float, life: float, last: str
    ) -> dict[tuple[str, str], float]:
        """By part and signal. The signal `last` took the life on from `compared`.

        Factors have no order, so each gets cycles in proportion to its logarithm.
        """
        from scipy.special import exprel

        signals = {name: move for name, move in self.signals.items() if move}
        rest = np.log(compared) - self.alone - self.batch - sum(signals.values())
        signals |= {last: np.log(life / compared)} if life != compared else {}
        moves = {OWN_FADE: self.alone - np.log(typical), BATCH: self.batch, REFERENCES: rest}
        cycles = typical * exprel(np.log(life / typical))
        largest_first = sorted(signals, key=lambda name: -abs(signals[name]))
        return (
            {(TYPICAL, ""): float(typical)}
            | {(part, ""): float(cycles * move) for part, move in moves.items()}
            | {(SIGNALS, name): float(cycles * signals[name]) for name in largest_first}
        )
