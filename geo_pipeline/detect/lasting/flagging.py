"""Marks the hours of lasting faults in a day's flags."""

import numpy as np

from geo_pipeline.core.panel import Panel
from geo_pipeline.detect.flags import Flags, Status
from geo_pipeline.detect.lasting.descriptions import describe
from geo_pipeline.detect.lasting.faults import CorrectedReadings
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
        began = raw.hours.day[np.searchsorted(raw.hours.time, fault.began_at)].item()
        since = (
            f"since {long_day(began)}"
            if fault.began_at >= raw.hours.time[0]
            else "for over a month"
        )
        flags.status[cells] = np.where(has_reading[cells], Status.faulty, Status.missing)
        flags.suspicion[cells] = np.where(has_reading[cells], 1, np.nan)
        flags.score[cells], flags.fault[cells] = np.nan, fault.kind
        flags.reason[cells] = (
            f"{since}, the sensor {describe(fault, raw.variables[fault.series(raw)[1]])}"
        )
        flags.corrected[cells & is_usable] = values[cells & is_usable]
        flags.corrected_sigma[cells & is_usable] = fault.sigma
