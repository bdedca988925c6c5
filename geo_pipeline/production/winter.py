"""Tells snow and icing from other outages and deratings."""

import numpy as np

from geo_pipeline.core.arrays import BoolArray, FloatArray
from geo_pipeline.models import stats
from geo_pipeline.models.rolling import any_within, centred_mean, moving_sum, whole_runs
from geo_pipeline.production.plants import Plants

# Snow falls and ice forms up to this temperature, in degC. Neither lasts in air above the second.
FREEZING, THAWED = 1.5, 10
# Snow may have fallen this many hours before. It needs this much precipitation, in mm.
SNOWFALL_HOURS, SNOWFALL = 48, 0.5
# Snow takes at least this share of the output in some hour of the day.
SNOW_LOSS_SHARE = 0.5
# Without known precipitation, snow must cover at least one neighbour, and this share of them.
COVERED_SHARE = 0.2
# Snow can stay on one plant this many hours longer than on its neighbours.
ALONE_HOURS = 48
# After this many hours of icing in two weeks, a loss needs a visit, and is no longer called icing.
MAX_ICING_HOURS = 120


def under_snow(plants: Plants, is_low: BoolArray, expected: FloatArray) -> BoolArray:
    """Return the hours of `is_low` in which snow lies on the panels.

    Frost alone is no proof. Snow must have fallen, or must also cover other plants.
    """
    temperature = plants.weather("temperature")
    is_deep = is_low & (plants.output < (1 - SNOW_LOSS_SHARE) * expected)
    is_covered = any_within(is_deep, 12) & _since(temperature <= FREEZING, SNOWFALL_HOURS)
    fallen = np.where(temperature <= FREEZING, plants.weather("precipitation"), 0)
    has_snowed = moving_sum(np.nan_to_num(fallen), SNOWFALL_HOURS) >= SNOWFALL
    covered = stats.mean(is_covered[:, plants.neighbours].astype(float), axis=2)
    begins = is_covered & (has_snowed | (covered >= COVERED_SHARE))
    # A plant that stays low after all its neighbours have recovered needs a visit.
    goes_on = _since(np.equal(plants.earlier_events, "snow"), 36) & _since(
        covered != 0, ALONE_HOURS
    )
    return is_low & (begins | goes_on) & ~(centred_mean(temperature, 12) > THAWED)


def iced(plants: Plants, is_derated: BoolArray, is_stopped: BoolArray) -> BoolArray:
    """Return the hours in which ice slows or stops the turbines.

    Ice builds up slowly. So it begins with a derating in frost, and a stop can only follow that.
    """
    temperature, is_low = plants.weather("temperature"), is_derated | is_stopped
    # A derating that began in mild air is not icing when a frost comes.
    was_derated = _since(np.equal(plants.earlier_events, "derating"), 48)
    begins = is_derated & (temperature <= FREEZING) & ~was_derated
    was_iced = np.equal(plants.earlier_events, "icing")
    begins |= _since(was_iced, 24)
    begins &= was_iced[plants.is_assessed].sum(axis=0) < MAX_ICING_HOURS
    has_ice = whole_runs(any_within(is_low, 3), begins & is_low) & _since(begins, 24)
    return is_low & has_ice & (temperature < THAWED / 2)


def _since(flags: BoolArray, hours: int) -> BoolArray:
    return moving_sum(flags.astype(float), hours) > 0
