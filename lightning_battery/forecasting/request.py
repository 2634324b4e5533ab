"""What a forecast is asked for, and the checks of it."""

from collections.abc import Sequence
from dataclasses import dataclass

from lightning_battery.cells.health.life import END_OF_LIFE, HIGHEST_LEVEL, LOWEST_LEVEL
from lightning_battery.cells.limits import USUAL, Limit, Limits
from lightning_battery.errors import InputError
from lightning_battery.forecasting.data.simulation import MEDIAN_LIFE_CYCLES

EXPECTED_LIVES = (20, 50_000)  # Beyond these the network has seen no such time scale.


@dataclass(frozen=True)
class Request:
    """The settings that decide the lives, as `Forecaster.forecast` describes them."""

    limits: Limits = USUAL
    coverage: float = 0.9
    is_alone: bool = False
    expected_life: int | None = None
    covariates: tuple[str, ...] = ()
    workers: int | None = None

    @classmethod
    def of(
        cls,
        limits: Limits,
        coverage: float,
        alone: bool,
        expected_life: int | None,
        covariates: str | Sequence[str] | None,
        workers: int | None = None,
    ) -> "Request":
        """From a user's arguments."""
        least, most = EXPECTED_LIVES
        if expected_life is not None and not least <= expected_life <= most:
            raise InputError(
                f"expected_life is {expected_life}. Give a number of cycles from {least} to {most}."
            )
        if alone and covariates:
            raise InputError("Covariates count only by references. Leave out `alone`, or them.")
        columns = (covariates,) if isinstance(covariates, str) else tuple(covariates or ())
        return cls(limits, coverage, alone, expected_life, columns, workers)

    def typical_life(self, limit: Limit) -> float:
        """The life to a limit of a cell of which nothing is known."""
        return _usual_life(limit) / self.pace

    @property
    def pace(self) -> float:
        """The factor on every age by which the network's prior comes to lie at `expected_life`."""
        return min(map(_usual_life, self.limits)) / self.expected_life if self.expected_life else 1


def _usual_life(limit: Limit) -> float:
    """That of the network's prior, if fade were straight."""
    return MEDIAN_LIFE_CYCLES * (1 - limit.level) / (1 - END_OF_LIFE)


def check_request(
    limits: Limits,
    at_cycle: int | None,
    coverage: float,
    target_life: int | None,
    is_both: bool,
) -> None:
    """Refuse settings that make no sense. `is_both` is asking for references and for none."""
    if target_life is not None and target_life < 1:
        raise InputError(f"target_life is {target_life}. Give a number of cycles.")
    if not LOWEST_LEVEL <= limits.lead.level <= HIGHEST_LEVEL:
        raise InputError(
            f"end_of_life, the limit on capacity, is {limits.end_of_life:g}. Give a share from "
            f"{LOWEST_LEVEL} to {HIGHEST_LEVEL}, such as 0.8."
        )
    if not 0 < coverage < 1:
        raise InputError(f"coverage is {coverage:g}. Give a share between 0 and 1, such as 0.9.")
    if at_cycle is not None and at_cycle < 1:
        raise InputError(f"at_cycle is {at_cycle}. Give a cycle from 1 on.")
    if is_both:
        raise InputError("`alone` uses no references, but some are named. Leave one of them out.")
