"""The range of values that a working sensor can report."""

from collections.abc import Sequence

import numpy as np

from geo_pipeline.core.arrays import FloatArray
from geo_pipeline.core.sites import Sites
from geo_pipeline.core.variables import Variable

# A target above this multiple of the site's capacity is impossible. The margin is wide because
# capacity is nominal, and real plants exceed it.
MAX_CAPACITY_MULTIPLE = 3


def possible_limits(variables: Sequence[Variable], sites: Sites) -> tuple[FloatArray, FloatArray]:
    """Return the lowest and the highest possible value, each as `[site, variable]`."""
    low, high = np.array([variable.possible for variable in variables]).reshape(-1, 2).T
    is_target = np.array([variable.is_target for variable in variables], bool)
    # A site has one capacity. With several targets, we cannot know which target it limits.
    has_capacity = is_target & (is_target.sum() == 1)
    largest = np.where(
        has_capacity, MAX_CAPACITY_MULTIPLE * sites.numbers("capacity")[:, None], np.nan
    )
    return np.fmax(low, -largest), np.fmin(high, largest)
