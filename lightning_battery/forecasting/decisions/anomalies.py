"""Cells that depart from their replicates, and days on which many stepped together."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import fields

import numpy as np

from lightning_battery.cells.cell import Array
from lightning_battery.cells.conditions import Conditions
from lightning_battery.cells.health.life import settle
from lightning_battery.cells.notes import Code, Note
from lightning_battery.cells.units import DAY_S
from lightning_battery.forecasting.evidence import diagnostics
from lightning_battery.forecasting.evidence.records import CellRecord
from lightning_battery.forecasting.evidence.scaling import robust_sd

AGES = np.unique(np.geomspace(10, 50_000, 90).round())
"""At which replicates are compared, each a tenth over the last."""

FEWEST_CELLS = 3  # Of two, neither is the odd one.
DEPARTURE_SDS = 5  # Robust standard deviations from the others' median.

LOSS = "Loss of health (%)"
LEAST_DEPARTURES = {
    LOSS: (2, 0.5),
    diagnostics.EFFICIENCY: (0.3, 0),
    diagnostics.RESISTANCE: (0, 0.25),
    diagnostics.MEAN_VOLTAGE: (0.03, 0),
    diagnostics.TEMPERATURE: (4, 0),
}
"""It must also differ by the first, and by the second as a share: a few may agree by luck."""

SMALL_GROUP = 8  # Up to so many replicates, a cell is left out of its own comparison.


def _replicates(records: Sequence[CellRecord], groups: Sequence[str | None]) -> list[list[int]]:
    """Cells of one group, lot and size, of which the same conditions are stated."""
    stated = [field.name for field in fields(Conditions)]
    names = *stated, "batch", "charge_policy", "nominal_capacity_ah", "folder"
    alike: dict[tuple[object, ...], list[int]] = {}
    for number, (record, group) in enumerate(zip(records, groups, strict=True)):
        if len(record.history):
            key = group, record.history.units, *map(record.labels.get, names)
            alike.setdefault(key, []).append(number)
    return [members for members in alike.values() if len(members) >= FEWEST_CELLS]


def _at_ages(record: CellRecord, signal: str) -> Array:
    """(ages,), NaN outside the record."""
    if signal == LOSS:
        cycle, health = record.history.cycle, record.history.settled
        values = 100 * (health[0] - health)
    elif signal in record.diagnostics.signals:
        cycle, values = record.diagnostics.signals[signal].T
        values = settle(np.arange(len(values)), values)
    else:
        return np.full(len(AGES), np.nan)
    return np.interp(AGES, cycle, values, np.nan, np.nan)


def _departing(values: Array, least: float, share: float) -> Iterator[tuple[int, int, float]]:
    """From (cells, ages): each such cell, the last age that most have reached, and their median."""
    is_known = np.isfinite(values)
    is_known &= is_known.sum(axis=0) >= max(FEWEST_CELLS, len(values) / 2)
    last = np.where(is_known, np.arange(len(AGES)), -1).max(axis=1)
    for age in set(last) - {-1}:
        cells = np.flatnonzero(is_known[:, age])
        everyone = _centre_and_spread(values[cells, age])
        for cell in np.flatnonzero(last == age):
            is_few = len(cells) <= SMALL_GROUP
            usual, spread = (
                _centre_and_spread(values[cells[cells != cell], age]) if is_few else everyone
            )
            if abs(values[cell, age] - usual) > max(
                least, share * abs(usual), DEPARTURE_SDS * spread
            ):
                yield int(cell), int(age), usual


def _centre_and_spread(values: Array) -> tuple[float, float]:
    return float(np.median(values)), robust_sd(values)


def departures(records: Sequence[CellRecord], groups: Sequence[str | None]) -> list[list[Note]]:
    """For each cell, a note on each signal in which it departs from its replicates."""
    notes: list[list[Note]] = [[] for _ in records]
    for members in _replicates(records, groups):
        for signal, limits in LEAST_DEPARTURES.items():
            values = np.array([_at_ages(records[number], signal) for number in members])
            name, unit = signal.removesuffix(")").split(" (")
            summary = f"departs from its replicates in {name.lower()}"
            for cell, age, usual in _departing(values, *limits):
                figures = f"{values[cell, age]:.4g} against {usual:.4g} {unit}"
                text = f"{summary}: {figures} at cycle {AGES[age]:.0f}"
                notes[members[cell]].append(Note(Code.DEPARTS_FROM_REPLICATES, text, summary))
    return notes


def shared_steps(records: Sequence[CellRecord]) -> list[list[Note]]:
    """For each cell, a note on each day on which it stepped with half of those then on test."""
    spans = np.array([x.dates[[0, -1], 1] // DAY_S for x in records if len(x.dates)])
    counts = Counter(day for record in records for day in record.diagnostics.step_days.tolist())
    notes = {}
    for day, count in counts.items():
        on_test = ((spans[:, 0] <= day) & (day <= spans[:, 1])).sum()
        if count >= max(FEWEST_CELLS, on_test / 2):
            stepped = f"the health of {count} of {on_test} cells stepped together"
            text = f"on {np.datetime64(day, 'D')}, {stepped}, so look at the chamber and the power"
            notes[day] = Note(Code.STEPPED_TOGETHER, text)
    return [
        [notes[day] for day in x.diagnostics.step_days.tolist() if day in notes] for x in records
    ]
