"""What no sensor can truly read."""

from collections.abc import Sequence

import numpy as np

from geo_pipeline.core.arrays import FloatArray
from geo_pipeline.core.sites import Sites
from geo_pipeline.core.variables import Variable

# Capacity is nominal: real plants exceed it, but not this many times.
MOST_CAPACITIES = 3


def possible_limits(variables: Sequence[Variable], sites: Sites) -> tuple[FloatArray, FloatArray]:
    """The lowest and highest possible value, each as `[site, variable]`."""
    low, high = np.array([variable.possible for variable in variables]).reshape(-1, 2).T
    is_target = np.array([variable.is_target for variable in variables], bool)
    # Capacity has one unit, so with several targets it is not known whose it is.
    is_rated = is_target & (is_target.sum() == 1)
    most = np.where(is_rated, MOST_CAPACITIES * sites.numbers("capacity")[:, None], np.nan)
    return np.fmax(low, -most), np.fmin(high, most)
