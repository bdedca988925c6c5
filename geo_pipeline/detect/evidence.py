"""Decides which doubtful values are faults. Doubt alone is not enough to replace a reading.

Weather is often unusual at one site. So a value is faulty only if its error is large enough for an
estimate to be better, if no other sensor confirms it, and if it has no natural explanation.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from geo_pipeline.core.arrays import BoolArray, FloatArray, IntArray
from geo_pipeline.core.panel import Panel
from geo_pipeline.core.variables import Variable, is_open_air
from geo_pipeline.detect import air_changes
from geo_pipeline.detect.interface import UNUSUAL_SIGMAS
from geo_pipeline.detect.light import LightChecks
from geo_pipeline.detect.plateaus import at_plateau
from geo_pipeline.models import stats
from geo_pipeline.models.rolling import (
    WindowMeans,
    moving_sum,
    run_length_so_far,
    run_lengths,
    shift_hours,
    whole_runs,
)
from geo_pipeline.models.spatial.model import SpatialModel, SpatialPrediction

# Close sites predict each other so well that harmless local weather can look like a fault. So the
# error of a fault must also exceed this share of the series' spread, or this many standard errors.
MIN_ERROR_SHARE, MIN_ERROR_SIGMAS = 0.45, 5
# In water or soil, it must always exceed this share of the spread.
MIN_WATER_ERROR_SHARE = 0.75
# The tolerance of a wind speed in one hour, in m/s.
WIND_TOLERANCE = 1.2
# A fault includes the adjacent hours that have more than this probability.
ADJACENT_PROBABILITY = 0.5
# Weather is often unusual for up to this many hours. So short a fault needs this probability.
SHORT_HOURS, SHORT_PROBABILITY = 2, 0.85
# An error goes on while it stays above this many standard errors, with the same sign.
RUN_SIGMAS = 1.5
# An error is sudden if the sensor alone made a jump of this many sigmas, and of this share of it.
JUMP_SIGMAS, JUMP_SHARE = 3, 0.5
# An error of this many times the spread is huge. After a gap, which hides the jump, it counts as
# sudden. In a temperature, humidity or pressure of the open air, it is no short spell of weather.
HUGE_SPREADS = 8
# A sensor hardly moves if, in this many hours, it makes this share of the expected movement.
STILL_HOURS, STILL_SHARE = 12, 0.05
# In the weather, an error that is not sudden must exceed this many tolerances.
GRADUAL_TOLERANCES = 1.75
# Nothing predicts a sensor whose standard error is this share of its spread.
ALONE_SHARE = 0.8
# A cold or a warm spell moves a sensor by up to this many spreads.
MODERATE_SPREADS = 5
# This many close sites confirm a value.
MIN_NEIGHBOURS = 2


@dataclass(frozen=True)
class Evidence:
    """The evidence about the last day of `readings`, as `[hour, site, variable]`."""

    readings: Panel
    valid: Panel
    """The readings without the values that break a rule."""
    model: SpatialModel
    expected: SpatialPrediction

    @cached_property
    def error(self) -> FloatArray:
        """Return the readings minus their predictions, for all days."""
        readings = self.readings
        return stats.difference(readings.values, self.expected.value, readings.is_circular)

    def is_faulty(self, probability: FloatArray, threshold: float) -> BoolArray:
        """Return which values to replace, given the classifier's probability of a fault.

        A weather forecast is no reading, so it needs only a high probability and a large error.
        But if all sites share one forecast, nothing can tell a gradual error from new weather.
        """
        today = self.readings.last_day
        is_large = np.abs(self.error[today]) > self._min_error
        if not self._is_measured:
            is_faulty = (probability > threshold) & is_large
            is_shared = ~stats.varies(self.readings.values.swapaxes(0, 1)).any(axis=0)
            if not (is_faulty & is_shared).any():
                return is_faulty
            return is_faulty & ~(is_shared & self._is_gradual[today])
        is_doubtful = probability > ADJACENT_PROBABILITY
        is_short = run_lengths(is_doubtful) <= SHORT_HOURS
        is_short &= self._hours_so_far[today] <= 3 * SHORT_HOURS
        if is_open_air(self.readings.variables):
            is_smooth = self.readings.where(lambda variable: variable.tolerance is not None)
            is_short &= ~(self._is_huge[today] & is_smooth)
        is_sure = probability > np.where(is_short, SHORT_PROBABILITY, threshold)
        is_faulty = whole_runs(is_doubtful, is_sure) & is_large & ~self.is_witnessed
        if not is_faulty.any():
            return is_faulty
        return is_faulty & ~self._can_be_natural[today] & ~self._agrees_with_neighbours(is_doubtful)

    def _agrees_with_neighbours(self, is_doubtful: BoolArray) -> BoolArray:
        """Return the last day's values that keep their usual, small distance from close sites.

        In weather that the model has never seen, its prediction can be wrong although all agree.
        """
        values, today = self.valid.values.copy(), self.readings.last_day
        values[today] = np.where(is_doubtful, np.nan, values[today])
        count = self.model.sum_over_neighbours(np.isfinite(values))
        theirs = stats.ratio(self.model.sum_over_neighbours(np.nan_to_num(values)), count)
        distance = np.where(count >= MIN_NEIGHBOURS, self.readings.values - theirs, np.nan)
        distance -= stats.median(distance[~today])
        is_close = stats.robust_sigma(distance[~today]) < self._tolerances / 2
        return is_close & (np.abs(distance[today]) < self._tolerances)

    @cached_property
    def is_witnessed(self) -> BoolArray:
        """Return the values of the last day that other sensors confirm."""
        valid, model = self.valid.last_days(2), self.model
        error, sigma = (each[-len(valid.hours) :] for each in (self.error, self.expected.sigma))
        if not self._is_measured:
            return np.zeros(error[valid.last_day].shape, bool)
        by_air = (
            air_changes.confirmed_by_cooling(valid, model, error)
            | air_changes.confirmed_by_dew_point(valid, error, sigma)
            | air_changes.confirmed_by_gale(valid, model, error)
        )
        return by_air[valid.last_day] | LightChecks(self.valid).components_agree()

    @property
    def _is_measured(self) -> bool:
        return self.readings.variables[0].role != "forecast"

    @property
    def _tolerances(self) -> FloatArray:
        return np.array([_tolerance(variable) for variable in self.readings.variables])

    @property
    def _min_error(self) -> FloatArray:
        spread = stats.rms(self.model.spread)
        smallest = np.minimum(MIN_ERROR_SHARE * spread, MIN_ERROR_SIGMAS * self.model.sigma)
        if not self._is_measured:
            return smallest
        if not is_open_air(self.readings.variables):
            smallest = MIN_WATER_ERROR_SHARE * spread
        return np.maximum(smallest, self._tolerances)

    @cached_property
    def _hours_so_far(self) -> IntArray:
        """For how many hours each value's error has gone on."""
        sigmas = self.error / self.expected.sigma
        return run_length_so_far(sigmas > RUN_SIGMAS) + run_length_so_far(sigmas < -RUN_SIGMAS)

    @property
    def _can_be_natural(self) -> BoolArray:
        """The values whose error has a natural cause that no other sensor has to show.

        We do not know how far an unknown quantity, or water, can slowly move at one site alone.
        Snow melt halves a river's conductance.
        """
        readings, valid = self.readings, self.valid
        is_unknown = readings.where(lambda variable: variable.quantity == "other")
        is_unknown |= not is_open_air(readings.variables)
        is_small = np.abs(self.error) < GRADUAL_TOLERANCES * self._tolerances
        is_gradual = (is_unknown | is_small) & self._is_gradual
        return is_gradual | (at_plateau(valid) & ~valid.is_resting) | self._is_near_weather

    @property
    def _is_near_weather(self) -> BoolArray:
        """The light and the gradual errors that only the targets contradict.

        A plant can be under snow, and a building can be closed.
        """
        valid = self.valid
        if not valid.is_target.any():
            return np.zeros(self.error.shape, bool)
        expected = self.model.expect(valid.without(valid.is_target), robust=True)
        errors = stats.difference(valid.values, expected.value, valid.is_circular)
        is_alone = stats.rms(expected.sigma) >= ALONE_SHARE * stats.rms(self.model.spread)
        is_moderate = np.abs(self.error) < MODERATE_SPREADS * stats.rms(self.model.spread)
        is_near = np.abs(errors) < UNUSUAL_SIGMAS * expected.sigma
        is_light = valid.where(lambda variable: variable.is_light)
        return (is_near & is_light) | (((is_near & is_moderate) | is_alone) & self._is_gradual)

    @property
    def _is_gradual(self) -> BoolArray:
        return ~self._is_sudden & ~self._is_still

    @cached_property
    def _is_sudden(self) -> BoolArray:
        readings, model, lengths = self.readings, self.model, self._hours_so_far
        unusual = model.unusual_changes(readings)
        changes = unusual * model.step[readings.hours.clock]
        # A bad delivery makes the weather forecasts of all sites jump together.
        sigmas = model.lone_jumps(readings) if self._is_measured else unusual
        jumps = np.where(np.abs(sigmas) > JUMP_SIGMAS, changes, 0)
        # A fault can begin within an hour, so its jump may be spread over two hours.
        sign = np.sign(self.error)
        largest = np.nan_to_num(np.fmax(sign * jumps, sign * moving_sum(jumps, 2)))
        is_after_gap = np.isnan(changes)
        for hour in range(1, len(lengths)):
            goes_on = lengths[hour] > 1
            np.maximum(largest[hour], largest[hour - 1], out=largest[hour], where=goes_on)
            np.copyto(is_after_gap[hour], is_after_gap[hour - 1], where=goes_on)
        return (largest >= JUMP_SHARE * np.abs(self.error)) | (is_after_gap & self._is_huge)

    @cached_property
    def _is_huge(self) -> BoolArray:
        return np.abs(self.error) > HUGE_SPREADS * stats.rms(self.model.spread)

    @cached_property
    def _is_still(self) -> BoolArray:
        hours = np.arange(len(self.error))
        moves, expected_moves = (
            WindowMeans(np.abs(each - shift_hours(each))).mean(hours - STILL_HOURS + 1, hours)
            for each in (self.readings.values, self.expected.value)
        )
        return moves < STILL_SHARE * expected_moves


def _tolerance(variable: Variable) -> float:
    is_wind = variable.quantity == "wind_speed"
    return WIND_TOLERANCE * variable.per_base_unit if is_wind else variable.tolerance or 0
