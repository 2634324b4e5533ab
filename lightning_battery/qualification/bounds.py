"""What some lives show of the B-life, by which a share 1 - reliability of such cells have ended.

Two kinds of evidence share the risk, 1 - confidence, of a wrong statement. Counting the cells that
reached an age assumes no distribution, but can use only some of the risk, as counts are whole. The
fits get the rest, and the more cautious of the two families decides.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lightning_battery.cells.cell import Array
from lightning_battery.errors import InputError
from lightning_battery.qualification.distributions import FAMILIES, WEIBULL, Lives, Posterior

PASSES = "passes"
FAILS = "fails"
NOT_YET_SHOWN = "not yet shown"

COUNTING = "counting the cells that got so far"
FITS = "the more cautious of the two fits"
WEAR_OUT = "the cells that have lasted, if failures get no rarer with age"
ASSUMED_SHAPE = "the assumed Weibull shape"

FEWEST_CELLS = 3  # Fewer get no B-life.

REFUTING_CHANCE = 0.01  # Lives contradict a shape that lies further out in either tail.

SHAPES = (0.5, 100)  # No battery's Weibull shape lies outside these.


@dataclass(frozen=True)
class Specification:
    """That a share `reliability` of all such cells reach `target_life`, at a `confidence`.

    `shape` is a Weibull shape that is taken as known.
    """

    target_life: float
    reliability: float = 0.9
    confidence: float = 0.9
    shape: float | None = None

    def __post_init__(self) -> None:
        if not 1 <= self.target_life < math.inf:
            raise InputError(f"target_life is {self.target_life}. Give a number of cycles.")
        check_share("reliability", self.reliability)
        check_share("confidence", self.confidence)
        if self.shape is not None and not SHAPES[0] <= self.shape <= SHAPES[1]:
            raise InputError(
                f"shape is {self.shape:g}. Give a Weibull shape from {SHAPES[0]} to {SHAPES[1]}."
            )

    @property
    def ended_share(self) -> float:
        return 1 - self.reliability

    @property
    def risk(self) -> float:
        """A hair under it, so that no rounding lets one cell decide at 90% and 90%."""
        return 1 - self.confidence - 1e-12

    @property
    def b_life(self) -> str:
        """Such as `B10`."""
        return f"B{100 * self.ended_share:.4g}"

    @property
    def success_run(self) -> float:
        """The cells that show it by all reaching the target, before rounding up."""
        return math.log(self.risk) / math.log(self.reliability)


def check_share(name: str, share: float) -> None:
    """Refuse a percentage, or a share that no test is held to."""
    if not 0.5 <= share < 1:
        raise InputError(f"{name} is {share:g}. Give a share from 0.5 to under 1, such as 0.9.")


class Bound(NamedTuple):
    """One-sided, at the confidence, and what it rests on."""

    life: float
    basis: str


class Bounds(NamedTuple):
    """Of the B-life. They are 0 and infinite where nothing is shown."""

    lower: Bound
    upper: Bound

    @classmethod
    def of(cls, lives: Lives, wanted: Specification) -> "Bounds":
        if wanted.shape and not contradict_shape(lives, wanted):
            lower, upper = _by_shape(lives, wanted, wanted.shape)
        else:
            lowers, uppers = zip(_by_counting(lives, wanted), _by_fits(lives, wanted), strict=True)
            lower, upper = max(lowers), min(uppers)
        lower = min(lower, upper)
        return cls(lower if len(lives.ages) >= FEWEST_CELLS else Bound(0, ""), upper)

    def verdict(self, wanted: Specification) -> str:
        if self.lower.life >= wanted.target_life:
            return PASSES
        return FAILS if self.upper.life < wanted.target_life else NOT_YET_SHOWN


def contradict_shape(lives: Lives, wanted: Specification) -> bool:
    """Whether their own fit, or their count, rules the assumed shape out."""
    if not wanted.shape or not lives.ended.any():
        return False
    verdicts = (
        x.verdict(wanted)
        for x in (_by_counting(lives, wanted), _by_shape(lives, wanted, wanted.shape))
    )
    if set(verdicts) == {PASSES, FAILS}:
        return True
    over = (
        Posterior(lives, WEIBULL).share_with_shape_over(wanted.shape)
        if lives.can_be_fitted
        else 0.5
    )
    return min(over, 1 - over) < REFUTING_CHANCE


def b_life_by_shape(lives: Lives, wanted: Specification, shape: float, events: float) -> float:
    """That at which so many ends would be expected. Lives to the shape's power are exponential."""
    longest = lives.ages.max(initial=1)
    exposure = -math.log(wanted.reliability) * ((lives.ages / longest) ** shape).sum()
    return float(longest * (exposure / events) ** (1 / shape)) if events > 0 else math.inf


def _by_counting(lives: Lives, wanted: Specification) -> Bounds:
    """By the binomial. A younger running cell is left out of a pass, and survives for a fail."""
    from scipy.stats import binom

    ages, share = np.unique(lives.ages), wanted.ended_share
    ended = np.sort(lives.ages[lives.ended])
    before, by_then = (np.searchsorted(ended, ages, side) for side in ("left", "right"))
    is_shown = binom.cdf(before, before + _reached(lives, ages), share) <= wanted.risk
    is_refuted = binom.sf(by_then - 1, len(lives.ages), share) <= wanted.risk
    lower, upper = ages[is_shown].max(initial=0), ages[is_refuted].min(initial=np.inf)
    return Bounds(Bound(float(lower), COUNTING), Bound(float(upper), COUNTING))


def _reached(lives: Lives, ages: Array) -> Array:
    return len(lives.ages) - np.searchsorted(np.sort(lives.ages), ages)


def _by_fits(lives: Lives, wanted: Specification) -> Bounds:
    from scipy.stats import binom

    if not lives.can_be_fitted:
        return Bounds(_by_wear_out(lives, wanted), Bound(np.inf, ""))
    known = int((lives.ended | (lives.ages >= wanted.target_life)).sum())
    counts, share = np.arange(len(lives.ages) + 1), wanted.ended_share
    tails = binom.cdf(counts, known, share), binom.sf(counts, len(lives.ages), share)
    low, high = (wanted.risk - tail[tail <= wanted.risk].max(initial=0) for tail in tails)
    fits = [Posterior(lives, family) for family in FAMILIES]
    lower, upper = (
        min(x.bound(share, low) for x in fits),
        max(x.bound(share, 1 - high) for x in fits),
    )
    return Bounds(Bound(lower, FITS), Bound(upper, FITS))


def _by_wear_out(lives: Lives, wanted: Specification) -> Bound:
    """Until the first failure, half the cells for twice as long show at least as much."""
    ages = lives.ages[lives.ages <= lives.ages[lives.ended].min(initial=np.inf)]
    shares = _reached(lives, ages) / wanted.success_run
    return Bound(float((ages * shares)[shares < 1].max(initial=0)), WEAR_OUT)


def _by_shape(lives: Lives, wanted: Specification, shape: float) -> Bounds:
    """By chi-squared."""
    from scipy.stats import gamma

    events = (
        gamma.isf(wanted.risk, lives.ended.sum() + 1),
        gamma.ppf(wanted.risk, lives.ended.sum()),
    )
    return Bounds(*(Bound(b_life_by_shape(lives, wanted, shape, x), ASSUMED_SHAPE) for x in events))
