"""The default repair: the spatial model's prediction, corrected by its errors in nearby hours."""

import numpy as np

from geo_pipeline.core.arrays import BoolArray, FloatArray
from geo_pipeline.core.panel import Panel, by_day_and_hour
from geo_pipeline.detect.flags import Status
from geo_pipeline.models import stats
from geo_pipeline.models.rolling import centred_mean, run_length_so_far, shift_hours
from geo_pipeline.models.spatial.kriging import MAX_ERROR_SIGMAS, fit_autocovariance, krige
from geo_pipeline.models.spatial.model import SpatialModel, SpatialPrediction
from geo_pipeline.repair.interface import Estimates, FlaggedReadings, RepairMethod
from geo_pipeline.repair.short_offsets import without_short_offsets

# Without a reading from a nearby site, the series must have its own value within this many hours.
MAX_HOURS_WITHOUT_DONOR = 6
# If missing predictors raise sigma by this factor, an estimate from the series alone is tried.
FEW_PREDICTORS_FACTOR = 1.3
# The estimate from the series alone is used if its sigma is below this share of the other sigma.
OWN_SIGMA_SHARE = 0.75
# Sigma is widened by this factor, because the valid hours exclude the most extreme weather.
SIGMA_FACTOR = 1.15
# Sigma also grows with the errors of valid values in this many hours before and after.
LOCAL_ERROR_HOURS = 2
# An hour of the day counts as always zero only if it has values on this many days.
MIN_ZERO_DAYS = 5
# A value with more suspicion is not used. Within this many hours of a fault, the limit is lower.
MAX_SUSPICION, NEAR_FAULT_HOURS, NEAR_FAULT_SUSPICION = 0.8, 3, 0.25


class AutoRepair(RepairMethod):
    """Estimates a value from the other values of its hour, and from its own series by kriging.

    The column `method` calls these estimates `conditional`.
    """

    name = "auto"
    shared_model = "spatial"

    def estimate(self, flagged: FlaggedReadings, model: SpatialModel) -> Estimates:
        donors, clock = flagged.donors.without(_is_doubtful(flagged)), flagged.readings.hours.clock
        # A value far outside the model's range may be true, but it would give absurd estimates.
        predictors = donors.without(
            _most_neighbours_are_faulty(flagged, model) | model.is_out_of_range(donors)
        )
        expected = model.expect(predictors)
        is_wanted = np.isnan(flagged.valid.values) & model.learned
        smoothed = _smooth_in_time(donors, expected.value, model)
        value, sigma = _correct_by_kriging(donors, smoothed, expected.sigma, is_wanted)

        # With few predictors, as in a gap at all sites, the series alone can be more precise.
        usual = np.where(model.learned, model.usual[clock], np.nan)
        has_few_predictors = is_wanted & (expected.sigma > FEW_PREDICTORS_FACTOR * model.sigma)
        own, own_sigma = _correct_by_kriging(donors, usual, model.spread[clock], has_few_predictors)
        uses_own = own_sigma < OWN_SIGMA_SHARE * sigma
        value = np.where(uses_own, own, value)
        widening = SIGMA_FACTOR * _local_error_factor(flagged.valid, expected)
        sigma = np.hypot(widening * sigma, _effect_of_outliers(predictors, expected, model))
        sigma = np.where(uses_own, widening * own_sigma, sigma)

        is_zero = _is_always_zero(donors)
        value, sigma = np.where(is_zero, 0, value), np.where(is_zero, 0, sigma)

        def weights(hour: int, site: int, index: int) -> dict[int, float]:
            if uses_own[hour, site, index]:
                return {site: 1}
            shares: dict[int, float] = {}
            for (donor, _), share in model.predictor_shares(predictors, hour, site, index).items():
                shares[donor] = shares.get(donor, 0) + share
            return shares

        is_reliable = is_wanted & _has_value_nearby(donors, model)
        estimates = Estimates.of(
            "conditional", np.where(is_reliable, value, np.nan), sigma, weights
        )
        shifted = without_short_offsets(flagged, donors, smoothed, expected.sigma)
        # An hour at the edge of a fault may not have the offset.
        distance = np.abs(shifted.value - value)
        has_offset = (distance < np.abs(flagged.readings.values - value)) & ~is_zero
        return estimates.replaced_where(has_offset, shifted)


def _is_doubtful(flagged: FlaggedReadings) -> BoolArray:
    """Return the values that are kept, but must not shape an estimate.

    A fault often begins before its first flagged hour, so less suspicion is enough next to a fault.
    """
    is_near_fault = centred_mean(flagged.is_faulty.astype(float), NEAR_FAULT_HOURS) > 0
    return flagged.suspicion > np.where(is_near_fault, NEAR_FAULT_SUSPICION, MAX_SUSPICION)


def _local_error_factor(valid: Panel, expected: SpatialPrediction) -> FloatArray:
    """Return a factor of 1 or more for sigma, in hours that the model predicts worse than usual.

    It comes from the valid values of the same variable and of the same site, in nearby hours.
    """
    errors = stats.difference(valid.values, expected.value, valid.is_circular) / expected.sigma
    squares = errors.clip(-MAX_ERROR_SIGMAS, MAX_ERROR_SIGMAS) ** 2
    relative = stats.ratio(squares, stats.mean(squares, (0, 1)))
    of_variable, of_site = (
        np.nan_to_num(centred_mean(stats.mean(relative, axis), LOCAL_ERROR_HOURS), nan=1)
        for axis in (1, 2)
    )
    # These are means of few values, so the usual error keeps half of the weight.
    return np.sqrt((2 + of_variable[:, None, :] + of_site[:, :, None]) / 4).clip(1)


def _effect_of_outliers(
    predictors: Panel, expected: SpatialPrediction, model: SpatialModel
) -> FloatArray:
    """Return how much the last day's predictions depend on predictors that look like outliers.

    Such a predictor is either local weather or a fault that was not found.
    """
    today, effect = predictors.last_day, np.zeros(expected.value.shape)
    robust = model.expect(predictors.during(today), robust=True).value
    effect[today] = stats.difference(expected.value[today], robust, predictors.is_circular)
    return np.nan_to_num(effect)


def _smooth_in_time(valid: Panel, expected: FloatArray, model: SpatialModel) -> FloatArray:
    """Return the predictions, mixed with the predictions of the two hours before and after.

    This helps because weather reaches the sites at different times. The weights of the four hours
    are fitted for each variable, by ridge regression on its valid values.
    """
    usual, spread = model.usual[valid.hours.clock], model.spread[valid.hours.clock]
    departure, errors = (expected - usual) / spread, (valid.values - expected) / spread
    adjacent = [
        shift_hours(departure[::way], lag)[::way] - departure for lag in (1, 2) for way in (1, -1)
    ]
    steps, smoothed = np.nan_to_num(np.stack(adjacent, axis=-1)), expected.copy()
    for index in np.flatnonzero(~valid.is_circular):
        has_error = np.isfinite(errors[:, :, index])
        rows, target = steps[:, :, index][has_error], errors[:, :, index][has_error].clip(-3, 3)
        weights = np.linalg.solve(rows.T @ rows + np.eye(len(adjacent)), rows.T @ target)
        smoothed[:, :, index] += steps[:, :, index] @ weights * spread[:, :, index]
    return smoothed


def _correct_by_kriging(
    valid: Panel, prediction: FloatArray, scale: FloatArray, is_wanted: BoolArray
) -> tuple[FloatArray, FloatArray]:
    """Return the prediction corrected by its errors around each gap, and the standard error.

    `scale` is the usual size of the prediction's errors. Both results are NaN except on the last
    day, in the series that have a wanted cell on that day.
    """
    today = valid.last_day
    errors = stats.difference(valid.values, prediction, valid.is_circular) / scale
    errors = errors.clip(-MAX_ERROR_SIGMAS, MAX_ERROR_SIGMAS)
    shift, variance = np.full((2, *errors.shape), np.nan)
    is_wanted_series = np.any(is_wanted[today], axis=0)
    for index in np.flatnonzero(is_wanted_series.any(axis=0)):
        covariance = fit_autocovariance(errors[:, :, index])
        for site in np.flatnonzero(is_wanted_series[:, index]):
            cells = today, site, index
            shift[cells], variance[cells] = krige(errors[:, site, index], covariance, today.sum())
    value = prediction + shift * scale
    return np.where(valid.is_circular, value % 360, value), np.sqrt(variance) * scale


def _most_neighbours_are_faulty(flagged: FlaggedReadings, model: SpatialModel) -> BoolArray:
    """Return `[hour, site, 1]`. Where it is true, the site's valid values are doubtful too."""
    faulty = model.sum_over_neighbours(flagged.is_faulty)
    present = model.sum_over_neighbours(flagged.status != Status.missing)
    return np.any((2 * faulty > present) & (faulty >= stats.MIN_SITES), axis=2, keepdims=True)


def _is_always_zero(valid: Panel) -> BoolArray:
    """Return which cells are at a time of day that was always 0, such as a solar plant's night."""
    days = by_day_and_hour(valid.hours, valid.values)
    is_zero = (np.isfinite(days).sum(axis=0) >= MIN_ZERO_DAYS) & (stats.highest(np.abs(days)) == 0)
    # Some other time of day must usually be above 0. That excludes rain during dry weeks.
    has_daily_cycle = (stats.median(days) > 0).any(axis=0)
    return (is_zero & has_daily_cycle)[valid.hours.clock]


def _has_value_nearby(donors: Panel, model: SpatialModel) -> BoolArray:
    """Return which cells have a value at a nearby site, or in a nearby hour of their own series."""
    is_gap = np.isnan(donors.values)
    has_donor = model.sum_over_neighbours(~is_gap) > 0
    hour = np.arange(len(is_gap))[:, None, None]
    since, until = run_length_so_far(is_gap), run_length_so_far(is_gap[::-1])[::-1]
    has_value_before = (since <= MAX_HOURS_WITHOUT_DONOR) & (since <= hour)
    has_value_after = (until <= MAX_HOURS_WITHOUT_DONOR) & (until < len(is_gap) - hour)
    return has_donor | has_value_before | has_value_after
