"""What each reading should be, by its hour of the day, its site's other sensors and nearby sites.

Departures from each series' usual day are taken as jointly normal within a neighbourhood.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from geo_pipeline.core.arrays import BoolArray, FloatArray, IntArray
from geo_pipeline.core.calendar import Hours
from geo_pipeline.core.panel import Panel, by_day_and_hour
from geo_pipeline.models import stats
from geo_pipeline.models.rolling import centred_mean, shift_hours
from geo_pipeline.models.spatial.common_signal import fill_by_course
from geo_pipeline.models.spatial.directions import guided, guides_of, turns_of
from geo_pipeline.models.spatial.gaussian import precision_of, robust_conditional
from geo_pipeline.models.spatial.neighbourhoods import neighbourhoods, site_points

FEWEST_DAYS, FEWEST_VALUES = 5, 72
MOST_SERIES, FEWEST_SITES = 96, 6
STEPS, ROUNDS, TOLERANCE = 6, 10, 3.5
# In deviations: what is left out of the next step, for one hour and for half a day.
FAR, ASIDE = 4, 2.2
CELLS_AT_ONCE = 4_000_000
# No hour of the day counts as quieter than this share of the liveliest: dawn moves with the season.
QUIETEST = 0.3


@dataclass(frozen=True)
class SpatialPrediction:
    """As `[hour, site, variable]`, NaN where nothing has been learned.

    `trusting` is the value if even the odd witnesses are right, as they are under a thunderstorm.
    """

    value: FloatArray
    sigma: FloatArray
    value_from_all: FloatArray


@dataclass(frozen=True)
class SpatialModel:
    """`usual`, `spread` and `noise` are `[hour on the clock, site, variable]`.

    So is `step`, the usual size of a move from one hour to the next. `sigma`, as
    `[site, variable]`, is that of the errors.

    `noise` turns the model's standard deviations into those that it really had. A block's `series`
    are flat places in `[site, variable]`; it predicts the first `owned` of them. A series that is
    a copy of another, as a shared weather station's is, has that one as its `twin` and is no
    witness. Directions are not in the blocks: each has `guides`, with their `turns` and `trust`.
    """

    usual: FloatArray
    spread: FloatArray
    noise: FloatArray
    step: FloatArray
    sigma: FloatArray
    learned: BoolArray
    twin: IntArray
    series: list[IntArray]
    owned: list[int]
    precisions: list[FloatArray]
    guides: IntArray
    turns: FloatArray
    trust: FloatArray

    @classmethod
    def fit(cls, history: Panel) -> Self | None:
        """The history may be dirty: what the model cannot explain is left out of the next step."""
        values = history.values
        learned = (np.isfinite(values).sum(0) >= FEWEST_VALUES) & stats.varies(values)
        learned &= ~history.is_category
        if history.days_with_values < FEWEST_DAYS or not learned.any():
            return None
        clean = history.without(~learned)
        filled = clean.with_values(clean.values.copy())
        for index in np.flatnonzero(~clean.is_circular):
            filled.values[:, :, index] = fill_by_course(clean.values[:, :, index])
        usual, spread = _usual_day(filled)
        clock = clean.hours.clock
        places = site_points(history.sites, (filled.values - usual[clock]) / spread[clock])
        guides = guides_of(places)
        twin = _twins(clean.values)
        is_witness = (learned & ~history.is_circular).ravel() & (twin == np.arange(len(twin)))
        count = len(history.variables)
        series, owned = [], []
        for parts in neighbourhoods(places, max(MOST_SERIES // count, FEWEST_SITES)):
            core, around = ((part[:, None] * count + np.arange(count)).ravel() for part in parts)
            if is_witness[core].any():
                series.append(np.concatenate([core[is_witness[core]], around[is_witness[around]]]))
                owned.append(int(is_witness[core].sum()))
        model = cls(
            usual,
            spread,
            np.ones_like(spread),
            spread,
            spread[0],
            learned,
            twin,
            series,
            owned,
            [],
            guides,
            *turns_of(clean, guides),
        )
        kept = filled
        for number in range(STEPS):
            model = model._refitted(kept, is_first=number == 0)
            expected = model.expect(clean, robust=True)
            apart = stats.ratio(
                stats.difference(clean.values, expected.value, clean.is_circular), expected.sigma
            )
            noise = _noise(clean.hours, np.where(_is_idle(clean, expected), np.nan, apart))
            model = replace(model, noise=model.noise * noise)
            kept = clean.without(_unexplained(apart / noise[clean.hours.clock]))
        usual, is_circular = model.usual[clean.hours.clock], clean.is_circular
        own = stats.difference(kept.values, usual * ~is_circular, is_circular)
        moves = stats.difference(own, shift_hours(own), is_circular)
        step = _floored(_size(_around_the_clock(by_day_and_hour(clean.hours, moves))), model.spread)
        return replace(model, step=step, sigma=stats.rms(model.expect(kept).sigma))

    def _refitted(self, kept: Panel, *, is_first: bool) -> Self:
        model = self
        # With gaps filled, series that lack different weeks have the same usual day.
        if not is_first:
            filled = np.where(np.isnan(kept.values), self.expect(kept).value, kept.values)
            model = replace(
                self,
                usual=np.where(kept.is_circular, self.usual, _mean_day(kept.with_values(filled))),
            )
        departures = model._departures(kept)
        departures = departures.clip(-3, 3) if is_first else departures
        starts: Sequence[FloatArray | None] = self.precisions or [None for _ in self.series]
        precisions = [
            precision_of(departures[:, own], start)
            for own, start in zip(self.series, starts, strict=True)
        ]
        return replace(model, precisions=precisions)

    def _departures(self, readings: Panel) -> FloatArray:
        clock = readings.hours.clock
        return ((readings.values - self.usual[clock]) / self.spread[clock]).reshape(len(clock), -1)

    def sum_over_neighbours(self, values: FloatArray | BoolArray) -> FloatArray:
        """For `[hour, site, ...]`, the sum over each site's nearest sites, itself among them."""
        return sum((values[:, each].astype(float) for each in self.guides.T), np.zeros(1))

    def expect(self, readings: Panel, *, robust: bool = False) -> SpatialPrediction:
        """Each cell from the others of its hour. If `robust`, not from those that seem faulty."""
        hours, found = np.arange(len(readings.hours)), np.empty((3, *readings.values.shape))
        piece = hours * -(-readings.values.size // CELLS_AT_ONCE) // len(hours)
        for number in np.unique(piece):
            found[:, piece == number] = self._expect(readings.during(piece == number), robust)
        return SpatialPrediction(*found)

    def _expect(self, readings: Panel, robust: bool) -> tuple[FloatArray, FloatArray, FloatArray]:
        clock, shape = readings.hours.clock, readings.values.shape
        departures, noise = self._departures(readings), self.noise[clock]
        found = np.full((3, *departures.shape), np.nan)
        tolerance, rounds = TOLERANCE * noise.reshape(departures.shape), ROUNDS * robust
        for series, owned, precision in zip(self.series, self.owned, self.precisions, strict=True):
            block = robust_conditional(
                precision, departures[:, series], tolerance[:, series], rounds
            )
            found[:, :, series[:owned]] = np.stack(block)[:, :, :owned]
        mean, variance, trusting = found[:, :, self.twin].reshape(3, *shape)
        values = self.usual[clock] + self.spread[clock] * np.stack([mean, trusting])
        sigma = self.spread[clock] * np.sqrt(variance)
        for index in np.flatnonzero(readings.is_circular).tolist():
            angles, usual = readings.values[..., index], self.usual[clock, :, index]
            turns, trust = self.turns[..., index], self.trust[..., index]
            values[..., index] = guided(angles, usual, self.guides, turns, trust)
            sigma[..., index] = 1
        value, trusting = np.where(self.learned, readings.clip(values), np.nan)
        return value, np.where(self.learned, sigma * noise, np.nan), trusting

    @cached_property
    def _blocks(self) -> dict[int, tuple[IntArray, FloatArray]]:
        """For each series, the block that predicts it."""
        blocks = zip(self.series, self.owned, self.precisions, strict=True)
        return {own: (each, inverse) for each, n, inverse in blocks for own in each[:n].tolist()}

    def predictor_shares(
        self, readings: Panel, hour: int, site: int, index: int
    ) -> dict[tuple[int, int], float]:
        """The (site, variable) of the known values behind a prediction, with their shares."""
        count, values = len(readings.variables), readings.values[hour]
        if readings.variables[index].is_circular:
            guides = self.guides[site]
            weights = self.trust[site, :, index] * np.isfinite(values[guides, index])
            series = guides * count + index
        else:
            own = self.twin[site * count + index]
            series, precision = self._blocks[own]
            is_unknown = np.isnan(values.flat[series]) | (series == own)
            if is_unknown.all():
                return {}
            unknown = np.flatnonzero(is_unknown)
            row = np.linalg.solve(precision[np.ix_(unknown, unknown)], series[unknown] == own)
            weights = np.abs(row @ precision[unknown]) * ~is_unknown
        total = weights.sum()
        return {
            divmod(int(n), count): float(w / total)
            for n, w in zip(series, weights, strict=True)
            if w > 0
        }


def _around_the_clock(table: FloatArray) -> FloatArray:
    """From `[day, hour, ...]`, each hour with the one before and after it as more days."""
    return np.concatenate([np.roll(table, shift, axis=1) for shift in (-1, 0, 1)])


def _size(values: FloatArray) -> FloatArray:
    """A standard deviation along the first axis that a fifth of wild values cannot inflate.

    Where most values are nothing, as with rain, the others set it.
    """
    sizes = np.abs(values)
    return stats.quantile(np.where(sizes > 1e-9, sizes, np.nan), 0.68)


def _usual_day(history: Panel) -> tuple[FloatArray, FloatArray]:
    days = by_day_and_hour(history.hours, history.values)
    usual = np.where(
        history.is_circular, stats.centre(days, history.is_circular), stats.median(days)
    )
    usual = np.where(np.isnan(usual), stats.median(history.values), usual)
    whole = stats.rms(history.values - stats.mean(history.values))
    return usual, _floored(_size(_around_the_clock(days - usual)), whole[None])


def _floored(sizes: FloatArray, larger: FloatArray) -> FloatArray:
    """Sizes for each hour of the day, all above 0."""
    floor = np.fmax(QUIETEST * stats.highest(sizes), 0.01 * stats.highest(larger))
    return np.fmax(sizes, np.where(floor > 0, floor, 1))


def _mean_day(history: Panel) -> FloatArray:
    usual = stats.mean(by_day_and_hour(history.hours, history.values))
    return np.where(np.isnan(usual), stats.mean(history.values), usual)


def _noise(hours: Hours, apart: FloatArray) -> FloatArray:
    """For each hour of the day, the size of the errors, drawn toward that of all hours."""
    whole = _size(apart)
    hourly = _size(_around_the_clock(by_day_and_hour(hours, apart)))
    noise = np.sqrt(0.8 * np.where(np.isnan(hourly), whole, hourly) ** 2 + 0.2 * whole**2)
    return np.where(noise > 0.05, noise, 1)


def _is_idle(readings: Panel, expected: SpatialPrediction) -> BoolArray:
    """Dry, dark or calm, and expected to be so: that says nothing of the errors at other times."""
    return readings.is_resting & (np.abs(readings.values - expected.value) < 0.5 * expected.sigma)


def _unexplained(apart: FloatArray) -> BoolArray:
    """Far out for an hour, or somewhat for half a day."""
    return (np.abs(apart) > FAR) | (np.abs(centred_mean(apart.clip(-6, 6), 6)) > ASIDE)


def _twins(values: FloatArray) -> IntArray:
    """For each series, the first of its variable that has the very same values."""
    count, first = values.shape[2], dict[tuple[int, bytes], int]()
    series = np.ascontiguousarray(values.reshape(len(values), -1).T)
    return np.array(
        [first.setdefault((n % count, each.tobytes()), n) for n, each in enumerate(series)]
    )
