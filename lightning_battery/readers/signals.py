"""From the further columns of a per-cycle table to signals, alike for every layout."""

import re
import unicodedata
from collections.abc import Collection, Container, Iterable

import numpy as np

from lightning_battery.cells.cell import Array
from lightning_battery.cells.signals import SIGNALS, TIMES, Signal
from lightning_battery.cells.units import LEAST_PERCENT, SPELLINGS, ZEROS
from lightning_battery.readers.vocabulary import Label, Quantity

MOST_VOLTS = 100  # A voltage with no unit is in volts if it is lower.

_RESERVED = {"cell_id", "cycle", "kind", "date", "state_of_health", *SIGNALS, *TIMES}


def in_unit(values: Array, written: str | None, unit: str) -> Array | None:
    """The values in one of the project's units; None if `written` is no spelling of it."""
    if unit == "share" and written in (None, *SPELLINGS[unit]):
        return values / (100 if np.nanmedian(values) > LEAST_PERCENT else 1)
    is_volts = unit == "V" and np.nanmedian(values) < MOST_VOLTS
    written = written or ("c" if unit == "°C" else "v" if is_volts else "")
    if not (factor := SPELLINGS[unit].get(written)):
        return None
    values = (values - ZEROS.get(written, 0)) * factor
    return np.abs(values) if unit == "Wh" else values


def as_signals(
    columns: Iterable[tuple[str, Label, Array]], taken: Collection[str] = ()
) -> dict[str, Array]:
    """From each column's heading, label and numbers. The first of a known signal gets its name."""
    signals: dict[str, Array] = {}
    for heading, (meaning, unit, more), values in columns:
        if meaning is Quantity.UNWANTED or np.isnan(values).all():
            continue
        known = meaning if isinstance(meaning, Signal) and not more else None
        converted = in_unit(values, unit, known.unit) if known else None
        if known and converted is not None and known.name not in (*signals, *taken):
            signals[known.name] = converted
            continue
        name = own_name(heading)
        signals[free_name(name, signals)] = values
    return signals


def free_name(name: str, taken: Container[str]) -> str:
    """The name, with a suffix if it is taken or has a meaning of its own."""
    while name in taken or name in _RESERVED:
        name += "_2"
    return name


def own_name(heading: str) -> str:
    """`Thickness (µm)` is `thickness_um`."""
    text = unicodedata.normalize("NFKC", heading).lower()
    text = text.translate({ord("%"): " percent", ord("μ"): "u", ord("ω"): "ohm"})
    return re.sub(r"[\W_]+", "_", text).strip("_") or "column"
