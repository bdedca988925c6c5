"""Predict each reading from the hour of the day, the site's other sensors and nearby sites.

The model subtracts each series' usual day. It treats the remaining departures as jointly normal
within a block of nearby sites. `auto` detection and `auto` repair both use this model.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from math import ceil
from typing import Self

import numpy as np

from geo_pipeline.core.arrays import BoolArray, FloatArray, IntArray
from geo_pipeline.core.calendar import Hours
from geo_pipeline.core.panel import Panel, by_day_and_hour
from geo_pipeline.models import stats
from geo_pipeline.models.rolling import WindowMeans, centred_mean, shift_hours
from geo_pipeline.models.spatial.changes import ChangeModel
from geo_pipeline.models.spatial.common_signal import fill_from_common_signal
from geo_pipeline.models.spatial.directions import (
    fit_direction_offsets,
    nearest_sites,
    predict_direction,
)
from geo_pipeline.models.spatial.gaussian import precision_of, robust_conditional
from geo_pipeline.models.spatial.neighbourhoods import neighbourhoods, site_points

# A fit needs MIN_DAYS days with readings, and a series needs MIN_VALUES values.
MIN_DAYS, MIN_VALUES = 5, 72
# A block has at most MAX_BLOCK_SERIES series, unless it would have under MIN_BLOCK_SITES sites.
MAX_BLOCK_SERIES, MIN_BLOCK_SITES = 96, 6
# Fitting and removing faults alternate this many times.
FIT_ITERATIONS = 6
# A robust prediction ignores up to MAX_OUTLIERS values per block and hour, if their errors are
# above OUTLIER_SIGMAS.
MAX_OUTLIERS, OUTLIER_SIGMAS = 10, 3.5
# After a jump of its sensor, a value needs only this share of that error.
JUMPED_SHARE = 0.5
# The next iteration of a fit leaves out a value if its error is above HOUR_SIGMAS, or if the mean
# error of the 13 hours around it is above HALF_DAY_SIGMAS.
HOUR_SIGMAS, HALF_DAY_SIGMAS = 4, 2.2
# The change of a reading is compared with the changes at this many nearest sites.
CHANGE_NEIGHBOURS = 5
# A value is out of range if it is this many spreads from its usual value, and other sites are not.
OUT_OF_RANGE_SPREADS = 10
# Values that are predicted together, which bounds memory.
BATCH_CELLS = 4_000_000
# Each hour's spread is at least this share of the largest hour's. Dawn moves with the season, so
# an hour that was always dark in training can have light later.
MIN_SPREAD_SHARE = 0.3


@dataclass(frozen=True)
class SpatialPrediction:
    """Predictions as `[hour, site, variable]`, NaN for series that were not learned.

    `sigma` is the standard error of `value`. `value_from_all` also uses the predictors that look
    like outliers, because those can be right, for example in a thunderstorm.
    """

    value: FloatArray
    sigma: FloatArray
    value_from_all: FloatArray


@dataclass(frozen=True)
class SpatialModel:
    """The fitted model. Series are numbered `site * number of variables + variable`."""

    # These four arrays are `[hour of the day, site, variable]`.
    usual: FloatArray  # The usual value.
    spread: FloatArray  # The usual size of a departure from `usual`.
    noise: FloatArray  # The factor from the model's standard deviation to the observed one.
    step: FloatArray  # The usual size of a change from one hour to the next.
    # These two arrays are `[site, variable]`.
    sigma: FloatArray  # The standard error of the predictions.
    learned: BoolArray
    # For each series, the first identical series. Sites that share a weather station have such
    # copies, and a copy is not used as a predictor.
    copy_of: IntArray
    # These lists have one entry per block. A block predicts its first `core_sizes` series.
    block_series: list[IntArray]
    core_sizes: list[int]
    precisions: list[FloatArray]
    # Directions are not in the blocks. `directions.py` predicts them from these arrays.
    neighbours: IntArray
    offsets: FloatArray
    offset_weights: FloatArray
    change_model: ChangeModel | None = None

    @classmethod
    def fit(cls, history: Panel) -> Self | None:
        """Return the fitted model, or None if the history has too few readings.

        The history may contain faults. Each iteration leaves out the values that the previous
        iteration could not explain.
        """
        values = history.values
        learned = (np.isfinite(values).sum(0) >= MIN_VALUES) & stats.varies(values)
        # Rain is mostly 0 and sometimes huge, so it is far from normally distributed.
        learned &= ~history.where(lambda variable: variable.is_category or variable.is_rain)
        if history.days_with_values < MIN_DAYS or not learned.any():
            return None
        clean = history.without(~learned)
        filled = clean.with_values(clean.values.copy())
        for index in np.flatnonzero(~clean.is_circular):
            filled.values[:, :, index] = fill_from_common_signal(clean.values[:, :, index])
        usual, spread = _usual_day(filled)
        clock = clean.hours.clock
        points = site_points(history.sites, (filled.values - usual[clock]) / spread[clock])
        neighbours = nearest_sites(points)
        copy_of = stats.first_copies(clean.values)
        is_original = copy_of == np.arange(len(copy_of))
        is_predictor = (learned & ~history.is_circular).ravel() & is_original
        block_series, core_sizes = _form_blocks(points, is_predictor, len(history.variables))
        offsets, offset_weights = fit_direction_offsets(clean, neighbours)
        # The iterations below replace the first values of noise, step, sigma and precisions.
        model = cls(
            usual=usual,
            spread=spread,
            noise=np.ones_like(spread),
            step=spread,
            sigma=spread[0],
            learned=learned,
            copy_of=copy_of,
            block_series=block_series,
            core_sizes=core_sizes,
            precisions=[],
            neighbours=neighbours,
            offsets=offsets,
            offset_weights=offset_weights,
        )
        kept = filled
        for number in range(FIT_ITERATIONS):
            model = model._refitted(kept, is_first=number == 0)
            expected = model.expect(clean, robust=True)
            errors = stats.ratio(
                stats.difference(clean.values, expected.value, clean.is_circular), expected.sigma
            )
            noise = _noise_by_hour(clean.hours, np.where(_is_idle(clean, expected), np.nan, errors))
            model = replace(model, noise=model.noise * noise)
            kept = clean.without(_unexplained(errors / noise[clean.hours.clock]))
        model = replace(
            model, step=model._usual_step(kept), sigma=stats.rms(model.expect(kept).sigma)
        )
        is_input = ~history.is_target & ~history.is_circular
        nearest = neighbours[:, 1 : 1 + CHANGE_NEIGHBOURS]
        return replace(
            model, change_model=ChangeModel.fit(model.unusual_changes(clean), nearest, is_input)
        )

    def is_out_of_range(self, readings: Panel) -> BoolArray:
        """Return the values that are far outside what the model has seen, at their site alone."""
        clock = readings.hours.clock
        spreads = np.abs(readings.values - self.usual[clock]) / self.spread[clock]
        shared = np.nan_to_num(stats.quantile(spreads, 0.25, axis=1))[:, None]
        return (spreads > OUT_OF_RANGE_SPREADS + 2 * shared) & ~readings.is_circular

    def unusual_changes(self, readings: Panel) -> FloatArray:
        """Return each change from the hour before, less the usual change, in its usual size."""
        clock, is_circular = readings.hours.clock, readings.is_circular
        usual = self.usual[clock] * ~is_circular
        changes = stats.difference(readings.values, shift_hours(readings.values), is_circular)
        return np.where(
            self.learned, (changes - usual + shift_hours(usual)) / self.step[clock], np.nan
        )

    def lone_jumps(self, readings: Panel) -> FloatArray:
        """Return the result of `ChangeModel.lone_jumps` for these readings."""
        changes = self.unusual_changes(readings)
        return self.change_model.lone_jumps(changes) if self.change_model else changes

    def _usual_step(self, history: Panel) -> FloatArray:
        """Return the usual size of an hourly change that the usual day does not explain."""
        usual, is_circular = self.usual[history.hours.clock], history.is_circular
        departures = stats.difference(history.values, usual * ~is_circular, is_circular)
        changes = stats.difference(departures, shift_hours(departures), is_circular)
        by_hour = _with_adjacent_hours(by_day_and_hour(history.hours, changes))
        return _floored(stats.robust_sigma(by_hour), self.spread)

    def _refitted(self, kept: Panel, *, is_first: bool) -> Self:
        """Return the model with its usual day and precision matrices fitted to `kept`."""
        model = self
        # Gaps are filled first. Otherwise series with gaps in different weeks would get usual
        # days from different weather.
        if not is_first:
            filled = np.where(np.isnan(kept.values), self.expect(kept).value, kept.values)
            model = replace(
                self,
                usual=np.where(kept.is_circular, self.usual, _mean_day(kept.with_values(filled))),
            )
        departures = model._departures(kept)
        # The first iteration still has all the faults, so their size is limited.
        departures = departures.clip(-3, 3) if is_first else departures
        starts: Sequence[FloatArray | None] = self.precisions or [None for _ in self.block_series]
        precisions = [
            precision_of(departures[:, series], start)
            for series, start in zip(self.block_series, starts, strict=True)
        ]
        return replace(model, precisions=precisions)

    def _departures(self, readings: Panel) -> FloatArray:
        """Return the standardized departures from the usual day, as `[hour, series]`."""
        clock = readings.hours.clock
        return ((readings.values - self.usual[clock]) / self.spread[clock]).reshape(len(clock), -1)

    def sum_over_neighbours(self, values: FloatArray | BoolArray) -> FloatArray:
        """Return the sum of `[hour, site, ...]` over each site's nearest sites and itself."""
        total = np.zeros(values.shape)
        for each in self.neighbours.T:
            total += values.take(each, axis=1)  # an index would give a slow memory layout
        return total

    def expect(self, readings: Panel, *, robust: bool = False) -> SpatialPrediction:
        """Return the prediction of each value from the other values of its hour.

        With `robust`, values that look faulty are not used as predictors.
        """
        hours, found = np.arange(len(readings.hours)), np.empty((3, *readings.values.shape))
        batch = hours * ceil(readings.values.size / BATCH_CELLS) // len(hours)
        has_jumped = self._has_jumped(readings) if robust else np.zeros(readings.values.shape, bool)
        for number in np.unique(batch):
            part = batch == number
            found[:, part] = self._expect(readings.during(part), robust, has_jumped[part])
        return SpatialPrediction(*found)

    def _has_jumped(self, readings: Panel) -> BoolArray:
        """Return the values whose sensor jumped alone in the last day, and has not jumped back."""
        if self.change_model is None:
            return np.zeros(readings.values.shape, bool)
        changes = self.unusual_changes(readings)
        is_large = np.abs(self.change_model.lone_jumps(changes)) > OUTLIER_SIGMAS
        jumps = np.where(is_large, changes * self.step[readings.hours.clock], 0)
        hours = np.arange(len(jumps))
        net, total = (WindowMeans(each).mean(hours - 23, hours) for each in (jumps, np.abs(jumps)))
        return np.abs(net) > total / 2

    def _expect(
        self, readings: Panel, robust: bool, has_jumped: BoolArray
    ) -> tuple[FloatArray, FloatArray, FloatArray]:
        clock, shape = readings.hours.clock, readings.values.shape
        departures, noise = self._departures(readings), self.noise[clock]
        found = np.full((3, *departures.shape), np.nan)
        # If two sensors disagree, the one that has jumped is set aside first.
        tolerance = OUTLIER_SIGMAS * noise * np.where(has_jumped, JUMPED_SHARE, 1)
        tolerance, rounds = tolerance.reshape(departures.shape), MAX_OUTLIERS * robust
        for series, core_size, precision in zip(
            self.block_series, self.core_sizes, self.precisions, strict=True
        ):
            block = robust_conditional(
                precision, departures[:, series], tolerance[:, series], rounds
            )
            found[:, :, series[:core_size]] = np.stack(block)[:, :, :core_size]
        mean, variance, from_all = found[:, :, self.copy_of].reshape(3, *shape)
        values = self.usual[clock] + self.spread[clock] * np.stack([mean, from_all])
        sigma = self.spread[clock] * np.sqrt(variance)
        for index in np.flatnonzero(readings.is_circular).tolist():
            angles, usual = readings.values[..., index], self.usual[clock, :, index]
            offsets, offset_weights = self.offsets[..., index], self.offset_weights[..., index]
            values[..., index] = predict_direction(
                angles, usual, self.neighbours, offsets, offset_weights
            )
            sigma[..., index] = 1  # For a direction, `noise` alone is the error in degrees.
        value, from_all = np.where(self.learned, readings.clip(values), np.nan)
        return value, np.where(self.learned, sigma * noise, np.nan), from_all

    @cached_property
    def _blocks(self) -> dict[int, tuple[IntArray, FloatArray]]:
        """Return for each series the members and precision matrix of the block that predicts it."""
        blocks = zip(self.block_series, self.core_sizes, self.precisions, strict=True)
        return {
            member: (series, precision)
            for series, core_size, precision in blocks
            for member in series[:core_size].tolist()
        }

    def predictor_shares(
        self, readings: Panel, hour: int, site: int, index: int
    ) -> dict[tuple[int, int], float]:
        """Return the weight of each (site, variable) in one prediction. The weights add up to 1."""
        count, values = len(readings.variables), readings.values[hour]
        if readings.variables[index].is_circular:
            neighbours = self.neighbours[site]
            weights = self.offset_weights[site, :, index] * np.isfinite(values[neighbours, index])
            series = neighbours * count + index
        else:
            predicted = self.copy_of[site * count + index]
            series, precision = self._blocks[predicted]
            is_unknown = np.isnan(values.flat[series]) | (series == predicted)
            if is_unknown.all():
                return {}
            unknown = np.flatnonzero(is_unknown)
            row = np.linalg.solve(precision[np.ix_(unknown, unknown)], series[unknown] == predicted)
            weights = np.abs(row @ precision[unknown]) * ~is_unknown
        total = weights.sum()
        return {
            divmod(int(n), count): float(w / total)
            for n, w in zip(series, weights, strict=True)
            if w > 0
        }


def _form_blocks(
    points: FloatArray, is_predictor: BoolArray, variables: int
) -> tuple[list[IntArray], list[int]]:
    """Return the series of each block with its core first, and the size of each core."""
    block_series, core_sizes = [], []
    for parts in neighbourhoods(points, max(MAX_BLOCK_SERIES // variables, MIN_BLOCK_SITES)):
        core, around = (
            (part[:, None] * variables + np.arange(variables)).ravel() for part in parts
        )
        core, around = core[is_predictor[core]], around[is_predictor[around]]
        if len(core):
            block_series.append(np.concatenate([core, around]))
            core_sizes.append(len(core))
    return block_series, core_sizes


def _with_adjacent_hours(table: FloatArray) -> FloatArray:
    """Return `[day, hour, ...]` with the hour before and the hour after added as more days."""
    return np.concatenate([np.roll(table, shift, axis=1) for shift in (-1, 0, 1)])


def _usual_day(history: Panel) -> tuple[FloatArray, FloatArray]:
    """Return the median and the spread, each as `[hour of the day, site, variable]`."""
    days = by_day_and_hour(history.hours, history.values)
    usual = np.where(
        history.is_circular, stats.centre(days, history.is_circular), stats.median(days)
    )
    usual = np.where(np.isnan(usual), stats.median(history.values), usual)
    overall = stats.rms(history.values - stats.mean(history.values))
    return usual, _floored(stats.robust_sigma(_with_adjacent_hours(days - usual)), overall[None])


def _floored(sizes: FloatArray, larger: FloatArray) -> FloatArray:
    """Return `sizes[hour of the day, ...]` raised to a positive minimum.

    The minimum is a share of the largest hour's size, and at least 1% of the largest of `larger`.
    """
    floor = np.fmax(MIN_SPREAD_SHARE * stats.highest(sizes), 0.01 * stats.highest(larger))
    return np.fmax(sizes, np.where(floor > 0, floor, 1))


def _mean_day(history: Panel) -> FloatArray:
    """Return the mean as `[hour of the day, site, variable]`."""
    usual = stats.mean(by_day_and_hour(history.hours, history.values))
    return np.where(np.isnan(usual), stats.mean(history.values), usual)


def _noise_by_hour(hours: Hours, errors: FloatArray) -> FloatArray:
    """Return the size of the errors at each hour of the day, shrunk towards that of all hours."""
    overall = stats.robust_sigma(errors)
    hourly = stats.robust_sigma(_with_adjacent_hours(by_day_and_hour(hours, errors)))
    noise = np.sqrt(0.8 * np.where(np.isnan(hourly), overall, hourly) ** 2 + 0.2 * overall**2)
    return np.where(noise > 0.05, noise, 1)


def _is_idle(readings: Panel, expected: SpatialPrediction) -> BoolArray:
    """Return where a value is at rest (dry, dark or calm) and was predicted to be at rest.

    Such hours say nothing about the size of the errors at other times.
    """
    return readings.is_resting & (np.abs(readings.values - expected.value) < 0.5 * expected.sigma)


def _unexplained(errors: FloatArray) -> BoolArray:
    """Return where the error, in sigmas, is large for one hour or fairly large for half a day."""
    half_day = centred_mean(errors.clip(-6, 6), reach=6)
    return (np.abs(errors) > HOUR_SIGMAS) | (np.abs(half_day) > HALF_DAY_SIGMAS)
