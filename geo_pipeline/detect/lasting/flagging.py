"""Marks the hours of lasting faults in a day's flags."""

import numpy as np

from geo_pipeline.core.panel import Panel
from geo_pipeline.detect.flags import Flags, Status
from geo_pipeline.detect.lasting.descriptions import describe
from geo_pipeline.detect.lasting.faults import CorrectedReadings, LastingFault
from geo_pipeline.text.wording import long_day


def flag_lasting_faults(flags: Flags, raw: Panel, corrected: CorrectedReadings) -> None:
    """Turn the flags of the last day's corrected values into the flags of its raw values.

    A corrected value is used only if it passed all other checks. A reading that its correction does
    not change, such as no rain an hour early, stays as it is.
    """
    today = raw.last_day
    measured, values = raw.values[today], corrected.readings.values[today]
    is_usable, has_reading = flags.status <= Status.unchecked, np.isfinite(measured)
    is_affected = (measured != values) & (has_reading | np.isfinite(values))
    numbers = np.where(is_affected, corrected.fault_index[today], -1)
    for number in np.unique(numbers[numbers >= 0]).tolist():
        fault, cells = corrected.faults[number], numbers == number
        flags.status[cells] = np.where(has_reading[cells], Status.faulty, Status.missing)
        flags.suspicion[cells] = np.where(has_reading[cells], 1, np.nan)
        flags.score[cells], flags.fault[cells] = np.nan, fault.kind
        flags.event[cells], flags.reason[cells] = None, _reason(fault, raw)
        is_corrected = cells if fault.kind == "lump" else cells & is_usable
        flags.corrected[is_corrected] = values[is_corrected] * _carried_over(fault, raw)
        flags.corrected_sigma[is_corrected] = fault.sigma


def _reason(fault: LastingFault, raw: Panel) -> str:
    text = describe(fault, raw.variables[fault.series(raw)[1]])
    if fault.kind == "lump":
        return f"the meter {text}"
    if fault.began_at < raw.hours.time[0]:
        return f"the sensor {text}, in a fault that began over a month ago"
    began = raw.hours.day[np.searchsorted(raw.hours.time, fault.began_at)].item()
    return f"the sensor {text}, in a fault that began on {long_day(began)}"


def _carried_over(fault: LastingFault, raw: Panel) -> float:
    """Return the factor by which the last day's hours of a lump grow, so that no energy is lost.

    The zeros of earlier days were kept on those days. So their share goes to the last day.
    """
    if fault.kind != "lump":
        return 1
    hours = fault.covers(raw.hours.time)
    shares, is_today = np.array(fault.hourly_values[-hours.sum() :]), raw.last_day[hours]
    was_zero = (raw.values[hours, *fault.series(raw)] == 0) & ~is_today
    return 1 + shares[was_zero].sum() / shares[is_today].sum() if was_zero.any() else 1
