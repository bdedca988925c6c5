"""The output that a plant should have made, from its weather and its neighbours.

There are two estimates. One starts from the plant's own weather sensors. The other starts from the
weather forecast, or else from the usual day. Each is then corrected by how far the neighbours are
from their own such estimate.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from geo_pipeline.core.arrays import BoolArray, FloatArray
from geo_pipeline.core.panel import by_day_and_hour
from geo_pipeline.models import stats
from geo_pipeline.production.plants import Plants
from geo_pipeline.production.regression import MIN_HOURS, fit_and_predict
from geo_pipeline.production.weather_terms import Terms, solar_terms, wind_terms

# The weight of an hour halves in this many days. The sun's path and the dirt on panels change fast.
HALF_LIFE_DAYS = {"solar": 14, "wind": 60}
# The penalty on a neighbour's weight, in hours of data. A neighbour's error counts up to this many
# sigmas.
NEIGHBOUR_PENALTY, MAX_NEIGHBOUR_SIGMAS = 30, 4
# The estimate from the sensors may be this many sigmas above the other estimate.
MAX_DISAGREEMENT_SIGMAS = 5
# The usual day of a solar plant is the mean of this many days.
USUAL_DAYS = 21
# Sigma is measured at these levels of expected output, and is at least this.
SIGMA_LEVELS, MIN_SIGMA = np.array([0.03, 0.15, 0.3, 0.5, 0.7, 0.9]), 0.008
# Large errors are common. So sigma comes from this quantile, which is this many normal sigmas.
SIGMA_QUANTILE, SIGMA_Z = 0.85, 1.44


@dataclass(frozen=True)
class Expected:
    """The expected output and its standard error. Both are NaN where there is no estimate."""

    value: FloatArray
    sigma: FloatArray

    def or_else(self, other: "Expected") -> "Expected":
        """Return the more precise of two estimates in each hour. This one wins a close contest."""
        is_other = np.isnan(self.value) | (stats.ratio(other.sigma, self.sigma) < 0.5)
        return Expected(
            np.where(is_other, other.value, self.value), np.where(is_other, other.sigma, self.sigma)
        )

    def not_far_above(self, other: "Expected") -> "Expected":
        """Return the estimate, lowered where only a faulty sensor could explain its height."""
        limit = other.value + MAX_DISAGREEMENT_SIGMAS * other.sigma
        return Expected(np.where(self.value > limit, limit, self.value), self.sigma)


@dataclass(frozen=True)
class OutputModel:
    """Learns from the days before the last day, without the hours in `is_unsound`."""

    plants: Plants
    is_unsound: BoolArray

    def with_sensors(self, is_unsound: BoolArray) -> Expected:
        """Return the estimate from measured weather. Neighbours in `is_unsound` are not used."""
        errors = np.where(is_unsound, np.nan, self.plants.output) - self._from_sensors
        return self._with_neighbours(self._from_sensors, errors, is_unsound)

    def without_sensors(self, is_unsound: BoolArray) -> Expected:
        """Return the estimate that does not depend on the plant's own sensors."""
        theirs = np.where(is_unsound, np.nan, self.plants.output)
        theirs = np.where(np.isnan(theirs), self._from_sensors, theirs)
        return self._with_neighbours(self._from_forecast, theirs - self._from_forecast, is_unsound)

    @cached_property
    def _from_sensors(self) -> FloatArray:
        plants = self.plants
        is_solar = plants.kind == "solar"
        return self._fit(
            solar_terms(plants.measured, plants.sun) if is_solar else wind_terms(plants.measured)
        )

    @cached_property
    def _from_forecast(self) -> FloatArray:
        plants = self.plants
        sound = np.where(self.is_unsound | plants.is_today[:, None], np.nan, plants.output)
        if plants.kind == "solar":
            fitted = self._fit(solar_terms(plants.forecast, plants.sun))
            days = by_day_and_hour(plants.hours, sound)
            usual = stats.mean(days[-USUAL_DAYS - 1 :])
            usual = np.where(np.isnan(usual), stats.mean(days), usual)[plants.hours.clock]
        else:
            fitted, usual = self._fit(wind_terms(plants.forecast)), stats.mean(sound)
        return np.where(np.isnan(fitted), usual, fitted)

    @cached_property
    def _weights(self) -> FloatArray:
        plants = self.plants
        age = plants.hours.day_index[-1] - plants.hours.day_index
        weights = 0.5 ** (age / HALF_LIFE_DAYS[plants.kind]) * ~plants.is_today
        return weights[:, None] * ~(self.is_unsound | plants.is_dark)

    def _fit(self, terms: Terms | None) -> FloatArray:
        output, fitted = self.plants.output, np.full(self.plants.output.shape, np.nan)
        if terms is None:
            return fitted
        for site in range(output.shape[1]):
            fitted[:, site] = fit_and_predict(
                terms.values[:, site], output[:, site], self._weights[:, site], terms.penalty
            ).value
        return np.where(self.plants.is_dark, 0 * fitted, fitted)

    def _with_neighbours(
        self, own: FloatArray, errors: FloatArray, is_unsound: BoolArray
    ) -> Expected:
        plants, value, widening = self.plants, own.copy(), np.ones(own.shape)
        weights = self._weights * ~is_unsound
        errors = stats.ratio(errors, stats.robust_sigma(np.where(weights > 0, errors, np.nan)))
        errors = errors.clip(-MAX_NEIGHBOUR_SIGMAS, MAX_NEIGHBOUR_SIGMAS)
        # In the days that are learned, a neighbour without a value counts as having no error.
        is_recent = plants.is_assessed[:, None]
        errors = np.where(is_recent, errors, np.nan_to_num(errors))
        for site in np.flatnonzero(np.isfinite(own).any(axis=0)):
            theirs, target = errors[:, plants.neighbours[site]], (plants.output - own)[:, site]
            penalty = NEIGHBOUR_PENALTY * np.eye(theirs.shape[1])
            shift, widening[:, site] = fit_and_predict(theirs, target, weights[:, site], penalty)
            value[:, site] += np.nan_to_num(shift)
        value = np.where(plants.is_dark, 0, value.clip(0, 1 if plants.kind == "wind" else None))
        sigma = _sigma(np.where(weights > 0, plants.output - value, np.nan), value)
        return Expected(value + 0 * sigma, sigma * widening)


def _sigma(errors: FloatArray, expected: FloatArray) -> FloatArray:
    """Return the usual size of the errors at each hour's level of expected output."""
    nearest = np.searchsorted((SIGMA_LEVELS[1:] + SIGMA_LEVELS[:-1]) / 2, expected)
    sigma = np.full(errors.shape, np.nan)
    for site in np.flatnonzero(np.isfinite(errors).sum(axis=0) >= MIN_HOURS):
        own, levels = errors[:, site], nearest[:, site]
        groups = [own[(levels == n) & np.isfinite(own)] for n in range(len(SIGMA_LEVELS))]
        sizes = np.array(
            [stats.quantile(np.abs(group), SIGMA_QUANTILE) / SIGMA_Z for group in groups]
        )
        counts, overall = np.array(list(map(len, groups))), stats.robust_sigma(own)
        # A level with few hours takes the size of all errors.
        sizes = (counts * np.nan_to_num(sizes) + 10 * np.nan_to_num(overall)) / (counts + 10)
        sigma[:, site] = np.interp(expected[:, site], SIGMA_LEVELS, sizes.clip(MIN_SIGMA))
    return sigma
