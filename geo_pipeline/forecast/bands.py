"""Compute the 10th, 50th and 90th percentiles around a forecast from its held-out errors."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from geo_pipeline.core.arrays import BoolArray, FloatArray, IntArray
from geo_pipeline.forecast.features.context import smoothed_hourly
from geo_pipeline.forecast.forecast_inputs import ForecastInputs
from geo_pipeline.forecast.methods.catboost import CatBoostForecaster
from geo_pipeline.models import stats

# The last axis of every forecast. Docstrings call this axis "forecast and quantiles".
COLUMNS = ("forecast", "p10", "p50", "p90")
# The levels of the quantiles, and the share of the hours that lies between the outer two.
LEVELS, COVERAGE = (0.1, 0.5, 0.9), 0.8
# The CatBoost settings and the row limit of the trees that predict an error's size.
TREES = {"iterations": 80, "learning_rate": 0.1, "depth": 5}
MAX_ROWS = 30_000
# The quantiles are computed for up to this many bins, each with at least this many errors.
MAX_BINS, MIN_ROWS_PER_BIN = 12, 200
# The lowest predicted size of an error, as a share of the mean absolute error.
MIN_SIZE_SHARE = 0.15
# The bands of a rolling forecast are calibrated between these leads, in hours.
LEAD_EDGES = (2, 3, 4, 7, 13, 25, 49, 97)
# The calibration by lead or by site uses this many of the last days, so that it follows the season.
# The calibration by lead also uses the days that followed them a year ago, or it would lag behind.
CALIBRATION_DAYS, YEAR_DAYS = 42, 365
# The calibration by lead leaves out shares below this, such as those of a wind farm in a calm.
AT_REST = 0.01
# The common quantiles have as much weight as this many errors of one site.
PRIOR_ERRORS = 300
# The quantiles of an hour on the clock also use the errors of this many hours before and after it.
NEARBY_HOURS = 2
# Beyond the longest lead that was learned, a band grows with this power of the lead.
LEAD_GROWTH = 0.25


@dataclass(frozen=True)
class Bands:
    """A model of a forecaster's errors. All values are shares (see `ForecastInputs`).

    The `trees` predict the size of an hour's error, which is at least `min_size`.
    `quantiles[bin, level]` are quantiles of the error divided by its predicted size.

    The quantiles are computed for several bins of the forecast, with the means `bin_means`. The
    reason is that errors are skewed near a limit: a plant at full output can only produce less.

    Buildings differ in how skewed their errors are, and at which hours. So a target with heavy
    tails has `site_shifts[hour on the clock, site, level]`, which are added to the quantiles.

    A rolling forecast's band is multiplied by the `lead_factors` at the `leads`, so that it holds
    at each horizon. `max_lead` is the longest lead that was learned.
    """

    trees: list[CatBoostForecaster]
    min_size: float
    bin_means: FloatArray
    quantiles: FloatArray
    site_shifts: FloatArray | None = None
    leads: Sequence[float] = ()
    lead_factors: Sequence[float] = ()
    max_lead: float = 0

    @classmethod
    def fit(
        cls,
        inputs: ForecastInputs,
        forecast: FloatArray,
        errors: FloatArray,
        half: BoolArray,
        threads: int,
    ) -> tuple[Self, FloatArray]:
        """Return the fitted bands, and `errors[hour, site]` divided by their predicted sizes.

        `half` splits the hours in two. The sizes in each half come from trees that were trained on
        the other half. The quantiles thus come from errors that neither the forecaster nor the
        trees have seen.
        """
        inputs, sizes, trees = _with_forecast(inputs, forecast), np.empty(errors.shape), []
        for is_held_out in (half, ~half):
            targets = np.where(is_held_out[:, None], np.nan, np.abs(errors))
            trees.append(CatBoostForecaster.train(inputs, targets, threads, MAX_ROWS, **TREES))
            sizes[is_held_out] = trees[-1].predict(inputs.during(is_held_out))
        min_size = max(MIN_SIZE_SHARE * float(np.nanmean(np.abs(errors))), 1e-9)
        relative = errors / sizes.clip(min_size)
        is_known = np.isfinite(relative)
        known, finite = forecast[is_known], relative[is_known]
        count = np.clip(len(finite) // MIN_ROWS_PER_BIN, 1, MAX_BINS)
        bins = np.array_split(np.argsort(known, kind="stable"), count)
        bin_means = np.array([known[rows].mean() for rows in bins])
        quantiles = np.array([np.quantile(finite[rows], LEVELS) for rows in bins])
        bands = cls(trees, min_size, bin_means, quantiles)
        age = (inputs.hours.day[is_known.any(axis=1)].max() - inputs.hours.day).astype(int)
        is_recent = age < CALIBRATION_DAYS
        if inputs.has_heavy_tails and inputs.knows_sites:
            recent = (each[is_recent] for each in (inputs.hours.clock, forecast, relative))
            bands = bands._for_sites(*recent)
        if inputs.lead is None:
            return bands, relative
        actual = inputs.centre / inputs.unit + forecast + errors
        is_in_season = is_recent | (np.abs(age - YEAR_DAYS) < CALIBRATION_DAYS)
        is_used = is_in_season[:, None] & is_known & (np.abs(actual) > AT_REST)
        bands = bands._for_leads(*(each[is_used] for each in (inputs.lead, forecast, relative)))
        return replace(bands, max_lead=float(inputs.lead[is_known].max())), relative

    def _quantiles_at(self, forecast: FloatArray) -> FloatArray:
        """Return the quantiles of the relative error, with the level as a new first axis."""
        return np.array([np.interp(forecast, self.bin_means, q) for q in self.quantiles.T])

    def _for_sites(self, clock: IntArray, forecast: FloatArray, relative: FloatArray) -> Self:
        """Return the bands with a shift for each site, and a further shift by hour of day."""

        def shifts(misses: FloatArray) -> FloatArray:
            count = np.isfinite(misses[0]).sum(axis=0)
            own = [stats.quantile(each, level) for each, level in zip(misses, LEVELS, strict=True)]
            return np.nan_to_num(own) * count / (count + PRIOR_ERRORS)

        misses = relative - self._quantiles_at(forecast)
        of_site = shifts(misses)
        misses -= of_site[:, None]
        is_near = np.abs((clock - np.arange(24)[:, None] + 12) % 24 - 12) <= NEARBY_HOURS
        return replace(
            self, site_shifts=np.array([(of_site + shifts(misses[:, at])).T for at in is_near])
        )

    def _for_leads(self, lead: FloatArray, forecast: FloatArray, relative: FloatArray) -> Self:
        """Return the bands with a factor for each range of leads that has enough errors."""
        low, middle, high = self._quantiles_at(forecast)
        reach = np.where(relative < middle, middle - low, high - middle).clip(1e-9)
        needed, ranges = np.abs(relative - middle) / reach, np.digitize(lead, LEAD_EDGES)
        known = [ranges == n for n in np.flatnonzero(np.bincount(ranges) >= MIN_ROWS_PER_BIN)]
        return replace(
            self,
            leads=[float(lead[rows].mean()) for rows in known] or [1],
            lead_factors=[float(np.quantile(needed[rows], COVERAGE)) for rows in known] or [1],
        )

    def around(self, inputs: ForecastInputs, forecast: FloatArray) -> FloatArray:
        """Return `[hour, site, forecast and quantiles]`. The band contains the forecast."""
        inputs = _with_forecast(inputs, forecast)
        size = np.mean([trees.predict(inputs) for trees in self.trees], axis=0).clip(self.min_size)
        quantiles = self._quantiles_at(forecast)
        if self.site_shifts is not None:
            shifts = np.moveaxis(self.site_shifts[inputs.hours.clock], -1, 0)
            quantiles = np.sort(quantiles + shifts, axis=0)
        low, middle, high = forecast + size * quantiles
        if inputs.lead is not None:
            factor = np.interp(inputs.lead, self.leads, self.lead_factors)
            factor *= (inputs.lead / self.max_lead).clip(1) ** LEAD_GROWTH
            low, high = (middle + factor * (end - middle) for end in (low, high))
        return ordered_band(forecast, low, middle, high)


def ordered_band(
    forecast: FloatArray, low: FloatArray, middle: FloatArray, high: FloatArray
) -> FloatArray:
    """Return `[hour, site, forecast and quantiles]`, with a band that contains the forecast."""
    return np.stack([forecast, np.minimum(low, forecast), middle, np.maximum(high, forecast)], -1)


def symmetric_band(forecast: FloatArray, half_width: FloatArray | float) -> FloatArray:
    """Return `forecast[hour, site]` with a band, as `[hour, site, forecast and quantiles]`."""
    return np.stack([forecast, forecast - half_width, forecast, forecast + half_width], axis=-1)


def _with_forecast(inputs: ForecastInputs, forecast: FloatArray) -> ForecastInputs:
    """Return the inputs with the forecast as extra columns.

    The weights in the inputs are for squared errors, so absolute errors need their square root.
    """
    columns = {
        "forecast:hour": forecast,
        "forecast:network": np.broadcast_to(stats.mean(forecast, 1)[:, None], forecast.shape),
    }
    if inputs.lead is None:  # the issues of a rolling forecast overlap
        columns["forecast:around"] = smoothed_hourly(forecast, inputs.hours, 2)
    return replace(inputs, columns=inputs.columns | columns, weight=np.sqrt(inputs.weight))
