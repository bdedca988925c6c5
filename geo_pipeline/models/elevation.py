"""How pressure, temperature and dew point change with a site's elevation."""

import numpy as np

from geo_pipeline.core.arrays import FloatArray
from geo_pipeline.core.variables import Variable
from geo_pipeline.models import stats

# The usual fall in degrees Celsius for each metre of height.
LAPSE_RATES = {"temperature": 0.0065, "dew_point": 0.002}
# The pressure of the standard atmosphere at sea level in hPa, and the constants of its formula.
SEA_LEVEL_PRESSURE, HEIGHT_SCALE, PRESSURE_EXPONENT = 1013.25, 44_330, 5.255


def elevation_effect(variable: Variable, elevation: FloatArray, levels: FloatArray) -> FloatArray:
    """Return how much each site's elevation adds to the variable, in the variable's unit.

    `levels` has each site's mean reading, or NaN. The result is 0 if the effect does not make the
    sites more alike. That is so for pressure that is already reduced to sea level.
    """
    if variable.quantity == "pressure":
        effect = SEA_LEVEL_PRESSURE * ((1 - elevation / HEIGHT_SCALE) ** PRESSURE_EXPONENT - 1)
    else:
        effect = -LAPSE_RATES.get(variable.quantity, 0) * elevation
    effect = effect * variable.per_base_unit
    plain, adjusted = (
        stats.mean(np.abs(each - stats.median(each))) for each in (levels, levels - effect)
    )
    is_helpful = np.isfinite(effect[np.isfinite(levels)]).all() and adjusted <= plain
    return effect if is_helpful else np.zeros(len(levels))
