"""Marks the events of targets, and the faults that only their expected output shows."""

from dataclasses import dataclass

import numpy as np

from geo_pipeline.core.arrays import BoolArray, FloatArray, TextArray
from geo_pipeline.core.panel import Panel, by_day_and_hour
from geo_pipeline.detect.flags import Flags, Status
from geo_pipeline.detect.targets.meter_zeros import is_near_zero, never_reads_zero
from geo_pipeline.models import stats

# A plant that reads up to this share of its highest output is idle. It may repeat its standby draw.
IDLE_SHARE = 0.01


@dataclass(frozen=True)
class PlantFindings:
    """The columns of `expected_output` for one day, each as `[hour, site, variable]`."""

    expected: FloatArray
    event: TextArray
    fault: TextArray

    def explain_repeats(self, readings: Panel) -> BoolArray:
        """Return the last day's values that may stay the same for hours, and are not stuck."""
        is_idle = readings.values <= IDLE_SHARE * stats.highest(readings.values)
        return self.event.astype(bool) | (is_idle[readings.last_day] & readings.is_target)

    def explain_weather(self, day: Panel) -> BoolArray:
        """Return the weather readings that an event makes unusual, although their sensors work.

        Snow covers some light sensors and not others. A stopped rotor changes the wind behind it.
        """
        is_light = day.where(lambda variable: variable.is_light)
        is_wind = day.where(lambda variable: variable.quantity == "wind_speed")
        is_stopped = np.equal(self.event, "outage").any(axis=2, keepdims=True)
        return (is_light & np.equal(self.event, "snow").any()) | (is_wind & is_stopped)


def mark_plants(flags: Flags, day: Panel, findings: PlantFindings) -> None:
    """Flag the plants' faults, and name their events. The value of an event stays good."""

    def figures(cell: tuple[int, ...]) -> str:
        show = day.variables[cell[2]].show
        return f"{show(day.values[cell])} where {show(findings.expected[cell])} is expected"

    def explain(*cell: int) -> tuple[str, str]:
        fault, shown = findings.fault[cell], day.variables[cell[2]].show(day.values[cell])
        reasons = {
            "stuck": f"stuck at {shown}",
            "impossible": f"{shown} while the sun is below the horizon",
            "spike": f"a spike: {figures(cell)}",
        }
        return fault, reasons[fault]

    flags.set_faulty(findings.fault.astype(bool), explain)
    cells = findings.event.astype(bool) & (flags.status == Status.good)
    flags.event[cells], flags.is_anomaly[cells] = findings.event[cells], True
    flags.reason[cells] = [figures(tuple(cell)) for cell in np.argwhere(cells).tolist()]


def mark_meter_outages(flags: Flags, valid: Panel) -> None:
    """Mark unusual zeros as outages. They stay good, because the supply may really have failed."""
    is_zero = is_near_zero(valid.values) & valid.is_target
    is_candidate = is_zero[valid.last_day] & ~flags.is_confirmed
    if is_candidate.any():
        is_rest_day = by_day_and_hour(valid.hours, valid.hours.is_rest.astype(float))[:, 12] == 1
        days = by_day_and_hour(valid.hours, np.where(is_zero, 0, valid.values))
        cells = is_candidate & never_reads_zero(days, is_rest_day)
        flags.event[cells], flags.is_anomaly[cells] = "outage", True
        flags.reason[cells] = "0 at a meter that is never near 0: a lost reading, or no supply"
