"""Build features from a site's errors in the hours and days before the gate."""

import numpy as np

from geo_pipeline.core.arrays import FloatArray
from geo_pipeline.core.calendar import WEEK_DAYS
from geo_pipeline.forecast.as_of import CLOCK, latest_first, newest
from geo_pipeline.forecast.features.context import network_mean
from geo_pipeline.models import stats
from geo_pipeline.models.input_columns import InputColumns

# The time constants with which an error decays. An error of the weather forecast lasts for hours,
# and an error caused by the site lasts for days.
DECAY_HOURS = (2, 8, 48)
# The time constants with which a wind farm's output and its trend stop following the last reading.
READING_DECAY_HOURS, TREND_DECAY_HOURS = (1.5, 5), 2
# The feature group of the errors just before the gate.
LAST_HOURS = "last hours"


def recent_error_features(errors: FloatArray) -> tuple[InputColumns, InputColumns]:
    """Return the columns and the linear terms that summarize `errors[day, clock, site, lag]`.

    An error is the measured share minus the expected share.
    """
    backwards = latest_first(errors, 3)
    count = np.cumsum(np.isfinite(backwards), axis=-1)
    last, age = newest(backwards), _age(backwards)
    latest = {
        f"{LAST_HOURS}:one": last,
        f"{LAST_HOURS}:four": stats.mean(np.where(count <= 4, backwards, np.nan), -1),
        f"{LAST_HOURS}:day": stats.mean(np.where(count <= 24, backwards, np.nan), -1),
        f"{LAST_HOURS}:network": network_mean(last),
    }
    lasting = {
        "last weeks:one": stats.mean(errors[..., :WEEK_DAYS], (1, 3))[:, None],
        "last weeks:four": stats.mean(errors, (1, 3))[:, None],
    }
    decaying = {
        f"{name} over {hours} h": values * np.exp(-age / hours)
        for name, values in latest.items()
        for hours in DECAY_HOURS
    }
    return latest | lasting | {f"{LAST_HOURS}:age": age}, decaying | lasting


def last_reading_features(
    shares: FloatArray, expected: FloatArray
) -> tuple[InputColumns, InputColumns]:
    """Return the columns and the linear terms that let the first hours follow the last reading.

    `shares` is `[day, clock, site, lag]`, and `expected` is a table of the days to forecast.
    """
    backwards = latest_first(shares, 3)
    last, age = newest(backwards), _age(backwards)
    before = newest(np.where(np.isfinite(backwards).cumsum(axis=-1) > 1, backwards, np.nan))
    parts = {"reading over curve": last - expected, "curve": expected, "constant": np.ones(1)}
    terms = {
        f"{LAST_HOURS}:{name} over {hours} h": values * np.exp(-age / hours)
        for name, values in parts.items()
        for hours in READING_DECAY_HOURS
    }
    terms[f"{LAST_HOURS}:trend"] = (last - before) * np.exp(-age / TREND_DECAY_HOURS)
    return {f"{LAST_HOURS}:reading": last}, terms


def _age(backwards: FloatArray) -> FloatArray:
    """Return the hours from the last measurement to each forecast hour, or NaN without one."""
    is_known = np.isfinite(backwards)
    return np.where(is_known.any(axis=-1), is_known.argmax(axis=-1) + 1 + CLOCK, np.nan)
