"""Notes on a cell: a code for programs, and a text for people."""

from collections.abc import Iterable
from dataclasses import dataclass
from enum import StrEnum, auto
from typing import Any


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
    VERDICT_WITHHELD = auto()
    # Other conditions
    OUTSIDE_TESTED_RANGE = auto()
    BEYOND_LONGEST_TEST = auto()
    COLD_PLATING = auto()
    DUTY_ASSUMPTION = auto()
    NO_UPPER_END = auto()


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


def joined(notes: Iterable[Note]) -> str:
    """The `note` column of a table."""
    return "; ".join(note.text for note in notes)


def joined_codes(notes: Iterable[Note]) -> str:
    """The `note_codes` column: each code once, with spaces between."""
    return " ".join(dict.fromkeys(note.code for note in notes))


def note_columns(notes: list[Note]) -> dict[str, Any]:
    """The columns of a row that has these notes. `notes` is for the package alone."""
    return {"note": joined(notes), "note_codes": joined_codes(notes), "notes": notes}
