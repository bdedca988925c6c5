"""What each sensor should read, from its usual relation to each of its neighbours.

Each neighbour gives its own prediction, and the predictions are combined around their median. So a
neighbour that breaks does not move the reference. Only the same variable is used: a site's other
sensors share its clock and its logger, and a plant can be under snow.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from geo_pipeline.core.arrays import BoolArray, FloatArray, IntArray
from geo_pipeline.core.panel import Panel, by_day_and_hour
from geo_pipeline.models import stats
from geo_pipeline.models.rolling import shift_hours
from geo_pipeline.models.spatial.neighbourhoods import nearest_with_values

# The start of a fault is searched for in the last SEARCH_DAYS. The relations are learned from the
# BASELINE_DAYS before those. In a new network, the search is shorter.
SEARCH_DAYS, BASELINE_DAYS, MIN_BASELINE_DAYS = 14, 28, 10
# A series, or a pair of series, needs this many values in the baseline.
MIN_BASELINE_HOURS = 7 * 24
# In a new network, only a huge fault is found if it begins before this hour.
MIN_HOURS_BEFORE = 18 * 24
# A daily mean needs this many values.
MIN_DAY_HOURS = 12
NEIGHBOURS = 7
# A neighbour with the same reading in this share of the hours is a copy, and is not used.
COPY_SHARE = 0.95


@dataclass(frozen=True)
class Reference:
    """One variable's expected values in the baseline and the search days.

    A series with too few values in the baseline is NaN in all arrays.
    """

    readings: Panel
    """The corrected readings of this variable alone."""
    is_search: BoolArray
    """`[hour]`: false for the baseline."""
    usual: FloatArray
    """`[hour, site]`: the site's usual value at this time of day."""
    neighbours: IntArray
    """`[site, rank]`"""
    weights: FloatArray
    """`[site, rank]`: 0 for a neighbour that is not used."""
    from_each: FloatArray
    """`[hour, site, rank]`: the prediction from each neighbour."""
    expected: FloatArray
    """`[hour, site]`: the combined prediction. For a site without neighbours it is `usual`."""

    @classmethod
    def fit(cls, readings: Panel) -> Self:
        """Return the reference for a panel of one variable that ends with the search days."""
        days, values = readings.hours.day_index, readings.values[:, :, 0]
        is_search = days >= max(days[-1] + 1 - SEARCH_DAYS, MIN_BASELINE_DAYS)
        baseline = readings.during(~is_search)
        is_known = np.isfinite(values[~is_search]).sum(axis=0) >= MIN_BASELINE_HOURS
        by_hour = stats.median(by_day_and_hour(baseline.hours, baseline.values[:, :, 0]))
        usual = np.where(is_known, by_hour[readings.hours.clock], np.nan)
        departures = values - usual
        neighbours = nearest_with_values(readings.sites, departures[~is_search], NEIGHBOURS)
        theirs = departures[:, neighbours]
        # Adjacent hours are alike, so every second hour is enough.
        fitted = np.flatnonzero(~is_search)[::2]
        is_resting = readings.is_resting[fitted]
        intercept, slope, sigma, _ = stats.robust_line(
            theirs[fitted],
            np.where(is_resting, np.nan, departures[fitted, :, None]),
            MIN_BASELINE_HOURS // 4,
        )
        own, others = values[fitted, :, None], values[fitted][:, neighbours]
        differs = np.where(is_resting | np.isnan(own + others), np.nan, own != others)
        is_used = (stats.mean(differs) > 1 - COPY_SHARE) & (sigma > 0)
        sigma = np.where(is_used, sigma, np.nan)
        from_each = usual[:, :, None] + intercept + slope * theirs + 0 * sigma
        weights = _capped(np.nan_to_num(sigma**-2))
        middle = stats.weighted_median(from_each, np.where(np.isnan(from_each), 0, weights))
        near = from_each.clip(middle[..., None] - sigma, middle[..., None] + sigma)
        combined = stats.ratio(np.nansum(near * weights, 2), (np.isfinite(near) * weights).sum(2))
        expected = np.where(is_used.any(axis=1), combined, usual)
        if readings.variables[0].is_light:
            expected = np.where(usual == 0, np.where(values > 0, np.nan, 0), expected)
        return cls(readings, is_search, usual, neighbours, weights, from_each, expected)

    @property
    def values(self) -> FloatArray:
        """Return the corrected readings as `[hour, site]`."""
        return self.readings.values[:, :, 0]

    @cached_property
    def neighbour_count(self) -> IntArray:
        return (self.weights > 0).sum(axis=1)

    @cached_property
    def errors(self) -> FloatArray:
        """Return the readings minus the expected values, as `[hour, site]`."""
        return self.values - self.expected

    @cached_property
    def hourly_sigma(self) -> FloatArray:
        """Return the usual size of an hour's error, for each site."""
        return self.usual_size(self.errors)

    @cached_property
    def daily_sigma(self) -> FloatArray:
        """Return the usual size of a day's mean error, for each site."""
        return self.usual_daily_size(self.errors)

    @cached_property
    def movement(self) -> FloatArray:
        """Return the usual size of the readings' change within an hour, for each site."""
        return self.usual_size(self.values - shift_hours(self.values))

    @cached_property
    def spread(self) -> FloatArray:
        """Return the usual distance of the readings from their median, for each site."""
        return self.usual_size(self.values - stats.median(self.values[~self.is_search]))

    def usual_size(self, values: FloatArray, sites: list[int] | slice = slice(None)) -> FloatArray:
        """Return a robust standard deviation of `[hour, site]` values in the baseline."""
        return stats.robust_sigma(
            np.where(self._is_active[:, sites], values[~self.is_search], np.nan)
        )

    def usual_daily_size(self, values: FloatArray) -> FloatArray:
        """Return a robust standard deviation of the daily means of `[hour, site]` values.

        It is raised if the baseline has few days, because those may all have had similar weather.
        """
        means = daily_means(values[~self.is_search])
        shortness = stats.ratio(np.array(BASELINE_DAYS), np.isfinite(means).sum(axis=0))
        return stats.robust_sigma(means) * shortness

    @cached_property
    def _is_active(self) -> BoolArray:
        return ~self.readings.is_resting[~self.is_search, :, 0]

    def expected_from(self, hour: int, site: int) -> FloatArray:
        """Return a site's expected values, adjusted to its level in the week before this hour."""
        recent = self.errors[max(hour - 7 * 24, 0) : hour, site]
        level = stats.median(recent) if np.isfinite(recent).sum() >= 48 else 0
        return self.expected[:, site] + level


def daily_means(values: FloatArray) -> FloatArray:
    """Return the means of `[hour, ...]` values as `[day, ...]`, and NaN for a day with few."""
    days = values[len(values) % 24 :].reshape(-1, 24, *values.shape[1:])
    return np.where(np.isfinite(days).sum(axis=1) >= MIN_DAY_HOURS, stats.mean(days, 1), np.nan)


def _capped(weights: FloatArray) -> FloatArray:
    """Return `[site, rank]` weights in which no neighbour outweighs all others together."""
    if weights.shape[1] < stats.MIN_SITES:
        return weights
    third = np.sort(weights, axis=1)[:, -3, None]
    return np.where(third > 0, np.minimum(weights, 1.9 * third), weights)
