"""What a forecast drew on, and what to beware of, in plain words."""

import numpy as np

from lightning_battery.cells.life import in_percent
from lightning_battery.cells.notes import Code, Note, applicable
from lightning_battery.cells.remarks import NO_RATING, on_finishing
from lightning_battery.forecasting.data.history import History
from lightning_battery.forecasting.data.studies import Provenance
from lightning_battery.forecasting.inference.curve_evidence import CurveSources
from lightning_battery.forecasting.inference.predict import CellPrediction
from lightning_battery.forecasting.inference.records import CellRecord

LITTLE_FADE = 0.015
"""Under this loss of health, cells of very different lives look alike."""

DISAGREEMENT = np.log(3)
"""References disagree once their residuals have three times the variance that was expected."""

PLAUSIBLE_START = (0.5, 1.5)
"""No sound cell begins further from its rating than this."""


def count(number: int, noun: str) -> str:
    """Such as `1 reference` and `5 references`."""
    return f"{number} {noun}{'' if number == 1 else 's'}"


def has_odd_rating(history: History) -> bool:
    """Whether the cell's best capacity is too far from 100% for the rating to be right."""
    return not PLAUSIBLE_START[0] < history.lasting[0] < PLAUSIBLE_START[1]


def on_finished(history: History, life: int, end_of_life: float) -> Note:
    """How the life of a finished cell is known."""
    if history.lasting[0] < end_of_life and life == history.cycle[0]:
        return Note(
            Code.NEVER_ABOVE_THRESHOLD,
            f"it was never above {in_percent(end_of_life)} health, so check the rating, or give "
            "basis_capacity_ah if its discharges are partial",
        )
    if life > history.age + 1 and life == history.stated_life:
        return Note(Code.STATED_LIFE, "finished: its life is stated, and lies beyond its record")
    return on_finishing(end_of_life)


def on_running(
    history: History, prediction: CellPrediction, curves: CurveSources, end_of_life: float
) -> list[Note]:
    """The warnings, then the sources."""
    basis = "its references" if prediction.used else "what is typical of other cells"
    little_fade = (
        "too little fade to tell from capacity: the forecast rests on its curves"
        if any(curves)
        else f"too little fade to tell: the forecast rests on {basis}"
    )
    disagree = prediction.used > 1 and prediction.log_residual_variance_ratio > DISAGREEMENT
    notes = applicable(
        (
            prediction.is_out_of_distribution,
            Code.OUT_OF_DISTRIBUTION,
            "its record is unlike any in training, so the range may not hold",
        ),
        (history.lost < LITTLE_FADE, Code.LITTLE_FADE, little_fade),
        (
            disagree,
            Code.REFERENCES_DISAGREE,
            "its references disagree with one another or with its own fade",
        ),
        (
            prediction.of_other_kind,
            Code.REFERENCES_OF_OTHER_KIND,
            "some of its references are of another size or chemistry",
        ),
        (
            history.lasting[0] < end_of_life,
            Code.STILL_RISING,
            f"it is under {in_percent(end_of_life)} health, and is taken to be still waking up",
        ),
    )
    notes.append(_on_sources(prediction, curves))
    if prediction.references and not prediction.used:
        notes.append(Note(Code.NO_REFERENCE_AHEAD, "no reference has come further than it"))
    return notes


def _on_sources(prediction: CellPrediction, curves: CurveSources) -> Note:
    def sentence(references: str, with_curves: str) -> str:
        readers = ["read by the bundled ensemble"] * curves.ensemble
        readers += [f"compared with those of {with_curves}"] * bool(curves.references)
        sources = ["its own fade", *[references] * bool(prediction.used)]
        sources += [f"its discharge curves ({' and '.join(readers)})"] if readers else []
        *first, last = sources
        return f"drew on {', '.join(first)} and {last}" if first else f"drew on {last}"

    chosen = f"{prediction.used} of " if prediction.used < prediction.references else ""
    counted = chosen + count(prediction.references, "reference")
    text = sentence(counted, count(curves.references, "reference"))
    return Note(Code.SOURCES, text, sentence("references", "references"))


def on_any(record: CellRecord, provenance: Provenance, was_trained_on: bool) -> list[Note]:
    """What holds whether or not the cell has finished."""
    history = record.history
    odd = (
        f"its capacity is {history.lasting[0]:.1%} of its rating, so check the rating and its unit"
    )
    return record.remarks + applicable(
        (has_odd_rating(history), Code.CHECK_RATING, odd),
        (provenance.simulated, Code.SIMULATED, "the model was trained on simulated cells"),
        (history.simulated and not provenance.simulated, Code.SIMULATED, "the cell is simulated"),
        (was_trained_on, Code.IN_TRAINING_SET, "the cell was in the training set"),
        (not provenance.held_out, Code.NOT_CALIBRATED, "the model's ranges are not calibrated"),
        (not record.is_rated, Code.NO_RATING, NO_RATING),
    )
