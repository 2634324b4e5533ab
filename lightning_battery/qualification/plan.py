"""`plan`: what test would show a difference, or a specification."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Unpack

from lightning_battery.cells.health.series import Crossing
from lightning_battery.cells.limits import Limits
from lightning_battery.cells.notes import SIMULATED, summaries
from lightning_battery.cells.units import CYCLES
from lightning_battery.errors import InputError
from lightning_battery.output.terminal import estimated_chance, lives_end
from lightning_battery.qualification.bounds import SHAPES, Specification, check_share
from lightning_battery.qualification.cautions import on_pooling
from lightning_battery.qualification.designs import Design, find_designs
from lightning_battery.qualification.distributions import WEIBULL, Fit
from lightning_battery.qualification.plans import Plan, comparison, demonstration
from lightning_battery.qualification.replicates import Scatter, pooled_scatter
from lightning_battery.readers.options import ReadKeywords, ReadOptions
from lightning_battery.readers.sources import Cells, each_cell

DIFFERENCES = (-0.9, 3)  # Beyond these, a percentage was meant.
LARGEST_SPREAD = 2


def plan(
    replicates: Cells | None = None,
    *,
    by: str | Sequence[str] | None = None,
    difference: float | None = None,
    spread: float | None = None,
    power: float | None = None,
    target_life: int | None = None,
    reliability: float | None = None,
    shape: float | None = None,
    confidence: float | None = None,
    cells: int | None = None,
    test_length: int | None = None,
    end_of_life: float | None = None,
    limits: Mapping[str, float] | None = None,
    crossing: Crossing = "lasting",
    **reading: Unpack[ReadKeywords],
) -> Plan:
    """Plan a comparison of two groups, given a `difference`, or a demonstration of a `target_life`.

    Args:
        replicates: Cells, paths or DataFrames whose lives give the `spread` or the `shape`.
        by: Columns of `cells.csv`, or `folder`, that tell designs apart. Conditions always do.
        difference: In life, as a share: 0.1 is a ratio of 1.1.
        spread: The SD of log life among replicates.
        power: The chance with which the difference is to be shown; 0.8 by default.
        target_life: That which the specification asks for.
        reliability: The share of all such cells that must reach it; 0.9 by default.
        shape: The Weibull shape of their lives.
        confidence: By default 0.95 in a comparison, and 0.9 in a demonstration.
        cells: Those at hand, for each group. The plan then gives their power, or the test's length.
        test_length: The cycles at hand. The plan then gives the cells.
        end_of_life: As for `Forecaster.forecast`, for the lives of the `replicates`.
        limits: The same.
        crossing: The same.
        **reading: The options of `read_cells`.
    """
    if (difference is None) == (target_life is None):
        raise InputError(
            "Give either --difference, to compare two groups, or --target_life, to show a life."
        )
    if target_life is None:
        _refuse("--difference", reliability=reliability, shape=shape, test_length=test_length)
    else:
        _refuse("--target_life", spread=spread, power=power)
    if replicates is None:
        _refuse("a plan without cells", by=by, end_of_life=end_of_life, limit=limits or None)
    else:
        _refuse("cells, whose own scatter is used", spread=spread, shape=shape)
    if cells is not None:
        _refuse("--cells, from which it follows", test_length=test_length)
    least = 2 if difference else 1
    for name, count, fewest in (("cells", cells, least), ("test_length", test_length, 1)):
        if count is not None and not (count >= fewest and count == int(count)):
            raise InputError(f"{name} is {count}. Give a whole number from {fewest} on.")

    ends, designs, notes = Limits.of(end_of_life, limits, crossing), [], []
    if replicates is not None:
        options = ReadOptions(**reading, keep_cycles=1).for_limits(ends)
        designs = find_designs(list(each_cell(replicates, options)), by, ends)
        scatter = pooled_scatter(designs)
        spread, shape = scatter.spread, min(max(scatter.shape, SHAPES[0]), SHAPES[1])
        notes = _on_replicates(designs, scatter, ends)
    if target_life is None:
        assert difference is not None
        power, confidence = _or(power, 0.8), _or(confidence, 0.95)
        _check_comparison(difference, spread, power, confidence)
        found = comparison(difference, spread, power, confidence, cells)
    else:
        wanted = Specification(target_life, _or(reliability, 0.9), _or(confidence, 0.9), shape)
        unit = designs[0].unit if designs else CYCLES
        found = demonstration(wanted, cells, test_length, unit)
        notes[:0] = _chance_of_passing(designs, found)
    return replace(found, summary=[*found.summary, *notes])


def _or(value: float | None, default: float) -> float:
    return default if value is None else value


def _refuse(beside: str, **given: object) -> None:
    for name in (name for name, value in given.items() if value is not None):
        raise InputError(f"--{name} does not go with {beside}. Leave one of them out.")


def _check_comparison(
    difference: float, spread: float | None, power: float, confidence: float
) -> None:
    check_share("power", power)
    check_share("confidence", confidence)
    if not DIFFERENCES[0] <= difference <= DIFFERENCES[1] or not difference:
        raise InputError(f"difference is {difference:g}. Give a share of the life: 0.1 for 10%.")
    if spread is not None and not 0 < spread <= LARGEST_SPREAD:
        raise InputError(f"spread is {spread:g}. Give the SD of log life: 0.1 is about 10%.")


def _on_replicates(designs: Sequence[Design], scatter: Scatter, limits: Limits) -> list[str]:
    from scipy.stats import chi2

    cells = [x for design in designs for x in design.cells]
    low, high = (
        scatter.spread * math.sqrt(scatter.freedom / chi2.ppf(x, scatter.freedom))
        for x in (0.95, 0.05)
    )
    sets = f"{len(designs)} sets of like cells" if len(designs) > 1 else "one set of like cells"
    return [
        f"The {len(cells)} cells, as {sets}, have a spread of {scatter.spread:.3f} (90% range "
        f"{low:.3f} to {high:.3f}) and a Weibull shape of {scatter.shape:.3g}.",
        *on_pooling(designs),
        lives_end(limits, (x.cell.health_basis for x in cells), [x.series for x in cells]),
        *[SIMULATED] * any(x.cell.simulated for x in cells),
        *summaries([(x.cell.cell_id, x.notes) for x in cells], only_grave=True),
    ]


def _chance_of_passing(designs: Sequence[Design], found: Plan) -> list[str]:
    """Only where it is clear which design is to be tested."""
    if len(designs) != 1 or not (found.cells and found.test_length):
        return []
    passing = Fit.of(designs[0].lives, WEIBULL).surviving(found.test_length) ** found.cells
    return [f"Cells like these would pass that test with a chance of {estimated_chance(passing)}."]
