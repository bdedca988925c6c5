"""Build features from a site's errors in the hours and days before the gate."""

import numpy as np

from geo_pipeline.core.arrays import FloatArray
from geo_pipeline.core.calendar import WEEK_DAYS
from geo_pipeline.forecast.as_of import CLOCK, newest
from geo_pipeline.forecast.features.context import network_mean
from geo_pipeline.models import stats
from geo_pipeline.models.input_columns import InputColumns

# The time constants with which an error decays. An error of the weather forecast lasts for hours,
# and an error caused by the site lasts for days.
DECAY_HOURS = (2, 8, 48)


def recent_error_features(errors: FloatArray) -> tuple[InputColumns, InputColumns]:
    """Return the columns and the linear terms that summarize `errors[day, clock, site, lag]`.

    An error is the measured share minus the expected share.
    """
    days, _, sites, _ = errors.shape
    # The hours of the last three days along one axis, the latest first.
    backwards = errors[:, ::-1, :, :3].transpose(0, 2, 3, 1).reshape(days, 1, sites, -1)
    count = np.cumsum(np.isfinite(backwards), axis=-1)
    last = newest(backwards)
    # The hours from the last measurement to the forecast hour.
    age = np.where(np.isnan(last), np.nan, np.isfinite(backwards).argmax(axis=-1) + 1 + CLOCK)
    latest = {
        "last hours:one": last,
        "last hours:four": stats.mean(np.where(count <= 4, backwards, np.nan), -1),
        "last hours:day": stats.mean(np.where(count <= 24, backwards, np.nan), -1),
        "last hours:network": network_mean(last),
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
    return latest | lasting | {"last hours:age": age}, decaying | lasting
