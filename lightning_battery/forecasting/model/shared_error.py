"""What the forecasts of one campaign have in common, for groups and for the stress model."""

import numpy as np

from lightning_battery.cells.cell import Array

CORRELATION_BY_RANGE_RATIO = {1.5: 0.55, 10: 0.88}
"""Of their errors, by upper / lower of their 90% ranges. In the replay it falls so with age."""

REPLICATE_LOG_LIFE_SD = 0.12  # The usual scatter of lives among replicates.


def error_correlation(log_range_ratios: Array) -> float:
    """From log(upper / lower) of each cell, which is zero for a finished one."""
    mean = log_range_ratios.sum() / max((log_range_ratios > 0).sum(), 1)
    ratios, correlations = np.transpose(list(CORRELATION_BY_RANGE_RATIO.items()))
    return float(np.interp(mean, np.log(ratios), correlations))
