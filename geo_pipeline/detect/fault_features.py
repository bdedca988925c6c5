"""The signs by which a faulty value differs from a true one, all free of units.

Each hour's signs rest on the two weeks before it and on the rest of its own day, so they are the
same in training as in daily operation.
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

RECENT_DAYS = 14
RUN_LEVELS = (1.0, 2.2)


@dataclass(frozen=True)
class FaultFeatures:
    """Of the hours in `wanted`, which are whole days.

    What `is_ruled_out` has no say in what has been usual of late.
    """

    readings: Panel
    expected: SpatialPrediction
    model: SpatialModel
    wanted: BoolArray
    is_ruled_out: BoolArray | bool = False

    @cached_property
    def _now(self) -> IntArray:
        return np.flatnonzero(self.wanted)

    @cached_property
    def _end(self) -> IntArray:
        """The last hour of each wanted hour's day."""
        days = self.readings.hours.day
        return np.searchsorted(days, days[self._now], side="right") - 1

    def _recent(self, values: FloatArray, level: float, default: float) -> FloatArray:
        """For each hour, the median over the days before its own of each day's quantile."""
        hours = self.readings.hours
        daily = stats.quantile(
            by_day_and_hour(hours, np.where(self.is_ruled_out, np.nan, values)), level, axis=1
        )
        usual = np.full(daily.shape, default)
        first = max(hours.day_index[self._now[0]] - 5, 3)
        for day in range(first, len(daily)):
            # Three days of the default steady a short or broken record.
            usual[day] = stats.median(
                np.concatenate([daily[max(day - RECENT_DAYS, 0) : day], usual[:3]])
            )
        return usual[hours.day_index]

    @cached_property
    def error(self) -> FloatArray:
        return stats.difference(
            self.readings.values, self.expected.value, self.readings.is_circular
        )

    @cached_property
    def _raw(self) -> FloatArray:
        return self.error / self.expected.sigma

    @cached_property
    def _bias(self) -> FloatArray:
        return self._recent(self._raw, 0.5, 0)

    @cached_property
    def apart(self) -> FloatArray:
        """The error in standard deviations, without the bias that the series has had of late."""
        return self._raw - self._bias

    @cached_property
    def _steady(self) -> FloatArray:
        """As `apart`, in one unit for all hours of the day, so that an offset is level."""
        return self.apart * self.expected.sigma / self.model.sigma

    def _ahead(self, values: FloatArray, hours: int) -> FloatArray:
        later = self._now + hours
        return np.where(
            (later <= self._end)[:, None, None], values[later.clip(max=len(values) - 1)], np.nan
        )

    def _means(
        self, values: FloatArray, back: tuple[int, ...], on: tuple[int, ...]
    ) -> Iterator[FloatArray]:
        windows, now = WindowMeans(values), self._now
        yield from (windows.mean(now - hours + 1, now) for hours in back)
        yield from (windows.mean(now, np.minimum(now + hours - 1, self._end)) for hours in on)

    def _run(self, flags: BoolArray) -> tuple[IntArray, IntArray]:
        """The first and last hour of the run of set flags around each cell, within its day."""
        now, end = self._now[:, None, None], self._end[:, None, None]
        ahead = run_length_so_far(flags[self._now[0] :][::-1])[::-1][self._now - self._now[0]]
        return now - run_length_so_far(flags)[self._now] + 1, np.minimum(now + ahead - 1, end)

    def _at(self, values: FloatArray, hours: IntArray) -> FloatArray:
        found = np.take_along_axis(values, hours.clip(0, len(values) - 1), 0)
        return np.where((hours >= 0) & (hours <= self._end[:, None, None]), found, np.nan)

    def table(self) -> np.ndarray:
        """`[wanted hour, site, variable, sign]`."""
        shape = (len(self._now), *self.readings.values.shape[1:])
        signs = [*self._of_level(), *self._of_runs(), *self._of_motion(), *self._of_setting()]
        return np.stack([np.broadcast_to(sign, shape).astype(np.float32) for sign in signs], -1)

    @cached_property
    def _side(self) -> FloatArray:
        """Signed figures are turned so that the value lies above, which halves what is to learn."""
        return np.where(self.apart[self._now] < 0, -1.0, 1.0)

    def _of_level(self) -> Iterator[FloatArray]:
        now, side, steady = self._now, self._side, self._steady
        yield from (side * each[now] for each in (self.apart, self._raw, steady))
        readings, expected = self.readings, self.expected
        trusting = stats.difference(readings.values, expected.value_from_all, readings.is_circular)
        trusting = trusting / expected.sigma - self._bias
        yield from (side * trusting[now], stats.ratio(trusting, self.apart)[now])
        yield from (side * mean for mean in self._means(trusting.clip(-8, 8), (6,), (4,)))
        yield from (side * shift_hours(steady, hours)[now] for hours in (1, 2, 24))
        yield from (side * self._ahead(steady, hours) for hours in (1, 2))
        means = self._means(steady.clip(-8, 8), (3, 6, 12, 24, 48, 96), (3, 6, 12, 24))
        yield from (side * mean for mean in means)
        yield from (side * mean for mean in self._means(np.tanh(self.apart), (8, 24), (8,)))
        yield from self._means(np.abs(self.apart).clip(max=8), (6, 24), (6,))

    def _of_runs(self) -> Iterator[FloatArray]:
        """How long the value has been out on its side, and how abruptly it left and came back."""
        steady, side, now = self._steady, self._side, self._now[:, None, None]
        jump, windows = steady - shift_hours(steady), WindowMeans(steady)
        jump = jump / self._recent(np.abs(jump), 0.7, 0.8).clip(0.05)
        for level in RUN_LEVELS:
            above, below = self._run(steady > level), self._run(steady < -level)
            first, last = (np.where(side > 0, *ends) for ends in zip(above, below, strict=True))
            first, last = np.minimum(first, now), np.maximum(last, now)
            yield from (last - first + 1.0, side * windows.mean(first, last))
            yield from (side * self._at(jump, first), side * self._at(jump, last + 1))
            yield from (side * self._at(self._move, first), side * self._at(self._move, last + 1))
        yield side * jump[self._now]
        yield side * self._ahead(jump, 1)
        yield from self._means(np.abs(jump).clip(max=12), (3, 8, 24), (4, 10))

    @cached_property
    def _steps(self) -> tuple[FloatArray, FloatArray]:
        """From hour to hour, of the readings and of what was expected."""
        is_circular = self.readings.is_circular
        seen, due = (
            stats.difference(each, shift_hours(each), is_circular)
            for each in (self.readings.values, self.expected.value)
        )
        return seen, due

    @cached_property
    def _move(self) -> FloatArray:
        """The readings' step beyond the usual day's, in its usual size. It needs no other site."""
        usual = self.model.usual[self.readings.hours.clock]
        own = self._steps[0] - (usual - shift_hours(usual)) * ~self.readings.is_circular
        return own / self.model.step[self.readings.hours.clock]

    def _of_motion(self) -> Iterator[FloatArray]:
        now, side, move = self._now, self._side, self._move
        seen, due = (np.abs(each) / stats.mean(self.model.step) for each in self._steps)
        yield from (side * move[now], side * self._ahead(move, 1))
        yield from self._means(np.abs(move).clip(max=12), (3, 8), (4,))
        spans = (3, 6, 16), (4, 10)
        for moved, expected in zip(
            self._means(seen, *spans), self._means(due, *spans), strict=True
        ):
            yield from (moved, (moved + 0.02) / (expected + 0.02))
        first, last = self._run(seen == 0)
        ahead = self._run(np.roll(seen, -1, axis=0) == 0)[1] + 1
        length = np.maximum(np.minimum(ahead, self._end[:, None, None]), last) - first + 1
        yield from (now[:, None, None] - first + 1.0, length.astype(float))
        # How unlikely that run is, given how often the series has repeated itself of late.
        hours, repeats = (
            np.arange(len(seen)),
            WindowMeans(np.where(np.isnan(seen), np.nan, seen == 0)),
        )
        odds = self._recent(repeats.mean(hours - 23, hours), 0.5, 0.1).clip(0.01, 0.99)
        yield length * -np.log(odds)[now]
        turns = np.sign(self._steps[0]) != np.sign(shift_hours(self._steps[0]))
        yield from self._means(np.where(np.isnan(seen), np.nan, turns), (8,), (8,))

    def _of_setting(self) -> Iterator[FloatArray]:
        """The weather around: a storm unsettles a site's other sensors and its neighbours too."""
        readings, now, side, model = self.readings, self._now, self._side, self.model
        clock, values = readings.hours.clock[now], readings.values[now]
        for each in (values, self.expected.value[now]):
            yield side * (each - model.usual[clock]) / model.spread[clock]
        yield side * (values - stats.mean(model.usual)) / stats.rms(model.spread)
        first = max(now[0] - 3, 0)
        late, end = now - first, self._end - first
        for signs, most in ((self.apart, 4), (self._move, 6)):
            unrest = np.abs(signs[first:]).clip(max=most)
            total, count = np.nan_to_num(unrest), np.isfinite(unrest).astype(float)
            nearby = [model.sum_over_neighbours(each) for each in (total, count)]
            at_site = [each.sum(axis=2, keepdims=True) for each in (total, count)]
            for totals, counts in (nearby, at_site):
                others = stats.ratio(totals - total, (counts - count).clip(0))
                yield others[late]
                yield WindowMeans(others).mean(late - 3, np.minimum(late + 3, end))
        yield readings.is_resting[now].astype(float)
        yield self.expected.sigma[now] / model.spread[clock]
        yield self._recent(np.abs(self.apart), 0.7, 1)[now]
        yield side
        yield (self._end - now)[:, None, None].astype(float)
        yield np.arange(len(readings.variables), dtype=float)
