"""What a source's stamps say of their clock and of their intervals, and what must be asked."""

import re
from datetime import UTC, datetime
from zoneinfo import ZoneInfo, available_timezones

import numpy as np

from geo_pipeline.discover import vocabulary
from geo_pipeline.discover.table_sample import TableSample
from geo_pipeline.ingest.parse.file_reader import CLOCK_NAME
from geo_pipeline.text.clocks import (
    DAY,
    HOUR,
    MINUTE,
    SECOND,
    read_clock,
    read_offset,
    split_timestamp,
)

# Of the zones that fit some offsets, these are offered first.
WELL_KNOWN = (
    *("Europe/Berlin", "Europe/London", "Europe/Athens", "America/New_York", "America/Chicago"),
    *("America/Denver", "America/Los_Angeles", "America/Sao_Paulo", "Asia/Shanghai"),
    *("Asia/Kolkata", "Asia/Tokyo", "Australia/Sydney"),
)
CLOCK_QUESTION = (
    "The stamps have no offset, and are read by the network's time zone. If the logger keeps "
    'another clock, give it: "UTC", a zone, or "+01:00" for one that ignores daylight saving.'
)
LABEL_QUESTION = 'Is a stamp the "start" or the "end" of its interval, or an "instant"?'


def named_clock(specimen: TableSample) -> str | None:
    """The clock in a heading such as "Time, GMT-04:00"."""
    over = " ".join(word for place in specimen.time for word in specimen.layout.header_texts(place))
    if not (found := CLOCK_NAME.search(over)):
        return None
    if not (offset := read_offset(found[0])):
        return "UTC"
    hours, minutes = divmod(abs(offset) // MINUTE, 60)
    return f"{'+' if offset > 0 else '-'}{hours:02}:{minutes:02}"


def has_offsets(specimen: TableSample) -> bool:
    return bool(specimen.stamps(specimen.time)[0]["is_utc"].any())


def zone_of_offsets(specimen: TableSample) -> str | None:
    """A time zone that has the offsets that the stamps have."""
    cells, times = specimen.cells(specimen.time[-1]), specimen.times
    offsets = {}
    for row in np.linspace(0, len(cells) - 1, 24).astype(int).tolist():
        clock = read_clock(split_timestamp(cells[row] or "")[1])
        if clock and clock.offset is not None and times[row] is not None:
            offsets[datetime.fromtimestamp(times[row] / SECOND, UTC)] = clock.offset / SECOND
    if not any(offsets.values()):
        return None
    for name in (*WELL_KNOWN, *sorted(available_timezones())):
        ahead = [moment.astimezone(ZoneInfo(name)).utcoffset() for moment in offsets]
        if [(each and each.total_seconds()) or 0 for each in ahead] == list(offsets.values()):
            return name
    return None


def label_of(specimen: TableSample) -> str:
    """ "end" if the header says so, or if the stamps run from just after midnight to midnight."""
    is_said = any(vocabulary.ENDS.search(specimen.name(place)) for place in specimen.time)
    if is_said or specimen.stamps(specimen.time)[1].has_hour_24:
        return "end"
    times = np.unique(specimen.times.drop_nulls().to_numpy())
    if len(times) < 3:
        return "start"
    step = np.median(np.diff(times))
    written = specimen.cells(specimen.time[-1])[int(specimen.times.arg_max() or 0)] or ""
    ends_at_midnight = times[-1] % DAY == 0 or re.search(r"[ T]00:00\b(?<!\d:00:00)", written)
    is_whole_days = (times[-1] - times[0] + step) % DAY == 0
    if ends_at_midnight and is_whole_days and step <= HOUR:
        return "end"
    return "instant" if np.mean(times % MINUTE != 0) > 0.5 and step >= 5 * MINUTE else "start"
