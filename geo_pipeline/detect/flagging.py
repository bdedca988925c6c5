"""A verdict on each of a day's values, from the operator, the rules and a detector."""

import numpy as np

from geo_pipeline.config.overrides import OverrideMasks
from geo_pipeline.core.arrays import FloatArray
from geo_pipeline.core.limits import possible_limits
from geo_pipeline.core.panel import Panel, by_day_and_hour
from geo_pipeline.detect import rules
from geo_pipeline.detect.diagnosis import diagnoser
from geo_pipeline.detect.flags import Flags, Status
from geo_pipeline.detect.interface import (
    SIGMAS,
    Detection,
    Detector,
    HourDetector,
    ValueDetector,
    is_weather,
)
from geo_pipeline.detect.meter_zeros import never_reads_zero
from geo_pipeline.detect.plant_events import events
from geo_pipeline.models.daily_profile import DailyProfile

HISTORY_DAYS = 30


def flag_last_day(
    readings: Panel,
    detector: Detector | None,
    *,
    is_auto: bool,
    marks: OverrideMasks | None = None,
    spans: FloatArray | None = None,
    kind: str = "weather",
) -> Flags:
    """Verdicts on the last day of `readings`; the days before it say what is usual.

    Only `auto` applies the stuck rule to weather. The network's `kind` says what targets are.
    """
    marks, today = marks or OverrideMasks.none(readings), readings.last_day
    day = readings.during(today)
    sound = rules.plausible(readings, weather=is_auto, marks=marks, spans=spans)
    verdicts = Flags.of(day.values.shape, is_vouched_for=marks.is_good[today])
    verdicts.mark(np.isnan(day.values), Status.missing, lambda *_: "no reading for this hour")
    reasons = marks.reason[today]
    verdicts.blame(marks.is_faulty[today], lambda *cell: ("override", reasons[cell]))
    unrest = rules.unrest(readings, spans) * is_auto

    def restless(hour: int, site: int, index: int) -> tuple[str, str]:
        span = day.variables[index].show(
            spans[today][hour, site, index] if spans is not None else 0
        )
        return "noise", f"erratic readings: the hour's samples lie {span} apart"

    verdicts.blame((unrest[today] > rules.WILD) & ~rules.impossible(day), restless)
    _by_rules(verdicts, day, sound.during(today))
    if kind == "meter":
        _name_lost_zeros(verdicts, sound)

    weather = day.where(is_weather)
    if detector is None:
        why = "no model yet: it needs a week of readings that vary"
        verdicts.mark(weather, Status.unchecked, lambda *_: why)
        return verdicts
    if isinstance(detector, ValueDetector):
        is_unsettled = unrest > rules.UNSETTLED
        found = detector.examine(
            readings.without(rules.impossible(readings)), sound.without(is_unsettled)
        )
        verdicts.score[:] = np.where(verdicts.status == Status.good, found.score, np.nan)
        is_far = (np.abs(found.error) > SIGMAS * found.sigma)[found.readings.last_day]
        verdicts.blame(is_unsettled[today] & is_far & weather, restless)
        verdicts.blame(found.is_faulty & weather, diagnoser(found))
        if kind in ("solar", "wind"):
            _name_events(verdicts, found)
    elif isinstance(detector, HourDetector):
        _by_hours(verdicts, sound, detector)
    verdicts.mark(
        weather & np.isnan(verdicts.score),
        Status.unchecked,
        lambda _, s, v: _why_unchecked(sound, s, v, detector),
    )
    return verdicts


def _by_rules(verdicts: Flags, day: Panel, sound: Panel) -> None:
    def shown(hour: int, site: int, index: int) -> str:
        return day.variables[index].show(day.values[hour, site, index])

    low, high = possible_limits(day.variables, day.sites)

    def why_impossible(hour: int, site: int, index: int) -> tuple[str, str]:
        span = f"{low[site, index]:g} to {high[site, index]:g}"
        return "impossible", f"{shown(hour, site, index)} is impossible: outside {span}"

    verdicts.blame(rules.impossible(day), why_impossible)
    verdicts.blame(np.isnan(sound.values), lambda *cell: ("stuck", f"stuck at {shown(*cell)}"))


def _name_lost_zeros(verdicts: Flags, sound: Panel) -> None:
    """The meter cannot tell a lost reading from a cut supply, so its 0 is kept."""
    day = sound.during(sound.last_day)
    is_zero = (day.values == 0) & day.is_target & ~verdicts.is_vouched_for
    if is_zero.any():
        is_rest = by_day_and_hour(sound.hours, sound.hours.is_rest.astype(float))[:, 12] == 1
        cells = is_zero & never_reads_zero(by_day_and_hour(sound.hours, sound.values), is_rest)
        verdicts.event[cells], verdicts.is_anomaly[cells] = "outage", True
        verdicts.reason[cells] = "0 at a meter that never rests: a lost reading, or no supply"


def _name_events(verdicts: Flags, found: Detection) -> None:
    day = found.readings.during(found.readings.last_day)
    due: FloatArray = day.values - found.error[found.readings.last_day]
    for name, cells in events(found):
        for hour, site, index in np.argwhere(cells & (verdicts.status == Status.good)).tolist():
            cell, show = (hour, site, index), day.variables[index].show
            verdicts.event[cell], verdicts.is_anomaly[cell] = name, True
            verdicts.reason[cell] = f"{show(day.values[cell])} where {due[cell]:.4g} is expected"


def _by_hours(verdicts: Flags, sound: Panel, detector: HourDetector) -> None:
    """In an anomalous hour, the values that are also unusual for their site and hour are faulty."""
    today = sound.last_day
    day = sound.during(today)
    learned = np.zeros(day.values.shape[1:], bool)
    learned[:, day.where(is_weather)] = detector.learned
    scores = detector.score(day.only(is_weather))
    is_seen = learned & (verdicts.status == Status.good)
    verdicts.score[:] = np.where(is_seen, scores[:, :, None], np.nan)
    verdicts.is_anomaly[:] = (verdicts.score > detector.threshold) & ~verdicts.is_vouched_for
    if not verdicts.is_anomaly.any():
        return
    usual = DailyProfile.of(sound.without(today[:, None, None]))
    sigmas, mean = usual.departures(day), usual.mean[day.hours.clock]

    def why(hour: int, site: int, index: int) -> tuple[str, str]:
        cell = hour, site, index
        return "unusual", (
            f"{day.variables[index].show(day.values[cell])} is {abs(sigmas[cell]):.1f} sigma from "
            f"the usual {mean[cell]:.4g}, in an hour that {detector.name} finds anomalous"
        )

    verdicts.blame(verdicts.is_anomaly & (np.abs(sigmas) > SIGMAS), why)


def _why_unchecked(sound: Panel, site: int, index: int, detector: Detector) -> str:
    series, variable = sound.values[:, site, index], sound.variables[index]
    if np.nanmin(series) == np.nanmax(series):
        return "constant, so there is nothing to learn from"
    is_numeric = isinstance(detector, ValueDetector) or detector.name == "consensus"
    if (variable.is_category and is_numeric) or (variable.is_circular and detector.name == "dbn"):
        return f"{detector.name} does not judge this kind of variable"
    if detector.name == "consensus":
        return "no other site within detect.radius_km to compare with"
    return "too few varying readings at this site when the model was fitted"
