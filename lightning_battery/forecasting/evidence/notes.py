"""What a forecast drew on, and what to beware of, in plain words."""

from collections.abc import Sequence

import numpy as np

from lightning_battery.cells.health.discharges import SAME_TEMPERATURE_C
from lightning_battery.cells.limits import Limit, Limits
from lightning_battery.cells.notes import Code, Note, applicable, on_training
from lightning_battery.errors import counted, listed
from lightning_battery.forecasting.data.history import History
from lightning_battery.forecasting.data.studies import Provenance
from lightning_battery.forecasting.evidence.predict import CellPrediction
from lightning_battery.forecasting.evidence.records import CellRecord
from lightning_battery.forecasting.model.signal_calibration import SCORED

LITTLE_FADE = 0.015  # Under this loss of health, cells of very different lives look alike.

DISAGREEMENT = np.log(3)
"""References disagree once their residuals have three times the variance that was expected."""

LEAST_LISTED_MOVE = 0.005  # Signals are named as a source once one moves the life by this share.

TOO_WIDE = 3  # A range whose ends are this many times apart decides nothing.
INFORMED = 0.5  # Where references remove this share of the variance, more of them would add little.

OTHER_CONDITIONS_SHARE = 0.25
"""References at other conditions are pointed out once they have this much of the weight."""

CONDITIONS = {
    "temperature_c": (lambda a, b: abs(a - b) > SAME_TEMPERATURE_C, "temperature", "{:.0f} °C"),
    "charge_c_rate": (lambda a, b: max(a / b, b / a) > 1.5, "charge rate", "{:.2g}C"),
    "discharge_c_rate": (lambda a, b: max(a / b, b / a) > 1.5, "discharge rate", "{:.2g}C"),
    "depth_of_discharge": (lambda a, b: abs(a - b) > 0.2, "depth", "{:.0%}"),
}
"""For each condition, when two values differ enough to change a life, and how it is written."""

UNREAD_CYCLES = 5
"""A check-up or a rate test is over within so many cycles, and needs no further note."""


PLAUSIBLE_START = (0.5, 1.5)  # No sound cell begins further from its rating than this.


def on_start(history: History) -> list[Note]:
    """That the best capacity is too far from 100% for the rating and the unit to be right."""
    if PLAUSIBLE_START[0] < history.peak < PLAUSIBLE_START[1]:
        return []
    text = f"its capacity is {history.peak:,.1%} of its rating, so check the rating and its unit"
    return [Note(Code.CHECK_RATING, text)]


def on_range(lower: float, upper: float, prediction: CellPrediction) -> list[Note]:
    """That too little is known, and what would help."""
    if upper < TOO_WIDE * lower:
        return []
    advice = "more fade will narrow the range"
    if prediction.explained < INFORMED:
        advice += ", and finished cells of its kind as references would narrow it most"
    text = f"too early to tell: at least {lower:.0f} cycles, and {advice}"
    return [Note(Code.TOO_EARLY, text, f"too early to tell more than the lower end: {advice}")]


def on_conditions(history: History, references: Sequence[tuple[History, float]]) -> list[Note]:
    """That references with much of the weight were tested otherwise than the cell."""
    notes = []
    for name, (differ, what, form) in CONDITIONS.items():
        own = getattr(history.conditions, name)
        known = [(getattr(other.conditions, name), weight) for other, weight in references]
        unlike = [(x, weight) for x, weight in known if None not in (own, x) and differ(own, x)]
        if sum(weight for _, weight in unlike) >= OTHER_CONDITIONS_SHARE:
            summary = f"references were tested at another {what}"
            text = f"{summary}, such as {form.format(unlike[0][0])} against its {form.format(own)}"
            notes.append(Note(Code.REFERENCES_AT_OTHER_CONDITIONS, text, summary))
    return notes


def on_running(
    record: CellRecord, prediction: CellPrediction, read_curves: bool, limit: Limit
) -> list[Note]:
    """The warnings, then the sources."""
    history = record.history
    basis = "on its references" if prediction.explained > INFORMED else "mostly on what is typical"
    unread = (
        f"its {limit.label} was last read at cycle {history.age}, so it may have ended since; "
        "the forecast starts there"
    )
    moves = prediction.move.signals.values() if prediction.move else ()
    has_signals = any(abs(move) > LEAST_LISTED_MOVE for move in moves)
    little_fade = (
        f"too little fade to tell from {limit.name}: the forecast rests {basis}, and on its "
        + ("curves" if read_curves else "signals")
        if read_curves or has_signals
        else f"too little fade to tell: the forecast rests {basis}"
    )
    disagree = len(prediction.weights) > 1 and prediction.log_residual_variance_ratio > DISAGREEMENT
    off_test = "it is off test, and its life is what it would have been"
    remote = "its record is unlike any in training, so the range may not hold"
    disagreement = (
        "its references disagree with one another or with its own fade; if one of them died of a "
        "fault, mark it `outlier` in cells.csv"
    )
    foreign = "some of its references are of another size, chemistry, unit or voltage window"
    rising = f"it is under {history.in_words(limit.level)}, and is taken to be still waking up"
    unscored = f"no public study could score forecasts of {history.signal}"
    behind = "no reference has come further than it, so they only show who is ahead"
    odd = sorted(prediction.move.odd) if prediction.move else []
    implausible = f"its {listed(odd)} lies far from that of the others, and was not used"
    warnings = applicable(
        (odd, Code.ODD_SIGNAL, implausible),
        (record.last_cycle > history.age + UNREAD_CYCLES, Code.NO_RECENT_HEALTH, unread),
        (record.is_off_test, Code.OFF_TEST, off_test),
        (prediction.is_out_of_distribution, Code.OUT_OF_DISTRIBUTION, remote),
        (history.lost < LITTLE_FADE, Code.LITTLE_FADE, little_fade),
        (disagree, Code.REFERENCES_DISAGREE, disagreement),
        (prediction.of_other_kind, Code.REFERENCES_OF_OTHER_KIND, foreign),
        (history.peak < limit.level, Code.STILL_RISING, rising),
        (
            not limit.is_of_capacity and history.signal not in SCORED,
            Code.SIGNAL_NOT_SCORED,
            unscored,
        ),
    )
    is_ahead = prediction.references and not prediction.weights
    sources = _on_sources(prediction, has_signals, read_curves)
    return [*warnings, sources, *applicable((is_ahead, Code.NO_REFERENCE_AHEAD, behind))]


def _on_sources(prediction: CellPrediction, has_signals: bool, read_curves: bool) -> Note:
    def sentence(references: str) -> str:
        sources = {
            "its own fade": True,
            references: bool(prediction.weights),
            "its signals": has_signals,
            "its discharge curves (read by the bundled ensemble)": read_curves,
        }
        *first, last = (source for source, counts in sources.items() if counts)
        return f"drew on {', '.join(first)} and {last}" if first else f"drew on {last}"

    used, weighed = len(prediction.weights), prediction.references
    how_many = (f"{used} of " if used < weighed else "") + counted(weighed, "reference")
    return Note(Code.SOURCES, sentence(how_many), sentence("references"))


def on_any(
    record: CellRecord, limits: Limits, provenance: Provenance, was_trained_on: bool
) -> list[Note]:
    """What holds whether or not the cell has finished."""
    uncalibrated = "the model's ranges are not calibrated"
    return [
        *record.remarks,
        *(on_start(record.history) if limits.lead.is_of_capacity and len(record.history) else ()),
        *on_training(provenance.simulated, record.history.simulated, was_trained_on),
        *applicable((not provenance.held_out, Code.NOT_CALIBRATED, uncalibrated)),
    ]
