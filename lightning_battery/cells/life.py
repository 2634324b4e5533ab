"""End of life from a capacity record."""

import pandas as pd

END_OF_LIFE = 0.8
STOPPED_AT_END = 0.805
MEDIAN_CYCLES = 11


def smoothed(capacity_ah: pd.Series) -> pd.Series:
    """The centred rolling median, which passes over single bad cycles."""
    measured = capacity_ah[capacity_ah > 0]
    return measured.rolling(MEDIAN_CYCLES, center=True, min_periods=1).median()


def end_of_life(capacity_ah: pd.Series, nominal_ah: float) -> int | None:
    """The first cycle whose rolling median is under 80% of nominal, or None if there is none.

    Tests are often stopped on reaching the threshold, so a record that ends at or under
    80.5% has a life of its last cycle plus one.
    """
    health = smoothed(capacity_ah) / nominal_ah
    if len(health) < 5:
        return None
    if (below := health < END_OF_LIFE).any():
        return int(below.idxmax())
    # A last discharge that a running test cut short lies far under its neighbours.
    last = capacity_ah[health.index[-1]] / nominal_ah
    if last <= STOPPED_AT_END and health.iloc[-1] - last < 0.02:
        return int(health.index[-1]) + 1
    return None
