"""Flags each value of a day. The overrides come first, then the rules, and then the detector."""

import numpy as np

from geo_pipeline.config.overrides import OverrideMasks
from geo_pipeline.core.arrays import FloatArray
from geo_pipeline.core.limits import possible_limits
from geo_pipeline.core.panel import Panel, by_day_and_hour
from geo_pipeline.detect import rules
from geo_pipeline.detect.diagnosis import cached_diagnosis
from geo_pipeline.detect.flags import Flags, Status
from geo_pipeline.detect.interface import (
    UNUSUAL_SIGMAS,
    Detection,
    Detector,
    HourDetector,
    ValueDetector,
    is_weather,
)
from geo_pipeline.detect.meter_zeros import never_reads_zero
from geo_pipeline.detect.plant_events import find_events
from geo_pipeline.models.daily_profile import DailyProfile

# The rules and the detector see this many days before the day that they check.
HISTORY_DAYS = 30


def flag_last_day(
    readings: Panel,
    detector: Detector | None,
    *,
    weather_rules: bool,
    overrides: OverrideMasks | None = None,
    spans: FloatArray | None = None,
    kind: str = "weather",
) -> Flags:
    """Return the flags of the last day of `readings`. The earlier days show what is usual.

    `detector` is None if there was too little history to fit one. `weather_rules` turns on the
    rules for stuck, dead and erratic weather sensors. `spans` has the range of each hour's samples.
    The network's `kind` decides which events the targets can have.
    """
    overrides, today = overrides or OverrideMasks.none(readings), readings.last_day
    day = readings.during(today)
    valid = rules.plausible(readings, weather=weather_rules, overrides=overrides, spans=spans)
    flags = Flags.all_good(is_confirmed=overrides.is_good[today])
    flags.set_status(np.isnan(day.values), Status.missing, lambda *_: "no reading for this hour")
    override_reasons = overrides.reason[today]
    flags.set_faulty(overrides.is_faulty[today], lambda *cell: ("override", override_reasons[cell]))
    relative_span = rules.relative_span(readings, spans) * weather_rules

    def explain_erratic(hour: int, site: int, index: int) -> tuple[str, str]:
        span = spans[today][hour, site, index] if spans is not None else 0
        shown = day.variables[index].show(span)
        return "noise", f"erratic readings: the hour's samples lie {shown} apart"

    is_erratic = relative_span[today] > rules.ERRATIC_SPAN
    flags.set_faulty(is_erratic & ~rules.impossible(day), explain_erratic)
    _flag_impossible_and_stuck(flags, day, valid.during(today))
    if kind == "meter":
        _mark_meter_outages(flags, valid)

    weather = day.where(is_weather)
    if detector is None:
        reason = "no model yet: it needs a week of readings that vary"
        flags.set_status(weather, Status.unchecked, lambda *_: reason)
        return flags
    if isinstance(detector, ValueDetector):
        is_suspect = relative_span > rules.SUSPECT_SPAN
        detection = detector.detect(
            readings.without(rules.impossible(readings)), valid.without(is_suspect)
        )
        flags.score[:] = np.where(flags.status == Status.good, detection.score, np.nan)
        is_far = np.abs(detection.error) > UNUSUAL_SIGMAS * detection.sigma
        is_far = is_far[detection.readings.last_day]
        flags.set_faulty(is_suspect[today] & is_far & weather, explain_erratic)
        flags.set_faulty(detection.is_faulty & weather, cached_diagnosis(detection))
        if kind in ("solar", "wind"):
            _mark_plant_events(flags, detection)
    elif isinstance(detector, HourDetector):
        _flag_anomalous_hours(flags, valid, detector)
    flags.set_status(
        weather & np.isnan(flags.score),
        Status.unchecked,
        lambda _, site, index: _unchecked_reason(valid, site, index, detector),
    )
    return flags


def _flag_impossible_and_stuck(flags: Flags, day: Panel, valid: Panel) -> None:
    def shown(hour: int, site: int, index: int) -> str:
        return day.variables[index].show(day.values[hour, site, index])

    low, high = possible_limits(day.variables, day.sites)

    def explain_impossible(hour: int, site: int, index: int) -> tuple[str, str]:
        limits = f"{low[site, index]:g} to {high[site, index]:g}"
        return "impossible", f"{shown(hour, site, index)} is impossible: outside {limits}"

    flags.set_faulty(rules.impossible(day), explain_impossible)
    # Every other cause of an invalid value has its flag by now.
    flags.set_faulty(np.isnan(valid.values), lambda *cell: ("stuck", f"stuck at {shown(*cell)}"))


def _mark_meter_outages(flags: Flags, valid: Panel) -> None:
    """Mark unusual zeros as outages. They stay good, because the supply may really have failed."""
    day = valid.during(valid.last_day)
    is_zero = (day.values == 0) & day.is_target & ~flags.is_confirmed
    if is_zero.any():
        is_rest_day = by_day_and_hour(valid.hours, valid.hours.is_rest.astype(float))[:, 12] == 1
        cells = is_zero & never_reads_zero(by_day_and_hour(valid.hours, valid.values), is_rest_day)
        flags.event[cells], flags.is_anomaly[cells] = "outage", True
        flags.reason[cells] = "0 at a meter that never rests: a lost reading, or no supply"


def _mark_plant_events(flags: Flags, detection: Detection) -> None:
    today = detection.readings.last_day
    day = detection.readings.during(today)
    expected: FloatArray = day.values - detection.error[today]
    for event, cells in find_events(detection):
        for hour, site, index in np.argwhere(cells & (flags.status == Status.good)).tolist():
            cell, show = (hour, site, index), day.variables[index].show
            flags.event[cell], flags.is_anomaly[cell] = event, True
            flags.reason[cell] = f"{show(day.values[cell])} where {expected[cell]:.4g} is expected"


def _flag_anomalous_hours(flags: Flags, valid: Panel, detector: HourDetector) -> None:
    """In each anomalous hour, flag the values that are unusual for their site and time of day."""
    today = valid.last_day
    day = valid.during(today)
    learned = np.zeros(day.values.shape[1:], bool)
    learned[:, day.where(detector.reads)] = detector.learned
    scores = detector.score(day.only(detector.reads))
    is_checked = learned & (flags.status == Status.good)
    flags.score[:] = np.where(is_checked, scores[:, :, None], np.nan)
    flags.is_anomaly[:] = (flags.score > detector.threshold) & ~flags.is_confirmed
    if not flags.is_anomaly.any():
        return
    usual = DailyProfile.of(valid.without(today[:, None, None]))
    sigmas, mean = usual.departures(day), usual.mean[day.hours.clock]

    def explain(hour: int, site: int, index: int) -> tuple[str, str]:
        cell = hour, site, index
        return "unusual", (
            f"{day.variables[index].show(day.values[cell])} is {abs(sigmas[cell]):.1f} sigma from "
            f"the usual {mean[cell]:.4g}, in an hour that {detector.name} finds anomalous"
        )

    flags.set_faulty(flags.is_anomaly & (np.abs(sigmas) > UNUSUAL_SIGMAS), explain)


def _unchecked_reason(valid: Panel, site: int, index: int, detector: Detector) -> str:
    series = valid.values[:, site, index]
    if np.nanmin(series) == np.nanmax(series):
        return "constant, so there is nothing to learn from"
    if not detector.can_check(valid.variables[index]):
        return f"{detector.name} does not judge this kind of variable"
    return detector.unchecked_reason
