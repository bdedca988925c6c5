"""Faults that need no model: impossible values, and stuck or dead sensors."""

import numpy as np

from geo_pipeline.config.overrides import OverrideMasks
from geo_pipeline.core.arrays import BoolArray, FloatArray
from geo_pipeline.core.limits import possible_limits
from geo_pipeline.core.panel import Panel
from geo_pipeline.models import stats
from geo_pipeline.models.rolling import run_lengths, shift_hours

# A run is stuck once it is this unlikely, given how often the variable repeats itself.
CHANCE = 1e-6
SHORTEST_RUN = 6
# A plant held at one output may be curtailed, which is an event; it gets half a day's grace.
SHORTEST_TARGET_RUN = 12
# Near its own peak a plant clips, and an aged humidity sensor is saturated though it reads 90.
CLIPPING, SATURATION = 0.9, 0.87
# No calm or darkness lasts this long at one site, while most others have wind or light.
LONGEST_REST = 48
RESTLESS = ("wind_speed", "wind_direction", "irradiance", "diffuse_irradiance")
# A value that a sensor has been stuck at for this long is how such sensors fail. Where readings
# all but never repeat, a second hour of it is enough.
TELLING_RUN, RARE = 24, 0.02
SMOOTH = ("temperature", "dew_point", "humidity", "pressure")
# Samples this restless may be a cold front's, and need a second sign; wild ones are no weather.
UNSETTLED, WILD = 3, 8


def impossible(panel: Panel) -> BoolArray:
    low, high = possible_limits(panel.variables, panel.sites)
    return (panel.values < low) | (panel.values > high)


def stuck(panel: Panel, *, weather: bool) -> BoolArray:
    """The repeats in each run of equal values that is too long for its variable.

    Targets are always examined, other measured variables with `weather`. Calm, darkness,
    saturation and a plant at its ceiling may last, and so may anything that never varies.
    """
    values, is_target = panel.values, panel.is_target
    is_exempt = panel.where(lambda variable: variable.is_category or variable.role == "forecast")
    may_last = panel.is_resting | (values >= _ceiling(panel)) | is_exempt
    counts = np.isfinite(values + shift_hours(values)) & ~may_last & (is_target | weather)
    repeats = counts & (values == shift_hours(values))

    # Other sites tell how often weather repeats, so a sensor stuck for weeks cannot excuse itself.
    own_odds = stats.mean(np.where(counts, repeats, np.nan))
    odds = np.where(is_target, own_odds, stats.quantile(own_odds, 0.3))
    too_long = np.log(CHANCE) / np.log(odds.clip(CHANCE, 1 - CHANCE))
    too_long = np.maximum(too_long, np.where(is_target, SHORTEST_TARGET_RUN, SHORTEST_RUN))
    hours_equal = run_lengths(repeats) + 1
    found = repeats & (hours_equal >= too_long)
    if not weather:
        return found
    for index in np.flatnonzero((odds < RARE).all(axis=0) & ~is_target):
        series, is_long = values[:, :, index], hours_equal[:, :, index] >= TELLING_RUN
        is_twice = repeats[:, :, index] | np.roll(repeats[:, :, index], -1, axis=0)
        found[:, :, index] |= is_twice & np.isin(series, series[is_long & found[:, :, index]])
    return found | (_dead(panel) & ~is_exempt)


def _ceiling(panel: Panel) -> FloatArray:
    """`[site, variable]`: from where on a plant may be clipping, or a sensor saturated."""
    tops = [v.natural[1] if v.natural[1] in v.resting else np.nan for v in panel.variables]
    saturated = np.maximum(0.96 * stats.quantile(panel.values, 0.8), SATURATION * np.array(tops))
    return np.where(panel.is_target, CLIPPING * stats.highest(panel.values), saturated)


def _dead(panel: Panel) -> BoolArray:
    is_resting = panel.is_resting & panel.where(lambda variable: variable.quantity in RESTLESS)
    is_long = run_lengths(is_resting) >= LONGEST_REST
    is_known = np.isfinite(panel.values)
    shared = stats.ratio(is_long.sum(axis=1) - 1.0, is_known.sum(axis=1) - 1.0)
    return is_long & (shared < 0.5)[:, None]


def unrest(panel: Panel, spans: FloatArray | None) -> FloatArray:
    """How many times wider than is common an hour's samples lie apart, for what moves smoothly."""
    if spans is None:
        return np.zeros(panel.values.shape)
    common = stats.quantile(spans.reshape(-1, spans.shape[2]), 0.9)
    is_smooth = panel.where(lambda variable: variable.quantity in SMOOTH)
    return np.nan_to_num(stats.ratio(spans, common)) * is_smooth


def plausible(
    panel: Panel,
    *,
    weather: bool,
    marks: OverrideMasks | None = None,
    spans: FloatArray | None = None,
) -> Panel:
    """The panel without the values that break a rule. The operator's marks win.

    `spans` says how far each hour's samples lie apart.
    """
    marks = marks or OverrideMasks.none(panel)
    is_wild = weather & (unrest(panel, spans) > WILD)
    possible = panel.without(impossible(panel) | marks.is_faulty | is_wild)
    sound = possible.without(stuck(possible, weather=weather))
    return panel.with_values(np.where(marks.is_good, panel.values, sound.values))
