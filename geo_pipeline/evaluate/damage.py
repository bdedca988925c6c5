"""Days with known damage, and the detectors and repairs that they are put through."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np

from geo_pipeline.core.arrays import BoolArray, FloatArray
from geo_pipeline.core.panel import Panel
from geo_pipeline.core.variables import Pass
from geo_pipeline.detect.flagging import HISTORY_DAYS
from geo_pipeline.detect.flags import Flags, Status
from geo_pipeline.detect.rules import plausible
from geo_pipeline.engine.workspace import Workspace
from geo_pipeline.evaluate.case import StudyCase
from geo_pipeline.noise.injection import NOISES, can_damage, spread
from geo_pipeline.noise.instrument_faults import INSTRUMENTS, instrument_faults
from geo_pipeline.repair.interface import FlaggedReadings
from geo_pipeline.repair.replacement import RepairedDay, repair_last_day
from geo_pipeline.stages.anomalies import flag_day
from geo_pipeline.stages.inputs.cleaning_models import repair_models

# The grid of Corizzo 2019, and a rate nearer to what real networks suffer.
WINDOWS, RATES = (30, 60, 90), (0.05, 0.25, 0.5)
NEIGHBOURS, RADII_KM = (5, 10, 50, 100, 150, 200), (15, 30, 45)
NoiseLevel = tuple[str, float | None]
ALL_NOISES: list[NoiseLevel] = [*product(NOISES, RATES), (INSTRUMENTS, None)]


@dataclass(frozen=True)
class DamagedDay:
    """A day's `values` under one noise. `recent` has the true day, after the weeks before it."""

    day: date
    pass_: Pass
    recent: Panel
    sound: Panel
    values: FloatArray

    @cached_property
    def truth(self) -> Panel:
        """The day without what breaks a rule. Only these values are scored."""
        return self.sound.during(self.sound.last_day).without(~self.sound.where(can_damage))

    @cached_property
    def is_scored(self) -> BoolArray:
        return np.isfinite(self.truth.values + self.values)

    @cached_property
    def is_injected(self) -> BoolArray:
        return self.is_scored & (self.values != self.truth.values)

    @cached_property
    def sigma(self) -> FloatArray:
        return spread(self.sound)

    def flagged_by(self, work: Workspace) -> Flags:
        """By the detector that a run with these settings has in force on the day."""
        values = self.recent.values.copy()
        values[self.recent.last_day] = self.values
        return flag_day(work, self.day, self.pass_, self.recent.with_values(values))

    def known(self) -> Flags:
        """Those of a detector that makes no mistake."""
        verdicts = Flags.of(self.values.shape, np.zeros(self.values.shape, bool))
        verdicts.status[:] = _status(self.values, self.sound.values[self.sound.last_day])
        verdicts.status[self.is_injected] = Status.faulty
        verdicts.is_anomaly[:] = self.is_injected.any(axis=2, keepdims=True)
        return verdicts

    def repaired_by(self, work: Workspace, verdicts: Flags) -> RepairedDay:
        """The days before it have been judged by the rules alone."""
        settings, days = work.network.settings.repair, self.recent.hours.day_index
        hours = days >= days[-1] - settings.window_days
        status = _status(self.recent.values, self.sound.values)[hours]
        past = FlaggedReadings(self.recent.during(hours), status, np.zeros(status.shape, bool))
        models = (model.load() for model in repair_models(work, self.day, self.pass_))
        judged = past.with_last_day(self.values, verdicts)
        return repair_last_day(judged, settings.method, *models, with_donors=False)


def _status(values: FloatArray, sound: FloatArray) -> Any:
    return np.select(
        [np.isnan(values), np.isnan(sound)], [Status.missing, Status.faulty], Status.good
    )


def weather_pass(case: StudyCase) -> Pass:
    """The measured weather, or failing that the forecast one."""
    for pass_ in case.network.passes:
        if any(map(can_damage, case.network.variables_of(pass_))):
            return pass_
    raise case.requirement_error(
        "a variable that is no target and no category, since only those are mended"
    )


def damaged_days(
    case: StudyCase, pass_: Pass, noises: Sequence[NoiseLevel]
) -> dict[NoiseLevel, list[DamagedDay]]:
    settings, found = case.network.settings.noise, {noise: list[DamagedDay]() for noise in noises}
    for day in case.days:
        recent = case.readings([*case.work.calendar.before(day, HISTORY_DAYS), day], pass_)
        sound, today = plausible(recent, weather=True), recent.last_day
        for name, rate in noises:
            rng = np.random.default_rng([settings.seed, day.toordinal()])
            values = (
                instrument_faults(sound, rng).values
                if name == INSTRUMENTS
                else NOISES[name](sound, settings.model_copy(update={"instance_rate": rate}), rng)
            )
            values = np.where(np.isnan(sound.values[today]), recent.values[today], values)
            found[name, rate].append(DamagedDay(day, pass_, recent, sound, values))
    if not any(each.is_injected.any() for days in found.values() for each in days):
        raise case.requirement_error(
            "readings that vary on the days that it tests. Choose others with --to"
        )
    return found


@dataclass(frozen=True)
class DetectorSetup:
    method: str
    neighbours: int | None = None
    radius_km: int | None = None

    @property
    def label(self) -> str:
        more = f", k {self.neighbours}" if self.neighbours else f", {self.radius_km} km"
        return self.method + more * bool(self.neighbours or self.radius_km)

    def settings(self, window: int) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if value} | {"window_days": window}


def detectors(case: StudyCase) -> Iterator[DetectorSetup]:
    yield from map(DetectorSetup, ("auto", "dbn", "reconstruction"))
    yield from (DetectorSetup("knn", neighbours=k) for k in NEIGHBOURS)
    if case.network.sites.located.all():
        yield from (DetectorSetup("consensus", radius_km=km) for km in RADII_KM)


def noise_label(noise: NoiseLevel) -> str:
    name, rate = noise
    return name if rate is None else f"{name} {rate:.0%}"
