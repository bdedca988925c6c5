"""Which values each repair method replaces, and with what."""

from dataclasses import dataclass

import numpy as np

from geo_pipeline.detect.verdicts import Status
from geo_pipeline.network.arrays import BoolArray, FloatArray, TextArray
from geo_pipeline.repair.adjusted import adjusted_donors
from geo_pipeline.repair.closeness import closeness_mean
from geo_pipeline.repair.estimates import Estimates, Judged
from geo_pipeline.repair.linear import interpolate

SHORT_GAP_HOURS = 3


@dataclass(frozen=True)
class Mended:
    """The last day as `[hour, site, variable]`. `method` and `sigma` go with each estimate."""

    value: FloatArray
    is_replaced: BoolArray
    method: TextArray
    sigma: FloatArray


def mend(judged: Judged, method: str) -> Mended:
    """Mend the last day. A replaced value for which there is no estimate becomes NaN."""
    readings = judged.readings
    today = readings.last_day
    raw = readings.values[today]
    is_bad = judged.status[today] >= Status.faulty
    is_swept_along = judged.is_anomaly[today] & (method == "non_selective")
    if method == "none" or not (is_bad | is_swept_along).any():
        shape = raw.shape
        return Mended(raw, np.zeros(shape, bool), np.full(shape, None), np.full(shape, np.nan))
    estimates = _estimate(judged, method)
    # Without a donor, a value that nothing else speaks against is better than none.
    is_replaced = is_bad | (is_swept_along & np.isfinite(estimates.value[today]))
    value = np.where(is_replaced, readings.clip(estimates.value[today]), raw)
    is_estimate = is_replaced & np.isfinite(value)
    return Mended(
        value=value,
        is_replaced=is_replaced,
        method=np.where(is_estimate, estimates.method[today], np.array(None)),
        sigma=np.where(is_estimate, estimates.sigma[today], np.nan),
    )


def _estimate(judged: Judged, method: str) -> Estimates:
    if method == "linear":
        return interpolate(judged.sound)
    adjusted = adjusted_donors(judged)
    if method == "auto":
        line = interpolate(judged.sound, SHORT_GAP_HOURS)
        has_line = np.isfinite(line.value)
        return adjusted.unless(has_line & ~(adjusted.sigma < line.sigma), line).unless(
            np.isnan(adjusted.value), line
        )
    # The published methods are for weather: a mean of plants of other sizes is no output.
    is_target = judged.readings.is_target
    return closeness_mean(judged, method).unless(is_target, adjusted)
