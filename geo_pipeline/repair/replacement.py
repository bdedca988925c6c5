"""Which values each repair method replaces, and with what."""

import json
from dataclasses import dataclass

import numpy as np

from geo_pipeline.core.arrays import BoolArray, FloatArray, TextArray
from geo_pipeline.detect.dbn_model import Dbn
from geo_pipeline.detect.flags import Status
from geo_pipeline.models.spatial.model import SpatialModel
from geo_pipeline.repair.donor_estimates import adjusted_donors, alike_donors
from geo_pipeline.repair.interface import Estimates, FlaggedReadings
from geo_pipeline.repair.methods.auto import conditional_mean
from geo_pipeline.repair.methods.dbn import posterior_mean
from geo_pipeline.repair.methods.linear import interpolate
from geo_pipeline.repair.methods.selective import closeness_mean

SHORT_GAP_HOURS = 3
MOST_DONORS = 10


@dataclass(frozen=True)
class RepairedDay:
    """The last day as `[hour, site, variable]`. `method`, `sigma` and `donors` go with estimates.

    `donors` is a JSON object of the heaviest sites' shares.
    """

    value: FloatArray
    is_replaced: BoolArray
    method: TextArray
    sigma: FloatArray
    donors: TextArray


def repair_last_day(
    judged: FlaggedReadings,
    method: str,
    model: SpatialModel | Dbn | None = None,
    *,
    with_donors: BoolArray | bool = True,
) -> RepairedDay:
    """Mend the last day. A replaced value for which there is no estimate becomes NaN."""
    readings = judged.readings
    today = readings.last_day
    raw, donors = readings.values[today], np.full(readings.values[today].shape, None)
    is_bad = judged.status[today] >= Status.faulty
    is_swept_along = judged.is_anomaly[today] & ~readings.is_target & (method == "non_selective")
    if method == "none" or not (is_bad | is_swept_along).any():
        return RepairedDay(
            raw, np.zeros(raw.shape, bool), donors, np.full(raw.shape, np.nan), donors
        )
    estimates = _estimate(judged, method, model)
    # Without a donor, a value that nothing else speaks against is better than none.
    is_replaced = is_bad | (is_swept_along & np.isfinite(estimates.value[today]))
    value = np.where(is_replaced, _possible(judged, estimates.value[today]), raw)
    is_estimate = is_replaced & np.isfinite(value)
    for hour, site, index in np.argwhere(is_estimate & with_donors).tolist():
        weights = estimates.weights_of(hour + len(today) - len(raw), site, index)
        donors[hour, site, index] = _listed(weights, readings.sites.ids)
    return RepairedDay(
        value=value,
        is_replaced=is_replaced,
        method=np.where(is_estimate, estimates.method[today], np.array(None)),
        sigma=np.where(is_estimate, estimates.sigma[today], np.nan),
        donors=donors,
    )


def _possible(judged: FlaggedReadings, values: FloatArray) -> FloatArray:
    """A plant that never draws power is not given a negative output."""
    sound = judged.sound
    never_draws = sound.is_target & ~(sound.values < 0).any(axis=0)
    return sound.clip(np.where(never_draws, np.maximum(values, 0), values))


def _listed(weights: dict[int, float], ids: list[str]) -> str | None:
    total, heaviest = sum(weights.values()), sorted(weights, key=lambda site: -weights[site])
    shares = {ids[site]: round(weights[site] / total, 3) for site in heaviest[:MOST_DONORS]}
    return json.dumps(shares, ensure_ascii=False) if shares else None


def _estimate(judged: FlaggedReadings, method: str, model: SpatialModel | Dbn | None) -> Estimates:
    if method == "linear":
        return interpolate(judged.sound)
    if method in ("selective", "non_selective"):
        # The published methods are for weather: a mean of plants of other sizes is no output.
        is_target = judged.readings.is_target
        return closeness_mean(judged, method).unless(is_target, adjusted_donors(judged))
    if model is None:
        return _without_a_model(judged)
    found = (
        posterior_mean(judged, model) if isinstance(model, Dbn) else conditional_mean(judged, model)
    )
    is_left = np.isnan(judged.sound.values) & ~model.learned
    if is_left[judged.readings.last_day].any():
        return found.unless(~model.learned, _without_a_model(judged))
    return found


def _without_a_model(judged: FlaggedReadings) -> Estimates:
    """For a network's first days, a new site and categories."""
    adjusted, line = adjusted_donors(judged), interpolate(judged.sound, SHORT_GAP_HOURS)
    is_line_better = np.isfinite(line.value) & ~(adjusted.sigma < line.sigma)
    best = adjusted.unless(is_line_better | np.isnan(adjusted.value), line)
    return best.unless(np.isnan(best.value), alike_donors(judged))
