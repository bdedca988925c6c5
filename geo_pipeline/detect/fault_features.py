"""The features from which the classifier distinguishes faults from weather. None has a unit.

The features of an hour use only the earlier days and the rest of the hour's own day. So they are
the same in training as in daily operation. A change to the features, or to their order, needs a new
`MODEL_VERSION` in stages/inputs/cleaning_models.py.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from geo_pipeline.core.arrays import BoolArray, FloatArray, IntArray
from geo_pipeline.core.panel import Panel, by_day_and_hour
from geo_pipeline.models import stats
from geo_pipeline.models.rolling import WindowMeans, run_length_so_far, shift_hours
from geo_pipeline.models.spatial.model import SpatialModel, SpatialPrediction

# The position of the feature that is the absolute error in standard deviations.
ERROR_FEATURE = 0
# The recent behaviour of a series is taken from this many days.
RECENT_DAYS = 14
# Runs of errors are measured above each of these numbers of standard deviations.
RUN_SIGMAS = (1.0, 2.2)
# A jump is large from this many standard deviations on.
LARGE_JUMP = 3


@dataclass(frozen=True)
class FaultFeatures:
    """Computes the features of the hours in `is_wanted`, which must be whole days.

    The cells in `is_invalid` do not count in the recent behaviour of their series.
    """

    readings: Panel
    expected: SpatialPrediction
    model: SpatialModel
    is_wanted: BoolArray
    is_invalid: BoolArray | bool = False

    def table(self) -> np.ndarray:
        """Return the features as `[wanted hour, site, variable, feature]`."""
        shape = (len(self._hours), *self.readings.values.shape[1:])
        features = [
            *self._error_features(),
            *self._run_features(),
            *self._jump_features(),
            *self._movement_features(),
            *self._context_features(),
        ]
        table = np.empty((len(features), *shape), np.float32)
        for column, each in zip(table, features, strict=True):
            column[:] = each
        return np.moveaxis(table, 0, -1)

    def _error_features(self) -> Iterator[FloatArray]:
        """Yield the error, its values in nearby hours, and its means over several windows."""
        now, sign, z_score, level = self._hours, self._sign, self._z_score, self._level_z_score
        yield from (sign * each[now] for each in (z_score, self._raw_z_score, level))
        # The error if no neighbour is set aside as faulty. It is small under a local storm.
        readings, expected = self.readings, self.expected
        from_all = stats.difference(readings.values, expected.value_from_all, readings.is_circular)
        from_all = from_all / expected.sigma - self._bias
        yield from (sign * from_all[now], stats.ratio(from_all, z_score)[now])
        yield from (sign * mean for mean in self._means(from_all.clip(-8, 8), (6,), (4,)))
        yield from (sign * shift_hours(level, hours)[now] for hours in (1, 2, 24))
        yield from (sign * self._later(level, hours) for hours in (1, 2))
        means = self._means(level.clip(-8, 8), (3, 6, 12, 24, 48, 96), (3, 6, 12, 24))
        yield from (sign * mean for mean in means)
        yield from (sign * mean for mean in self._means(np.tanh(z_score), (8, 24), (8,)))
        yield from self._means(np.abs(z_score).clip(max=8), (6, 24), (6,))

    def _run_features(self) -> Iterator[FloatArray]:
        """Yield how long a large error has kept its sign, and how abruptly it began and ended."""
        level, sign, now = self._level_z_score, self._sign, self._hours[:, None, None]
        jump, windows, step = level - shift_hours(level), WindowMeans(level), self._unusual_step
        jump = jump / self._recent(np.abs(jump), 0.7, 0.8).clip(0.05)
        for sigmas in RUN_SIGMAS:
            above, below = self._run(level > sigmas), self._run(level < -sigmas)
            first, last = (np.where(sign > 0, *ends) for ends in zip(above, below, strict=True))
            first, last = np.minimum(first, now), np.maximum(last, now)
            yield from (last - first + 1.0, sign * windows.mean(first, last))
            yield from (sign * self._at(jump, first), sign * self._at(jump, last + 1))
            yield from (sign * self._at(step, first), sign * self._at(step, last + 1))
        yield sign * jump[self._hours]
        yield sign * self._later(jump, 1)
        yield from self._means(np.abs(jump).clip(max=12), (3, 8, 24), (4, 10))

    def _jump_features(self) -> Iterator[FloatArray]:
        """Yield the jumps that this sensor made alone, which began and ended its error."""
        now, sign, jumps = self._hours, self._sign, self.model.lone_jumps(self.readings)
        yield from (sign * jumps[now], sign * self._later(jumps, 1))
        yield from self._means(np.abs(jumps).clip(max=12), (6,), (6,))
        # The large jumps are added up, once as evidence and once as a share of the present error.
        excess = np.nan_to_num(np.sign(jumps) * (np.abs(jumps) - LARGE_JUMP).clip(0, 10))
        in_unit = np.nan_to_num(self._unusual_step * self.model.step[self.readings.hours.clock])
        error = self._raw_z_score[now] * self.expected.sigma[now]
        for each, divisor in ((excess, sign), (in_unit * (excess != 0), error)):
            totals = each.cumsum(axis=0)
            for hours in (6, 16, 48):
                yield stats.ratio(totals[now] - totals[(now - hours).clip(0)], divisor)
            for ends in (np.minimum(now + 6, self._day_ends), self._day_ends):
                yield stats.ratio(totals[ends] - totals[now], divisor)

    def _movement_features(self) -> Iterator[FloatArray]:
        """Yield how much the readings move from hour to hour, to find stuck and noisy sensors."""
        now, sign, step = self._hours, self._sign, self._unusual_step
        yield from (sign * step[now], sign * self._later(step, 1))
        yield from self._means(np.abs(step).clip(max=12), (3, 8), (4,))

        # The movement of the readings, alone and relative to the movement of the prediction.
        moved, predicted = (
            np.abs(self._steps(each)) / stats.mean(self.model.step)
            for each in (self.readings.values, self.expected.value)
        )
        windows = (3, 6, 16), (4, 10)
        for mean, predicted_mean in zip(
            self._means(moved, *windows), self._means(predicted, *windows), strict=True
        ):
            yield from (mean, (mean + 0.02) / (predicted_mean + 0.02))

        # The run of equal values: its hours so far, and its whole length.
        first, last = self._run(moved == 0)
        next_last = self._run(np.roll(moved, -1, axis=0) == 0)[1] + 1
        length = np.maximum(np.minimum(next_last, self._day_ends[:, None, None]), last) - first + 1
        yield from (now[:, None, None] - first + 1.0, length.astype(float))

        # How unlikely that run is, given how often the series has recently repeated a value.
        hours = np.arange(len(moved))
        repeats = WindowMeans(np.where(np.isnan(moved), np.nan, moved == 0))
        repeat_rate = self._recent(repeats.mean(hours - 23, hours), 0.5, 0.1).clip(0.01, 0.99)
        yield length * -np.log(repeat_rate)[now]

        # How often the readings change between rising and falling.
        steps = self._steps(self.readings.values)
        turns = np.sign(steps) != np.sign(shift_hours(steps))
        yield from self._means(np.where(np.isnan(moved), np.nan, turns), (8,), (8,))

    def _context_features(self) -> Iterator[FloatArray]:
        """Yield how unusual the weather is. A storm also disturbs other sensors and other sites."""
        readings, now, sign, model = self.readings, self._hours, self._sign, self.model
        clock, values = readings.hours.clock[now], readings.values[now]
        for each in (values, self.expected.value[now]):
            yield sign * (each - model.usual[clock]) / model.spread[clock]
        yield sign * (values - stats.mean(model.usual)) / stats.rms(model.spread)

        # The mean error and the mean step of the neighbours, and of the site's other variables.
        start = max(now[0] - 3, 0)
        hours, day_ends = now - start, self._day_ends - start
        for signed, limit in ((self._z_score, 4), (self._unusual_step, 6)):
            size = np.abs(signed[start:]).clip(max=limit)
            total, count = np.nan_to_num(size), np.isfinite(size).astype(float)
            nearby = [model.sum_over_neighbours(each) for each in (total, count)]
            at_site = [each.sum(axis=2, keepdims=True) for each in (total, count)]
            for totals, counts in (nearby, at_site):
                others = stats.ratio(totals - total, (counts - count).clip(0))
                yield others[hours]
                yield WindowMeans(others).mean(hours - 3, np.minimum(hours + 3, day_ends))

        yield readings.is_resting[now].astype(float)
        yield self.expected.sigma[now] / model.spread[clock]
        yield self._recent(np.abs(self._z_score), 0.7, 1)[now]
        yield sign
        yield (self._day_ends - now)[:, None, None].astype(float)
        yield np.arange(len(readings.variables), dtype=float)

    @cached_property
    def _hours(self) -> IntArray:
        """The indices of the wanted hours."""
        return np.flatnonzero(self.is_wanted)

    @cached_property
    def _day_ends(self) -> IntArray:
        """For each wanted hour, the index of the last hour of its day."""
        days = self.readings.hours.day
        return np.searchsorted(days, days[self._hours], side="right") - 1

    @cached_property
    def _raw_z_score(self) -> FloatArray:
        """The error of the prediction, in standard deviations."""
        error = stats.difference(
            self.readings.values, self.expected.value, self.readings.is_circular
        )
        return error / self.expected.sigma

    @cached_property
    def _bias(self) -> FloatArray:
        return self._recent(self._raw_z_score, 0.5, 0)

    @cached_property
    def _z_score(self) -> FloatArray:
        """The error in standard deviations, without the recent bias of its series."""
        return self._raw_z_score - self._bias

    @cached_property
    def _level_z_score(self) -> FloatArray:
        """`_z_score` with one sigma for all hours of the day, so that an offset is constant."""
        return self._z_score * self.expected.sigma / self.model.sigma

    @cached_property
    def _sign(self) -> FloatArray:
        """The sign of the error. Multiplying by it makes faults above and below look the same."""
        return np.where(self._z_score[self._hours] < 0, -1.0, 1.0)

    @cached_property
    def _unusual_step(self) -> FloatArray:
        """The hourly step minus that of the usual day, in usual steps. It needs no other site."""
        return self.model.unusual_changes(self.readings)

    def _steps(self, values: FloatArray) -> FloatArray:
        """Return the change from the hour before."""
        return stats.difference(values, shift_hours(values), self.readings.is_circular)

    def _recent(self, values: FloatArray, quantile: float, default: float) -> FloatArray:
        """Return, for each hour, the median of a daily quantile over the days before its day."""
        hours = self.readings.hours
        by_day = by_day_and_hour(hours, np.where(self.is_invalid, np.nan, values))
        daily = stats.quantile(by_day, quantile, axis=1)
        recent = np.full(daily.shape, default)
        # No window of a feature starts more than five days before the first wanted hour.
        first_day = max(hours.day_index[self._hours[0]] - 5, 3)
        for day in range(first_day, len(daily)):
            # Three extra days with the default value keep the median stable in a short history.
            recent[day] = stats.median(
                np.concatenate([daily[max(day - RECENT_DAYS, 0) : day], recent[:3]])
            )
        return recent[hours.day_index]

    def _later(self, values: FloatArray, hours: int) -> FloatArray:
        """Return the value some hours after each wanted hour, or NaN after the end of its day."""
        later = self._hours + hours
        is_same_day = (later <= self._day_ends)[:, None, None]
        return np.where(is_same_day, values[later.clip(max=len(values) - 1)], np.nan)

    def _at(self, values: FloatArray, hours: IntArray) -> FloatArray:
        """Return the value at one given hour for each cell, or NaN after the end of its day."""
        found = np.take_along_axis(values, hours.clip(0, len(values) - 1), 0)
        return np.where((hours >= 0) & (hours <= self._day_ends[:, None, None]), found, np.nan)

    def _means(
        self, values: FloatArray, hours_back: tuple[int, ...], hours_ahead: tuple[int, ...]
    ) -> Iterator[FloatArray]:
        """Yield the means of the windows before each wanted hour, then of the windows after it."""
        windows, now = WindowMeans(values), self._hours
        for hours in hours_back:
            yield windows.mean(now - hours + 1, now)
        for hours in hours_ahead:
            yield windows.mean(now, np.minimum(now + hours - 1, self._day_ends))

    def _run(self, is_set: BoolArray) -> tuple[IntArray, IntArray]:
        """Return the first and last hour of each cell's run of true values, up to the day's end."""
        hours, now = self._hours, self._hours[:, None, None]
        ahead = run_length_so_far(is_set[hours[0] :][::-1])[::-1][hours - hours[0]]
        first = now - run_length_so_far(is_set)[hours] + 1
        return first, np.minimum(now + ahead - 1, self._day_ends[:, None, None])
