"""Where along a cell's further fade its rate is predicted."""

import numpy as np

KNOTS = np.array([0, 0.012, 0.035, 0.07, 0.11, 0.16, 0.22, 0.3, 0.45])
"""Further losses of health. They lie closest at first, where the rate changes fastest."""
