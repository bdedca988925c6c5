"""Guess the time zone of a source, and whether its timestamps start or end their intervals."""

import re
from datetime import UTC, datetime, timedelta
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

# If several time zones fit the offsets in a file, these zones are tried first.
PREFERRED_ZONES = (
    *("Europe/Berlin", "Europe/London", "Europe/Athens", "America/New_York", "America/Chicago"),
    *("America/Denver", "America/Los_Angeles", "America/Sao_Paulo", "Asia/Shanghai"),
    *("Asia/Kolkata", "Asia/Tokyo", "Australia/Sydney"),
)
CLOCK_QUESTION = (
    "The timestamps have no offset, so they are read in the network's time zone. If the logger "
    'uses another time zone, set it here: "UTC", a zone name, or a fixed offset such as "+01:00" '
    "for a logger that ignores daylight saving."
)
LABEL_QUESTION = 'Is a timestamp the "start" or the "end" of its interval, or an "instant"?'


def named_clock(sample: TableSample) -> str | None:
    """Return "UTC" or the offset that a heading such as "Time, GMT-04:00" names, or None."""
    heading = " ".join(word for place in sample.time for word in sample.layout.header_texts(place))
    if not (found := CLOCK_NAME.search(heading)):
        return None
    if not (offset := read_offset(found[0])):
        return "UTC"
    hours, minutes = divmod(abs(offset) // MINUTE, 60)
    return f"{'+' if offset > 0 else '-'}{hours:02}:{minutes:02}"


def has_offsets(sample: TableSample) -> bool:
    """Return whether any timestamp of the sample carries its own UTC offset."""
    return bool(sample.parse_times(sample.time)[0]["is_utc"].any())


def zone_of_offsets(sample: TableSample) -> str | None:
    """Return a time zone that fits the offsets of the timestamps.

    The result is None if no zone fits, or if the timestamps have no offset other than zero.
    """
    cells, times = sample.cells(sample.time[-1]), sample.times
    offsets = {}
    for row in np.linspace(0, len(cells) - 1, 24).astype(int).tolist():
        clock = read_clock(split_timestamp(cells[row] or "")[1])
        if clock and clock.offset is not None and times[row] is not None:
            offsets[datetime.fromtimestamp(times[row] / SECOND, UTC)] = timedelta(
                microseconds=clock.offset
            )
    if not any(offsets.values()):
        return None
    for name in (*PREFERRED_ZONES, *sorted(available_timezones())):
        zone = ZoneInfo(name)
        if all(time.astimezone(zone).utcoffset() == offset for time, offset in offsets.items()):
            return name
    return None


def label_of(sample: TableSample) -> str:
    """Return the likely `label` of the source: "start", "end" or "instant".

    The label is "end" if the header says so, if there is an hour 24, or if the timestamps run from
    just after midnight to midnight. The label is "instant" if the samples are at least five minutes
    apart and most are not on a whole minute.
    """
    is_in_header = any(vocabulary.ENDS.search(sample.name(place)) for place in sample.time)
    if is_in_header or sample.parse_times(sample.time)[1].has_hour_24:
        return "end"
    times = np.unique(sample.times.drop_nulls().to_numpy())
    if len(times) < 3:
        return "start"
    step = np.median(np.diff(times))
    written = sample.cells(sample.time[-1])[int(sample.times.arg_max() or 0)] or ""
    ends_at_midnight = times[-1] % DAY == 0 or re.search(r"[ T]00:00\b(?<!\d:00:00)", written)
    is_whole_days = (times[-1] - times[0] + step) % DAY == 0
    if ends_at_midnight and is_whole_days and step <= HOUR:
        return "end"
    return "instant" if np.mean(times % MINUTE != 0) > 0.5 and step >= 5 * MINUTE else "start"
