"""Days with known damage, on which the studies test detectors and repair methods."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np

from geo_pipeline.config.registry import DETECTORS
from geo_pipeline.core.arrays import BoolArray, FloatArray, IntArray
from geo_pipeline.core.panel import Panel
from geo_pipeline.core.variables import Pass
from geo_pipeline.detect.flagging import HISTORY_DAYS
from geo_pipeline.detect.flags import Flags, Status
from geo_pipeline.detect.interface import HourDetector
from geo_pipeline.detect.rules import plausible
from geo_pipeline.engine.workspace import Workspace
from geo_pipeline.evaluate.case import StudyCase
from geo_pipeline.noise.injection import NOISES, can_damage, series_sigma
from geo_pipeline.noise.instrument_faults import INSTRUMENTS
from geo_pipeline.noise.kinds import inject
from geo_pipeline.repair.interface import FlaggedReadings
from geo_pipeline.repair.replacement import RepairedDay, repair_last_day
from geo_pipeline.stages.anomalies import flag_day
from geo_pipeline.stages.inputs.cleaning_models import repair_models

# The lengths of the training window in days, as in Corizzo 2019.
WINDOWS = (30, 60, 90)
# The shares of damaged site-hours. The paper has the last two. The first is closer to real data.
RATES = (0.05, 0.25, 0.5)
# A kind of noise and its rate. Instrument faults have no rate.
NoiseLevel = tuple[str, float | None]
ALL_NOISES: list[NoiseLevel] = [*product(NOISES, RATES), (INSTRUMENTS, None)]


@dataclass(frozen=True)
class DamagedDay:
    """One day with one level of noise."""

    day: date
    pass_: Pass
    recent: Panel
    """The undamaged day and the weeks before it."""
    valid: Panel
    """`recent` without the values that break a rule."""
    values: FloatArray
    """The day's values with the damage."""

    @cached_property
    def truth(self) -> Panel:
        """Return the day's valid, undamaged weather. Only these values are scored."""
        return self.valid.during(self.valid.last_day).without(~self.valid.where(can_damage))

    @cached_property
    def is_scored(self) -> BoolArray:
        return np.isfinite(self.truth.values + self.values)

    @cached_property
    def is_injected(self) -> BoolArray:
        return self.is_scored & (self.values != self.truth.values)

    @cached_property
    def sigma(self) -> FloatArray:
        """Return the standard deviation of each series, as `[site, variable]`."""
        return series_sigma(self.valid)

    def flagged_by(self, work: Workspace) -> Flags:
        """Return the flags from the detector that a run with these settings has on this day."""
        values = self.recent.values.copy()
        values[self.recent.last_day] = self.values
        return flag_day(work, self.day, self.pass_, self.recent.with_values(values))

    def perfect_flags(self) -> Flags:
        """Return the flags from a detector that makes no mistake."""
        flags = Flags.all_good(is_confirmed=np.zeros(self.values.shape, bool))
        flags.status[:] = _status_by_rules(self.values, self.valid.values[self.valid.last_day])
        flags.status[self.is_injected] = Status.faulty
        flags.is_anomaly[:] = self.is_injected.any(axis=2, keepdims=True)
        return flags

    def repaired_by(self, work: Workspace, flags: Flags) -> RepairedDay:
        """Return the day after repair. The days before it are checked by the rules only."""
        settings, days = work.network.settings.repair, self.recent.hours.day_index
        hours = days >= days[-1] - settings.window_days
        status = _status_by_rules(self.recent.values, self.valid.values)[hours]
        past = FlaggedReadings(
            self.recent.during(hours), status, np.zeros(status.shape, bool), np.zeros(status.shape)
        )
        models = (model.load() for model in repair_models(work, self.day, self.pass_))
        flagged = past.with_last_day(self.values, flags)
        return repair_last_day(flagged, settings.method, *models, with_donors=False)


def _status_by_rules(values: FloatArray, valid: FloatArray) -> IntArray:
    return np.select(
        [np.isnan(values), np.isnan(valid)], [Status.missing, Status.faulty], Status.good
    )


def weather_pass(case: StudyCase) -> Pass:
    """Return the pass to damage: the measured weather if there is any, or else the forecast."""
    for pass_ in case.network.passes:
        if any(map(can_damage, case.network.variables_of(pass_))):
            return pass_
    raise case.requirement_error("a variable to damage that is neither a target nor a category")


def damaged_days(
    case: StudyCase, pass_: Pass, noises: Sequence[NoiseLevel]
) -> dict[NoiseLevel, list[DamagedDay]]:
    """Return a damaged copy of each day of the study, for each level of noise."""
    settings = case.network.settings.noise
    copies: dict[NoiseLevel, list[DamagedDay]] = {noise: [] for noise in noises}
    for day in case.days:
        recent = case.readings([*case.work.calendar.before(day, HISTORY_DAYS), day], pass_)
        valid, today = plausible(recent, weather=True), recent.last_day
        for kind, rate in noises:
            rng = np.random.default_rng([settings.seed, day.toordinal()])
            at_rate = settings.model_copy(update={"instance_rate": rate}) if rate else settings
            values = inject(kind, valid, at_rate, rng).values
            # The day's real faults stay in the copy, as a run would see them.
            values = np.where(np.isnan(valid.values[today]), recent.values[today], values)
            copies[kind, rate].append(DamagedDay(day, pass_, recent, valid, values))
    if not any(each.is_injected.any() for days in copies.values() for each in days):
        raise case.requirement_error(
            "readings that vary on the days that it tests. Choose other days with --to"
        )
    return copies


def noise_label(noise: NoiseLevel) -> str:
    """Return a label such as "local 25%"."""
    kind, rate = noise
    return kind if rate is None else f"{kind} {rate:.0%}"


@dataclass(frozen=True)
class DetectorSetup:
    """A detector with one entry of its `study_grid`."""

    method: str
    grid_label: str = ""
    grid_settings: Mapping[str, Any] = field(default_factory=dict)

    @property
    def label(self) -> str:
        """Return a label such as "knn, k 5"."""
        return f"{self.method}, {self.grid_label}" if self.grid_label else self.method

    def settings(self, window_days: int) -> dict[str, Any]:
        """Return the keys to set in the table `[detect]`."""
        return {"method": self.method, **self.grid_settings, "window_days": window_days}

    def grid_columns(self) -> dict[str, Any]:
        """Return the value of each setting that is in any detector's grid, or None for it."""
        grids = (entry for cls in DETECTORS.values() for entry in cls.study_grid.values())
        return {key: self.grid_settings.get(key) for entry in grids for key in entry}


def detector_names() -> list[str]:
    """Return all detectors in the order of the studies' rows. Those with many rows come last."""

    def position(name: str) -> tuple[bool, bool]:
        return bool(DETECTORS[name].study_grid), issubclass(DETECTORS[name], HourDetector)

    return sorted(DETECTORS, key=position)


def detector_setups(case: StudyCase) -> list[DetectorSetup]:
    """Return each detector that can run on the network, once for each entry of its grid."""
    return [
        DetectorSetup(name, label, settings)
        for name in detector_names()
        if case.network.sites.located.all() or not DETECTORS[name].needs_coordinates
        for label, settings in (DETECTORS[name].study_grid or {"": {}}).items()
    ]
