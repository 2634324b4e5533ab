"""What the name of a file or a sheet says of its table: what was measured, and of which cell."""

import re
from typing import NamedTuple

from lightning_battery.cells.signals import CHECK_UP
from lightning_battery.readers.vocabulary import WORD, squeeze, without_unit

_SIGNAL = (
    "voltages?|volts?|potential|ocv|eo[cd]v|energy|resistances?|impedance|dcir|acir|dcr|ir|"
    "temperatures?|temp|thickness|swelling|expansion|pressure|force|efficiency|ce|"
    "acr|mass|weight|eis|hppc|v(?:avg|mean|min|max|end)"
)
_CHECK_UPS = f"{CHECK_UP}|diagnostics?"
_OTHER_WORDS = (
    "capacity|capacities|cap|soh|retention|charge|discharge|end|of|mean|average|avg|max|min|rest|"
    "internal|coulombic|cycles?|cycling|age?ing|data|vs|per|by|signals?|results|slow|fast"
)


class Title(NamedTuple):
    """A title, taken apart.

    Attributes:
        measured: Its words that are about the test, with any unit.
        cell: The rest, which may be the name of a cell.
    """

    measured: str
    cell: str

    def _has(self, pattern: str) -> bool:
        return any(re.fullmatch(pattern, word.lower()) for word in WORD.findall(self.measured))

    @property
    def names_a_signal(self) -> bool:
        """Whether it names a measurement other than capacity."""
        return self._has(_SIGNAL) and not self._has("capacity|capacities|cap|soh|retention")

    @property
    def names_capacity(self) -> bool:
        return self._has("capacity|capacities|cap|discharge")

    @property
    def is_of_charge(self) -> bool:
        return self._has("charge") and not (self._has("discharge|slow|fast") or self.names_a_signal)

    @property
    def is_of_check_ups(self) -> bool:
        return self._has(_CHECK_UPS)

    @property
    def is_of_signals(self) -> bool:
        return self._has("signals?")


def parse_title(text: str) -> Title:
    """`EndOfChargeVoltage_Cell01` is of `End Of Charge Voltage`, and of `Cell01`."""
    text = re.sub(r"(?i)check[ _-]up", "checkup", text)
    rest = re.sub(r"\s*[(\[][^()\[\]]*[)\]]$", "", without_unit(text)[0])
    pattern = f"{_SIGNAL}|{_CHECK_UPS}|{_OTHER_WORDS}"
    words = [x for x in WORD.finditer(rest) if re.fullmatch(pattern, squeeze(x[0]))]
    unit, cell = text[len(rest) :], rest
    for word in reversed(words):
        cell = cell[: word.start()] + cell[word.end() :].lstrip(" _-")
    return Title(" ".join(word[0] for word in words) + unit, cell.strip(" _-."))
