"""On which inputs a test set has shifted, and which of them carry its bias.

Cells that live longer should differ in their inputs. So each input x is compared with its line on
log life y over the training cells:

    unexplained = mean over the test cells of x - (a + b y)
    carried     = mean change of the predictions when that is taken off x again

A model may give two inputs that are nearly the same large weights of opposite sign. If both have
shifted, neither's effect means anything alone, so they are moved together.

This reads the test cells' lives. It explains a fit, and no fit may use it.
"""

import math
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, TypedDict

import numpy as np

from lightning_battery.cells.cell import Array
from lightning_battery.early_life.explanations import percent_change, sequence_name
from lightning_battery.early_life.features.catalog import in_words, stem
from lightning_battery.early_life.features.table import FeatureTable
from lightning_battery.errors import listed

if TYPE_CHECKING:
    from lightning_battery.early_life.models.methods import LifeModel

FEWEST_CELLS = 5  # Of a test set; the mean of fewer says little.
SHIFTED_SD = 0.5  # A smaller shift is not named.
SURE_STANDARD_ERRORS = 3.0  # Nor is a shift or a bias that chance could give.
BIASED_PERCENT = 5.0  # A smaller bias is not worth a warning.
TWIN_CORRELATION = 0.8  # Inputs that are as alike are moved together.
CARRIER_SHARE = 0.25  # The least part of the bias for which an input is named.


class ShiftedInput(TypedDict):
    """Sizes are in training SDs. A curve has its furthest point's, and a sequence None."""

    input: str
    shift_sd: float | None
    unexplained_sd: float | None
    carried_percent: float
    carries_bias: bool
    moved_with: list[str]


class SetShift(TypedDict):
    """Of one test set. Its inputs go by how much of the bias they carry."""

    bias_percent: float
    is_biased: bool
    inputs: list[ShiftedInput]


def unexplained(x: Array, y: Array, test_x: Array, test_y: Array) -> Array:
    """Of (cells, ...) inputs and (cells,) log lives, as (...)."""
    centred = y - y.mean()
    slope = np.tensordot(centred, x, axes=1) / (centred @ centred or np.inf)
    return test_x.mean(axis=0) - x.mean(axis=0) - slope * (test_y.mean() - y.mean())


def set_shift(
    model: "LifeModel", train: FeatureTable, test: FeatureTable, labels: Array
) -> SetShift:
    """Compare the test cells, whose log lives are `labels`, with the training cells."""
    (train_sequence, x), (sequence, domain) = train.inputs(model.recipe), test.inputs(model.recipe)
    predicted = model.log_lives(sequence, domain)
    errors = predicted - labels
    bias, chance = errors.mean(), SURE_STANDARD_ERRORS * errors.std(ddof=1) / np.sqrt(len(test))
    is_biased = bool(abs(bias) > chance and abs(percent_change(bias)) >= BIASED_PERCENT)
    least = max(SHIFTED_SD, SURE_STANDARD_ERRORS * math.sqrt(1 / len(train) + 1 / len(test)))

    def row(
        name: str, sizes: tuple[float | None, float | None], correlated: list[str], *moved: Array
    ) -> ShiftedInput:
        carried = (predicted - model.log_lives(*moved)).mean()
        is_unexplained = sizes[1] is None or abs(sizes[1]) >= least
        return ShiftedInput(
            input=name,
            shift_sd=sizes[0],
            unexplained_sd=sizes[1],
            carried_percent=percent_change(carried),
            carries_bias=bool(is_biased and is_unexplained and carried / bias >= CARRIER_SHARE),
            moved_with=correlated,
        )

    excess, rows = unexplained(x, train.labels, domain, labels), []
    stems = np.array([stem(name) for name in model.recipe.features])
    shifts = _shifts(stems, x, domain, excess)
    strange = {name: x[:, at] for name, (at, sizes) in shifts.items() if abs(sizes[1]) >= least}
    for name, (_, sizes) in shifts.items():
        if max(map(abs, sizes)) >= least:
            correlated = _correlated_with(name, strange)
            moved = domain - np.where(np.isin(stems, [name, *correlated]), excess, 0)
            rows.append(row(name, sizes, correlated, sequence, moved))
    if is_biased and model.recipe.channels:
        excess = unexplained(train_sequence, train.labels, sequence, labels)
        moved = (sequence - excess).astype(sequence.dtype)
        rows.append(row(sequence_name(model.bundle), (None, None), [], moved, domain))
    rows.sort(key=lambda x: -np.sign(bias) * x["carried_percent"])
    return SetShift(bias_percent=percent_change(bias), is_biased=is_biased, inputs=rows)


def _shifts(
    stems: Array, train: Array, test: Array, excess: Array
) -> dict[str, tuple[int, tuple[float, float]]]:
    """By feature or curve: its furthest column, with the shift there and its unexplained part."""
    spread = np.where(np.ptp(train, axis=0) > 0, train.std(axis=0), np.inf)
    sizes = np.stack([test.mean(axis=0) - train.mean(axis=0), excess]) / spread
    shifts = {}
    for name in dict.fromkeys(stems.tolist()):
        at = int(np.where(stems == name, np.abs(sizes).max(axis=0), -1).argmax())
        shifts[name] = at, (float(sizes[0, at]), float(sizes[1, at]))
    return shifts


def _correlated_with(name: str, columns: Mapping[str, Array]) -> list[str]:
    """The others that follow this one closely, if it is among the columns."""
    others = [other for other in columns if other != name and name in columns]
    return [
        x for x in others if abs(np.corrcoef(columns[name], columns[x])[0, 1]) >= TWIN_CORRELATION
    ]


def biased_sets(shifts: Mapping[str, SetShift]) -> Iterator[str]:
    """A warning for each."""
    for name, shift in shifts.items():
        if not shift["is_biased"]:
            continue
        bias = shift["bias_percent"]
        lead = f"{name} is predicted {abs(bias):.0f}% too {'long' if bias > 0 else 'short'}."
        if carriers := [x for x in shift["inputs"] if x["carries_bias"]]:
            share = "That" if carriers[0]["carried_percent"] / bias > 0.75 else "Part of that"
            yield f"{lead} {share} is carried by a shift in {listed(map(_in_words, carriers))}."
        else:
            yield f"{lead} No shift of one input accounts for that."


def _in_words(row: ShiftedInput) -> str:
    size = "" if row["shift_sd"] is None else f"{row['shift_sd']:+.1f} SD; "
    return f"{in_words(row['input'])} ({size}lives {row['carried_percent']:+.0f}%)"
