"""Notes on a cell: a code for programs, and a text for people."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from enum import StrEnum, auto
from typing import Any, NamedTuple

from lightning_battery.errors import listed


class Code(StrEnum):
    """What a note is about. Codes are public: one may be added, and none renamed."""

    # The record
    READER = auto()
    NOT_READ = auto()
    CYCLES_LEFT_OUT = auto()
    HEALTH_FROM_CHECK_UPS = auto()
    RECOVERED = auto()
    PAUSED = auto()
    NO_RATING = auto()
    CHECK_RATING = auto()
    FAR_FROM_FULL_HEALTH = auto()
    OTHER_UNIT = auto()
    ABRUPT_END = auto()
    SIMULATED = auto()
    STRAY_CYCLE = auto()
    UNEXPLAINED_END = auto()
    NO_RECENT_HEALTH = auto()
    OFF_TEST = auto()
    DEPARTS_FROM_REPLICATES = auto()
    STEPPED_TOGETHER = auto()
    LIMIT_NOT_MEASURED = auto()
    LATE_FIRST_READING = auto()
    # Its life
    FINISHED = auto()
    STATED_LIFE = auto()
    STATED_LIFE_DISAGREES = auto()
    NEVER_ABOVE_THRESHOLD = auto()
    STILL_RISING = auto()
    # The model
    NO_RESULT = auto()
    OUT_OF_DISTRIBUTION = auto()
    IN_TRAINING_SET = auto()
    NOT_CALIBRATED = auto()
    USE_FORECAST = auto()
    # A forecast
    SOURCES = auto()
    TOO_EARLY = auto()
    LITTLE_FADE = auto()
    REFERENCES_DISAGREE = auto()
    REFERENCES_OF_OTHER_KIND = auto()
    REFERENCES_AT_OTHER_CONDITIONS = auto()
    NO_REFERENCE_AHEAD = auto()
    ODD_SIGNAL = auto()
    SIGNAL_NOT_SCORED = auto()
    VERDICT_WITHHELD = auto()
    # Other conditions
    OUTSIDE_TESTED_RANGE = auto()
    BEYOND_LONGEST_TEST = auto()
    COLD_PLATING = auto()
    DUTY_ASSUMPTION = auto()
    NO_UPPER_END = auto()
    COLUMN_NOT_USED = auto()
    CHECK_UNIT = auto()
    FACTORS_EXPLAIN_NOTHING = auto()
    PROFILE_ASSUMPTION = auto()

    @property
    def effects(self) -> "Effects":
        """What a note with this code does, beside being shown."""
        return EFFECTS.get(self, Effects())


class Effects(NamedTuple):
    """What follows from a note. Nothing goes by its wording.

    Attributes:
        heading: Under this a campaign's summary lists the cells.
        is_grave: Whether whatever builds on the cells' lives repeats it.
        flags: Whether the cell is not `in_distribution`.
        withholds: Why there is no verdict that rests on a forecast.
        doubts_life: Whether that holds for a finished cell's verdict too.
        caveat: What a backtest says of its figures.
        is_background: Whether the terminal keeps its wording for --verbose.
        explains: Notes that follow from it, and so are kept for --verbose too.
    """

    heading: str = ""
    is_grave: bool = False
    flags: bool = False
    withholds: str = ""
    doubts_life: bool = False
    caveat: str = ""
    is_background: bool = False
    explains: tuple[Code, ...] = ()


SIMULATED = (
    "SIMULATED cells are behind these figures, which say nothing about accuracy. For real ones, "
    "name your own files or folder."
)


def _doubt(heading: str, withholds: str, caveat: str = "") -> Effects:
    """Of a record that may be wrong, and any life with it."""
    return Effects(heading, True, True, withholds, doubts_life=True, caveat=caveat)


EFFECTS = {
    Code.UNEXPLAINED_END: Effects(
        "Their last cycles are unexplained, so they may have failed",
        is_grave=True,
        flags=True,
        withholds="its last cycles are unexplained",
    ),
    Code.CHECK_RATING: _doubt(
        "Check the rating and its unit",
        "its rating or its unit is in doubt",
        "The rating or the unit of some cells is in doubt. See `inspect`.",
    )._replace(
        explains=(Code.NEVER_ABOVE_THRESHOLD, Code.FAR_FROM_FULL_HEALTH, Code.VERDICT_WITHHELD)
    ),
    Code.NEVER_ABOVE_THRESHOLD: _doubt("", "its rating or its unit is in doubt"),
    Code.STATED_LIFE_DISAGREES: _doubt(
        "The record contradicts the stated life", "its stated life is in doubt"
    ),
    Code.STRAY_CYCLE: _doubt("Check the cycle numbers", "its cycle numbers are in doubt"),
    Code.LIMIT_NOT_MEASURED: _doubt(
        "A signal with a limit was not measured, so their lives may be shorter",
        "one of its limits was not measured",
    ),
    Code.SIGNAL_NOT_SCORED: Effects(
        "Forecasts of such a signal were never scored, so their ranges may not hold", is_grave=True
    ),
    Code.LATE_FIRST_READING: Effects(
        "A signal was first read late, so its 100% is not a new cell's"
    ),
    Code.DEPARTS_FROM_REPLICATES: Effects("Unlike their replicates", is_grave=True),
    Code.ODD_SIGNAL: Effects("A signal lies far from the others', so check it", is_grave=True),
    Code.READER: Effects("Their files were read with an assumption, which their notes give"),
    Code.ABRUPT_END: Effects("Their records end abruptly"),
    Code.FAR_FROM_FULL_HEALTH: Effects("Began far from 100% health, so check the rating"),
    Code.OUT_OF_DISTRIBUTION: Effects(
        "Unlike the training cells, so the range may not hold",
        flags=True,
        withholds="its record is flagged",
    ),
    Code.STILL_RISING: Effects(withholds="its capacity is still rising"),
    Code.REFERENCES_OF_OTHER_KIND: Effects(withholds="some of its references are of another kind"),
    Code.REFERENCES_AT_OTHER_CONDITIONS: Effects(
        "Their references were tested at other conditions"
    ),
    Code.REFERENCES_DISAGREE: Effects(
        "Their references disagree; if they were tested otherwise, state how"
    ),
    Code.IN_TRAINING_SET: Effects(
        "The model was trained on these, which flatters it",
        caveat="The model was trained on some of these cells, which flatters it.",
    ),
    Code.SIMULATED: Effects(caveat=SIMULATED, is_background=True),
    Code.TOO_EARLY: Effects(
        "Too early to tell, so quote the lower end of the range", is_background=True
    ),
    Code.LITTLE_FADE: Effects("Too little fade to tell from capacity alone", is_background=True),
    **dict.fromkeys(
        [
            Code.CYCLES_LEFT_OUT,
            Code.HEALTH_FROM_CHECK_UPS,
            Code.RECOVERED,
            Code.PAUSED,
            Code.OFF_TEST,
            Code.FINISHED,
            Code.STATED_LIFE,
            Code.SOURCES,
            Code.NO_REFERENCE_AHEAD,
        ],
        Effects(is_background=True),
    ),
}
"""In the order in which a summary gives them."""


@dataclass(frozen=True)
class Note:
    """One thing that a reader should know.

    Attributes:
        code: What it is about.
        text: Its wording, which may change.
        summary: The same without this cell's own figures, for a list of many cells.
    """

    code: Code
    text: str
    summary: str | None = None


def applicable(*candidates: tuple[object, Code, str]) -> list[Note]:
    """The notes whose condition, given first, is true."""
    return [Note(code, text) for applies, code, text in candidates if applies]


def on_training(is_model_simulated: bool, is_cell_simulated: bool, was_seen: bool) -> list[Note]:
    """What flatters any model's figure for a cell."""
    return applicable(
        (is_model_simulated, Code.SIMULATED, "the model was trained on simulated cells"),
        (is_cell_simulated and not is_model_simulated, Code.SIMULATED, "the cell is simulated"),
        (was_seen, Code.IN_TRAINING_SET, "the cell was in the training set"),
    )


def summaries(noted: Sequence[tuple[str, Iterable[Note]]], only_grave: bool) -> list[str]:
    """From the names and notes of some cells, each heading of `EFFECTS` with its cells."""
    about = {
        effects.heading: [name for name, notes in noted if any(x.code == code for x in notes)]
        for code, effects in EFFECTS.items()
        if effects.heading and (effects.is_grave or not only_grave)
    }
    return [f"{heading}: {listed(names)}." for heading, names in about.items() if names]


def joined(notes: Iterable[Note]) -> str:
    """The `note` column of a table."""
    return "; ".join(note.text for note in notes)


def joined_codes(notes: Iterable[Note]) -> str:
    """The `note_codes` column: each code once, with spaces between."""
    return " ".join(dict.fromkeys(note.code for note in notes))


def note_columns(notes: list[Note]) -> dict[str, Any]:
    """The columns of a row that has these notes. `notes` is for the package alone."""
    return {"note": joined(notes), "note_codes": joined_codes(notes), "notes": notes}
