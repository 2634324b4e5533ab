"""The kinds of cycles, from the words by which labs label them."""

import re
from collections.abc import Iterable

from lightning_battery.cells.health import kinds
from lightning_battery.readers.vocabulary import squeeze

_WORDS = {
    kinds.PULSE: "hppc|pulse|dcir|dcr|gitt|^eis|impedance|resistance",
    kinds.PARTIAL: "partial|topoff|topup|socadjust|setsoc",
    kinds.RATE_TEST: "rate(check|test|cap)",
    kinds.FORMATION: "formation|conditioning|breakin",
    kinds.CHECK_UP: "check|^rpt|diagnos|reference|characteri[sz]|capacitytest",
    kinds.AGEING: "age?ing|^(cycle|cycling|regular|normal)(cycles?|life|test)?$",
    kinds.DIPPED: "^dip$",
}


def kind_of(label: str) -> str | None:
    """`Capacity check` is a check-up, and `HPPC` a pulse. None for any other text."""
    text = squeeze(label)
    return next((kind for kind, words in _WORDS.items() if re.search(words, text)), None)


def tell_kinds_apart(labels: Iterable[str]) -> bool:
    """Whether these distinct texts name ageing cycles and something else."""
    found = set(map(kind_of, labels)) - {None}
    return kinds.AGEING in found and len(found) > 1
