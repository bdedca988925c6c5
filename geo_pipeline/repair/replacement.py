"""Replaces the faulty and missing values of a day with the estimates of a repair method."""

import json
from dataclasses import dataclass
from typing import Any

import numpy as np

from geo_pipeline.config.registry import REPAIRS
from geo_pipeline.core.arrays import BoolArray, FloatArray, TextArray
from geo_pipeline.core.panel import Panel
from geo_pipeline.detect.flags import Status
from geo_pipeline.repair.fallbacks import estimate_without_model
from geo_pipeline.repair.interface import Estimates, FlaggedReadings, RepairMethod

# The column `donors` lists at most this many sites.
MAX_LISTED_DONORS = 10


@dataclass(frozen=True)
class RepairedDay:
    """One day after repair, as `[hour, site, variable]`.

    `method`, `sigma` and `donors` are set only where the value is an estimate. `donors` is a JSON
    object with the shares of the sites that contributed most.
    """

    value: FloatArray
    is_replaced: BoolArray
    method: TextArray
    sigma: FloatArray
    donors: TextArray


def repair_last_day(
    flagged: FlaggedReadings,
    method_name: str,
    model: Any = None,
    *,
    with_donors: BoolArray | bool = True,
) -> RepairedDay:
    """Return the last day after repair. A replaced value without an estimate becomes NaN.

    `model` is the method's shared model, if that exists. Listing the donors is slow, so
    `with_donors` says which cells need the list.
    """
    method: RepairMethod = REPAIRS[method_name]()
    readings, today = flagged.readings, flagged.readings.last_day
    raw = readings.values[today]
    donors = np.full(raw.shape, None)
    is_invalid = flagged.status[today] >= Status.faulty
    is_anomalous = flagged.is_anomaly[today] & ~readings.is_target & method.replaces_anomalous_hours
    if not (method.replaces_values and (is_invalid | is_anomalous).any()):
        no_text = np.full(raw.shape, None)
        return RepairedDay(
            raw, np.zeros(raw.shape, bool), no_text, np.full(raw.shape, np.nan), donors
        )
    estimates = _estimate_with_fallback(flagged, method, model)
    # A valid value in an anomalous hour is kept if it has no estimate. That is better than a gap.
    is_replaced = is_invalid | (is_anomalous & np.isfinite(estimates.value[today]))
    value = np.where(is_replaced, _within_limits(estimates.value[today], flagged.valid), raw)
    is_estimate = is_replaced & np.isfinite(value)
    first_hour = len(today) - len(raw)
    for hour, site, index in np.argwhere(is_estimate & with_donors).tolist():
        weights = estimates.donor_weights(first_hour + hour, site, index)
        donors[hour, site, index] = _donors_as_json(weights, readings.sites.ids)
    return RepairedDay(
        value=value,
        is_replaced=is_replaced,
        method=np.where(is_estimate, estimates.method[today], np.array(None)),
        sigma=np.where(is_estimate, estimates.sigma[today], np.nan),
        donors=donors,
    )


def _estimate_with_fallback(
    flagged: FlaggedReadings, method: RepairMethod, model: Any
) -> Estimates:
    if method.shared_model is None:
        return method.estimate(flagged, None)
    if model is None:
        return estimate_without_model(flagged)
    estimates = method.estimate(flagged, model)
    needs_fallback = np.isnan(flagged.valid.values) & ~model.learned
    if needs_fallback[flagged.readings.last_day].any():
        return estimates.replaced_where(~model.learned, estimate_without_model(flagged))
    return estimates


def _within_limits(values: FloatArray, valid: Panel) -> FloatArray:
    """Return the values within physical limits. A target that was never negative stays so."""
    is_never_negative = valid.is_target & ~(valid.values < 0).any(axis=0)
    return valid.clip(np.where(is_never_negative, np.maximum(values, 0), values))


def _donors_as_json(weights: dict[int, float], site_ids: list[str]) -> str | None:
    total = sum(weights.values())
    largest = sorted(weights, key=lambda site: -weights[site])[:MAX_LISTED_DONORS]
    shares = {site_ids[site]: round(weights[site] / total, 3) for site in largest}
    return json.dumps(shares, ensure_ascii=False) if shares else None
