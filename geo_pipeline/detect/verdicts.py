"""A verdict on each of a day's values, from the rules and a detector."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from geo_pipeline.detect import rules
from geo_pipeline.detect.detector import SIGMAS, Detector
from geo_pipeline.models import stats
from geo_pipeline.models.profile import Profile
from geo_pipeline.network.arrays import BoolArray, FloatArray, IntArray, TextArray
from geo_pipeline.network.limits import limits
from geo_pipeline.network.panel import Panel
from geo_pipeline.network.variables import Variable

HISTORY_DAYS = 30


class Status(IntEnum):
    good = 0
    unchecked = 1
    faulty = 2
    missing = 3


@dataclass(frozen=True)
class Verdicts:
    """All as `[hour, site, variable]`. `score` and `is_anomaly` are those of the site's hour.

    They are set for the weather that the detector saw. In an anomalous hour, the values that are
    also unusual for that site and hour are the faulty ones.
    """

    status: IntArray
    reason: TextArray
    score: FloatArray
    is_anomaly: BoolArray

    def mark(self, cells: BoolArray, status: Status, why: Callable[[int, int, int], str]) -> None:
        """Give a verdict on those of the cells that have none yet."""
        cells = cells & (self.status == Status.good)
        self.status[cells] = status
        self.reason[cells] = [why(*cell) for cell in np.argwhere(cells).tolist()]


def is_weather(variable: Variable) -> bool:
    """Detectors leave targets alone: an odd output is news from the world, not a fault."""
    return not variable.is_target


def judge(readings: Panel, detector: Detector | None, *, is_auto: bool) -> Verdicts:
    """Verdicts on the last day of `readings`; the days before it say what is usual.

    `auto` adds two things to the published methods: it finds stuck weather sensors, and it
    leaves alone an extreme that the other sites share.
    """
    today = readings.last_day
    day = readings.during(today)
    sound = rules.plausible(readings, weather=is_auto)
    verdicts = Verdicts(
        status=np.full(day.values.shape, Status.good),
        reason=np.full(day.values.shape, None),
        score=np.full(day.values.shape, np.nan),
        is_anomaly=np.zeros(day.values.shape, bool),
    )

    def shown(hour: int, site: int, index: int) -> str:
        return day.variables[index].show(day.values[hour, site, index])

    low, high = limits(day.variables, day.sites)
    verdicts.mark(np.isnan(day.values), Status.missing, lambda *_: "no reading for this hour")
    verdicts.mark(
        rules.impossible(day),
        Status.faulty,
        lambda h, s, v: f"{shown(h, s, v)} is impossible: outside {low[s, v]:g} to {high[s, v]:g}",
    )
    verdicts.mark(
        np.isnan(sound.values[today]), Status.faulty, lambda *cell: f"stuck at {shown(*cell)}"
    )
    weather = day.where(is_weather)
    if detector is None:
        why = "no model yet: it needs a week of readings that vary"
        verdicts.mark(weather, Status.unchecked, lambda *_: why)
        return verdicts

    learned = np.zeros(day.values.shape[1:], bool)
    learned[:, weather] = detector.learned
    scores = detector.score(sound.during(today).only(is_weather))
    is_seen = learned & (verdicts.status == Status.good)
    verdicts.score[:] = np.where(is_seen, scores[:, :, None], np.nan)
    verdicts.is_anomaly[:] = verdicts.score > detector.threshold
    verdicts.mark(
        weather & np.isnan(verdicts.score),
        Status.unchecked,
        lambda _, s, v: _why_unchecked(sound.values[:, s, v], detector),
    )
    if verdicts.is_anomaly.any():
        usual = Profile.of(sound.without(today[:, None, None]))
        sigmas, mean = usual.departures(sound.during(today)), usual.mean[day.hours.clock]
        verdicts.mark(
            verdicts.is_anomaly & (np.abs(sigmas) > SIGMAS) & ~(is_auto & _is_shared(sigmas)),
            Status.faulty,
            lambda h, s, v: (
                f"{shown(h, s, v)} is {abs(sigmas[h, s, v]):.1f} sigma from the usual "
                f"{mean[h, s, v]:.4g}, in an hour that {detector.name} finds anomalous"
            ),
        )
    return verdicts


def _is_shared(sigmas: FloatArray) -> BoolArray:
    """The median site lies over half as far out, on the same side."""
    return stats.ratio(stats.median_site(sigmas), sigmas) > 0.5


def _why_unchecked(series: FloatArray, detector: Detector) -> str:
    if np.nanmin(series) == np.nanmax(series):
        return "constant, so there is nothing to learn from"
    if detector.name == "consensus":
        return "no other site within detect.radius_km to compare with"
    return "too few varying readings at this site when the model was fitted"
