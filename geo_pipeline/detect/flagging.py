"""Flags each value of a day. The overrides come first, then the rules, and then the detector."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from geo_pipeline.config.overrides import OverrideMasks
from geo_pipeline.core.arrays import BoolArray, FloatArray
from geo_pipeline.core.panel import Panel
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
from geo_pipeline.detect.lasting.faults import CorrectedReadings, LastingFault
from geo_pipeline.detect.lasting.flagging import flag_lasting_faults
from geo_pipeline.detect.rule_flags import (
    erratic_explainer,
    flag_impossible,
    flag_rain_and_light,
    flag_stuck,
)
from geo_pipeline.detect.targets.events import PlantFindings, mark_meter_outages, mark_plants
from geo_pipeline.models.daily_profile import DailyProfile
from geo_pipeline.models.rolling import run_lengths, shift_hours, whole_runs

# The rules and the detector see this many days before the day that they check.
HISTORY_DAYS = 30
# The suspicion of a value is multiplied by this if other sensors of its site agree with it.
WITNESSED_SHARE = 0.3
# Fog or steady rain can keep a reading the same for up to this many hours. Such a run is not stuck
# if it stays within this many sigmas of its predictions.
STEADY_HOURS, STEADY_SIGMAS = 12, 2
NO_READING = "no reading for this hour"
# dbt_like_sql/marts/corrected_readings.sql recognizes this reason.
CONFIRMED = "marked good by the operator"


def flag_last_day(
    readings: Panel,
    detector: Detector | None,
    *,
    weather_rules: bool,
    overrides: OverrideMasks | None = None,
    spans: FloatArray | None = None,
    kind: str = "weather",
    lasting_faults: Sequence[LastingFault] = (),
    plants: PlantFindings | None = None,
) -> Flags:
    """Return the flags of the last day of `readings`. The earlier days show what is usual.

    `detector` is None if there was too little history to fit one. `weather_rules` turns on the
    rules for weather sensors. `spans` has the range of each hour's samples. If the network's `kind`
    is meter, the targets can have outages. The `lasting_faults` are undone first, so the rules and
    the detector check the corrected values.
    """
    overrides, today = overrides or OverrideMasks.none(readings), readings.last_day
    is_overridden = overrides.is_good | overrides.is_faulty
    corrected = CorrectedReadings.of(readings, lasting_faults, keep=is_overridden)
    current = corrected.readings.without(overrides.is_outdated & ~today[:, None, None])
    spans = None if spans is None else np.where(corrected.has_fault, np.nan, spans)
    valid = rules.plausible(current, weather=weather_rules, overrides=overrides, spans=spans)
    relative_span, day = rules.relative_span(current, spans) * weather_rules, current.during(today)

    flags, explain_erratic = _after_overrides(current, overrides), erratic_explainer(day, spans)
    is_erratic = relative_span[today] > rules.ERRATIC_SPAN
    flags.set_faulty(is_erratic & ~rules.impossible(day), explain_erratic)
    flag_impossible(flags, day)
    # Every other cause of an invalid value has its flag by now.
    is_stuck = np.isnan(valid.values[today]) & flags.is_open
    if weather_rules:
        flag_rain_and_light(flags, valid)
        valid.values[today] = np.where(flags.status == Status.faulty, np.nan, valid.values[today])
    if kind == "meter":
        mark_meter_outages(flags, valid)
    if plants:
        mark_plants(flags, day, plants)
        is_stuck &= ~plants.explain_repeats(current)
        # A plant with an event or a fault says nothing about the weather.
        is_unsound = plants.event.astype(bool) | plants.fault.astype(bool)
        valid.values[today] = np.where(is_unsound, np.nan, valid.values[today])

    # Rain has its own rules, which need no model.
    weather = day.where(lambda each: is_weather(each) and not (weather_rules and each.is_rain))
    is_suspect, detection = relative_span > rules.SUSPECT_SPAN, None
    if isinstance(detector, ValueDetector):
        possible = current.without(rules.impossible(current))
        detection = detector.detect(possible, valid.without(is_suspect))
        if (is_stuck & weather).any():
            is_stuck &= ~(weather & _is_steady_weather(detection))
    flag_stuck(flags, day, is_stuck)
    if detector and detection:
        flags.score[:] = np.where(flags.status == Status.good, detection.score, np.nan)
        flags.set_faulty(is_suspect[today] & detection.is_far & weather, explain_erratic)
        if plants:
            is_faulty = detection.is_faulty & ~plants.explain_weather(day)
            detection = replace(detection, is_faulty=is_faulty)
        _flag_detected(flags, detection, detector, weather)
    elif isinstance(detector, HourDetector):
        _flag_anomalous_hours(flags, valid, detector)
    flags.set_status(
        weather & np.isnan(flags.score),
        Status.unchecked,
        lambda _, site, index: _unchecked_reason(valid, site, index, detector),
    )
    flag_lasting_faults(flags, readings, corrected)
    return flags


def _after_overrides(readings: Panel, overrides: OverrideMasks) -> Flags:
    """Return the flags of the last day, with only the gaps and the overrides marked."""
    today = readings.last_day
    flags, reasons = Flags.all_good(is_confirmed=overrides.is_good[today]), overrides.reason[today]
    flags.set_status(np.isnan(readings.values[today]), Status.missing, lambda *_: NO_READING)
    flags.reason[flags.is_confirmed & (flags.status == Status.good)] = CONFIRMED
    flags.set_faulty(overrides.is_faulty[today], lambda *cell: ("override", reasons[cell]))
    return flags


def _is_steady_weather(detection: Detection) -> BoolArray:
    """Return the last day's short runs of equal values that all stay near their predictions."""
    values = detection.readings.values
    repeats = values == shift_hours(values)
    is_far = ~(np.abs(detection.error) < STEADY_SIGMAS * detection.sigma)
    is_steady = repeats & (run_lengths(repeats) < STEADY_HOURS) & ~whole_runs(repeats, is_far)
    return is_steady[detection.readings.last_day]


def _flag_detected(
    flags: Flags, detection: Detection, detector: Detector, weather: BoolArray
) -> None:
    """Flag the detector's faults, and say why its other high scores are kept."""
    flags.suspect(
        detector.suspicion(detection.score) * np.where(detection.is_witnessed, WITNESSED_SHARE, 1)
    )
    diagnose = cached_diagnosis(detection)
    flags.set_faulty(detection.is_faulty & weather, diagnose, is_certain=False)
    is_kept = flags.is_open & weather & (flags.score > detector.threshold)
    flags.reason[is_kept] = "unusual, but kept: too little points to the instrument"
    flags.reason[is_kept & detection.is_witnessed] = (
        "unusual, but kept: other sensors of the site agree"
    )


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
    flags.suspect(detector.suspicion(flags.score))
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

    flags.set_faulty(
        flags.is_anomaly & (np.abs(sigmas) > UNUSUAL_SIGMAS), explain, is_certain=False
    )


def _unchecked_reason(valid: Panel, site: int, index: int, detector: Detector | None) -> str:
    if detector is None:
        return "no model yet: it needs a week of readings that vary"
    series = valid.values[:, site, index]
    if np.nanmin(series) == np.nanmax(series):
        return "constant, so there is nothing to learn from"
    if not detector.can_check(valid.variables[index]):
        return f"{detector.name} does not check this kind of variable"
    return detector.unchecked_reason
