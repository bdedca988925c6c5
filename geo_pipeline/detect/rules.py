"""Rules for faults that need no model: impossible values, and stuck, dead or erratic sensors."""

import numpy as np

from geo_pipeline.config.overrides import OverrideMasks
from geo_pipeline.core.arrays import BoolArray, FloatArray
from geo_pipeline.core.limits import possible_limits
from geo_pipeline.core.panel import Panel
from geo_pipeline.detect.plateaus import at_plateau
from geo_pipeline.models import stats
from geo_pipeline.models.rolling import run_lengths, shift_hours

# A run of equal values is stuck if its probability is below this, and it lasts this many hours.
STUCK_PROBABILITY = 1e-6
MIN_STUCK_HOURS = 6
# A target needs a longer run, because a plant with constant output may be curtailed.
MIN_STUCK_TARGET_HOURS = 12
# Above this share of its own peak, a plant may be clipping.
CLIPPING_SHARE = 0.9
# Above this share of the upper limit, a sensor may be saturated. Old humidity sensors stop at 90%.
SATURATION_SHARE = 0.87
# Steady light rain can give the same amount in many hours, up to this many mm.
DRIZZLE = 1
# A value at which one sensor was stuck for this many hours is a failure code of such sensors.
FAILURE_CODE_HOURS = 24
# If a variable repeats in less than this share of its hours, two hours of a failure code are stuck.
RARE_REPEAT_SHARE = 0.02
# A sensor of these quantities is dead after this many hours of calm or darkness at its site only.
DEAD_HOURS = 48
WIND_AND_LIGHT = ("wind_speed", "wind_direction", "irradiance", "diffuse_irradiance")
# These quantities change slowly, so the samples of one hour are normally close together.
SMOOTH_QUANTITIES = ("temperature", "dew_point", "humidity", "pressure")
# Limits of `relative_span`. A cold front can cause a suspect span, so that value must also be far
# from its prediction to be faulty. No weather causes an erratic span at one site alone.
SUSPECT_SPAN, ERRATIC_SPAN = 3, 8
# In one hour, a storm changes a quantity by at most this many tolerances, such as 15 degC. A wider
# range at most sites is a fault that they share.
STORM_TOLERANCES = 15


def plausible(
    panel: Panel,
    *,
    weather: bool,
    overrides: OverrideMasks | None = None,
    spans: FloatArray | None = None,
) -> Panel:
    """Return the panel without the values that break a rule. The `overrides` come first.

    Impossible values and stuck targets are always removed. `weather` adds the rules for stuck, dead
    and erratic weather sensors. `spans` has the range of each hour's samples.
    """
    overrides = overrides or OverrideMasks.none(panel)
    is_erratic = weather & (relative_span(panel, spans) > ERRATIC_SPAN)
    possible = panel.without(impossible(panel) | overrides.is_faulty | is_erratic)
    valid = possible.without(stuck(possible, weather=weather))
    return panel.with_values(np.where(overrides.is_good, panel.values, valid.values))


def impossible(panel: Panel) -> BoolArray:
    """Return which values are outside the limits of their variable and site."""
    low, high = possible_limits(panel.variables, panel.sites)
    return (panel.values < low) | (panel.values > high)


def stuck(panel: Panel, *, weather: bool) -> BoolArray:
    """Return which values repeat in a run of equal values that is too long for its variable.

    Targets are always checked. `weather` adds the other measured variables, failure codes and dead
    sensors. Floors, ceilings, plateaus, clipping and a variable that never changes are not stuck.
    """
    values, is_target, previous = panel.values, panel.is_target, shift_hours(panel.values)
    is_exempt = panel.where(
        lambda each: each.is_category or each.is_held or each.role == "forecast"
    )
    if is_exempt.all():
        return np.zeros(values.shape, bool)
    may_repeat = (values >= _ceiling(panel)) | is_exempt | _is_drizzle(panel)
    may_repeat |= at_plateau(panel) if weather else panel.is_resting
    is_checked = np.isfinite(values + previous) & ~may_repeat & (is_target | weather)
    repeats = is_checked & (values == previous)

    # For weather, the repeat rate comes from all sites. A sensor that is stuck for weeks would
    # raise its own rate so much that the run would look normal.
    own_rate = stats.mean(np.where(is_checked, repeats, np.nan))
    rate = np.where(is_target, own_rate, stats.quantile(own_rate, 0.3))
    min_hours = np.log(STUCK_PROBABILITY) / np.log(
        rate.clip(STUCK_PROBABILITY, 1 - STUCK_PROBABILITY)
    )
    min_hours = np.maximum(min_hours, np.where(is_target, MIN_STUCK_TARGET_HOURS, MIN_STUCK_HOURS))
    run_hours = run_lengths(repeats) + 1
    is_stuck = repeats & (run_hours >= min_hours)
    if not weather:
        return is_stuck
    for index in np.flatnonzero((rate < RARE_REPEAT_SHARE).all(axis=0) & ~is_target):
        series, is_long = values[:, :, index], run_hours[:, :, index] >= FAILURE_CODE_HOURS
        failure_codes = series[is_long & is_stuck[:, :, index]]
        is_repeated = repeats[:, :, index] | np.roll(repeats[:, :, index], -1, axis=0)
        is_stuck[:, :, index] |= (
            is_repeated & np.isin(series, failure_codes) & ~may_repeat[:, :, index]
        )
    return is_stuck | (_dead(panel) & ~is_exempt)


def relative_span(panel: Panel, spans: FloatArray | None) -> FloatArray:
    """Return the range of each hour's samples, divided by the variable's 90th percentile of it.

    If a storm gives most sites a wider range in that hour, their range is the divisor.
    The result is 0 for quantities that can change quickly, and where `spans` is not known.
    """
    if spans is None or np.isnan(spans).all():
        return np.zeros(panel.values.shape)
    relative = np.zeros(panel.values.shape)
    for index, variable in enumerate(panel.variables):
        if variable.quantity in SMOOTH_QUANTITIES:
            series = spans[:, :, index]
            usual, shared = stats.quantile(series.ravel(), 0.9), _span_of_most_sites(series)
            is_storm = (shared > usual) & (shared < STORM_TOLERANCES * (variable.tolerance or 0))
            if usual > 0:
                relative[:, :, index] = series / np.where(is_storm, shared, usual)
    return np.nan_to_num(relative)


def _span_of_most_sites(spans: FloatArray) -> FloatArray:
    """Return the range that two thirds of the sensors reach, as `[hour, 1]` from `[hour, site]`.

    A sensor that serves many sites counts once. The result is NaN with too few sensors.
    """
    sensors = spans[:, np.unique(stats.first_copies(spans[:, :, None]))]
    is_enough = np.isfinite(sensors).sum(axis=1) >= stats.MIN_SITES
    return np.where(is_enough, stats.quantile(sensors, 1 / 3, axis=1), np.nan)[:, None]


def _ceiling(panel: Panel) -> FloatArray:
    """Return the level where clipping or saturation may begin, as `[site, variable]`."""
    tops = [v.natural[1] if v.natural[1] in v.resting else np.nan for v in panel.variables]
    saturated = np.maximum(
        0.96 * stats.quantile(panel.values, 0.8), SATURATION_SHARE * np.array(tops)
    )
    return np.where(panel.is_target, CLIPPING_SHARE * stats.highest(panel.values), saturated)


def _is_drizzle(panel: Panel) -> BoolArray:
    cells = np.zeros(panel.values.shape, bool)
    for index, variable in enumerate(panel.variables):
        if variable.is_rain:
            cells[:, :, index] = variable.in_first_unit(panel.values[:, :, index]) <= DRIZZLE
    return cells


def _dead(panel: Panel) -> BoolArray:
    """Return which values are in a long calm or darkness that most other sites do not have."""
    is_zero = panel.is_resting & panel.where(lambda variable: variable.quantity in WIND_AND_LIGHT)
    if not is_zero.any():
        return is_zero
    is_long = run_lengths(is_zero) >= DEAD_HOURS
    has_value = np.isfinite(panel.values)
    share_of_others = stats.ratio(is_long.sum(axis=1) - 1.0, has_value.sum(axis=1) - 1.0)
    return is_long & (share_of_others < 0.5)[:, None]
