"""What would show a specification that is not yet shown."""

from bisect import bisect_left
from collections.abc import Callable

import numpy as np

from lightning_battery.cells.cell import Array
from lightning_battery.qualification.bounds import PASSES, Bounds, Specification
from lightning_battery.qualification.distributions import Lives

LONGEST_TARGETS = 4  # No test is run for longer than so many times the target.
MOST_CELLS = 5000


def age_needed(lives: Lives, is_on_test: Array, wanted: Specification) -> int | None:
    """The age to which the cells on test must all last; None if none in reach would do."""

    def lasting_to(age: int) -> Lives:
        return Lives(np.where(is_on_test, np.maximum(lives.ages, age), lives.ages), lives.ended)

    longest = int(LONGEST_TARGETS * wanted.target_life) if is_on_test.any() else 0
    return _least(lasting_to, longest, wanted)


def cells_needed(lives: Lives, is_on_test: Array, wanted: Specification) -> int | None:
    """How many more must reach the target, with those on test; None if too many."""
    ages = np.where(is_on_test, np.maximum(lives.ages, wanted.target_life), lives.ages)

    def with_more(count: int) -> Lives:
        more = np.full(count, wanted.target_life)
        return Lives(np.append(ages, more), np.append(lives.ended, np.zeros(count, bool)))

    return _least(with_more, MOST_CELLS, wanted)


def _least(lives: Callable[[int], Lives], most: int, wanted: Specification) -> int | None:
    def passes(number: int) -> bool:
        return Bounds.of(lives(number), wanted).verdict(wanted) == PASSES

    return bisect_left(range(most), True, key=passes) if passes(most) else None
