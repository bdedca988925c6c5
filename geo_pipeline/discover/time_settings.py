"""Guess the time zone of a source, and whether its timestamps start or end their intervals."""

from collections.abc import Sequence
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo, available_timezones

import numpy as np

from geo_pipeline.discover import vocabulary
from geo_pipeline.discover.series import ISD_COLUMNS, SampledSeries
from geo_pipeline.discover.table_sample import TableSample
from geo_pipeline.discover.vocabulary import words_of
from geo_pipeline.ingest.parse.file_reader import CLOCK_NAME, MIN_UNEVEN_GAPS, are_uneven
from geo_pipeline.text.clocks import (
    DAY,
    HOUR,
    MINUTE,
    SECOND,
    offset_text,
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
CHANGE_QUESTION = "The logger seems to write a row only when a value changes. Is that correct?"


def named_clock(sample: TableSample) -> str | None:
    """Return "UTC" or the offset that a heading such as "Time, GMT-04:00" names, or None."""
    heading = " ".join(word for place in sample.time for word in sample.layout.header_texts(place))
    if not (found := CLOCK_NAME.search(heading)):
        return None
    return offset_text(read_offset(found[0]) or 0)


def has_offsets(sample: TableSample) -> bool:
    """Return whether any timestamp of the sample carries its own UTC offset."""
    return bool(sample.parse_times(sample.date_places)[0]["is_utc"].any())


def zone_of_offsets(sample: TableSample) -> str | None:
    """Return a time zone that fits the offsets of the timestamps.

    The result is None if no zone fits, or if the timestamps have no offset other than zero.
    """
    cells, times = sample.cells(sample.date_places[-1]), sample.times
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


def label_of(sample: TableSample, series: Sequence[SampledSeries]) -> str:
    """Return the likely `label` of the source: "start", "end", "instant" or "change".

    The label is "end" if the header says so, if there is an hour 24, or if the timestamps run from
    just after midnight to midnight. The label is "instant" if the samples are at least five minutes
    apart and most are not on a whole minute.
    """
    header = words_of(" ".join(t for n in sample.time for t in sample.layout.header_texts(n)))
    if sample.period_minutes:
        return sample.interval_label or "end"
    if vocabulary.CHANGED.search(header) or _is_logged_on_change(series):
        return "change"
    if any(
        each.is_end or (each.part and sample.layout.names[each.place].upper() in ISD_COLUMNS)
        for each in series
    ):
        return "instant"
    is_in_header = any(vocabulary.ENDS.search(sample.name(place)) for place in sample.time)
    if is_in_header or sample.parse_times(sample.time)[1].has_hour_24:
        return "end"
    times = np.unique(sample.times.drop_nulls().to_numpy())
    if len(times) < 3 or vocabulary.STARTS.search(header):
        return "start"
    step = np.median(np.diff(times))
    first, last = (
        _local_time(sample, row) % DAY for row in (sample.times.arg_min(), sample.times.arg_max())
    )
    if last == 0 and first == step <= HOUR:
        return "end"
    return "instant" if np.mean(times % MINUTE != 0) > 0.5 and step >= 5 * MINUTE else "start"


def _local_time(sample: TableSample, row: int | None) -> int:
    """Return the time of a row as the file writes it, without its offset."""
    clock = read_clock(split_timestamp(sample.cells(sample.time[-1])[row or 0] or "")[1])
    return sample.times[row or 0] + (clock.offset or 0 if clock else 0)


def _is_logged_on_change(series: Sequence[SampledSeries]) -> bool:
    """Return whether each series has uneven gaps, and hardly ever repeats a value."""
    is_on_change = []
    for each in (each for each in series if len(each.values) > MIN_UNEVEN_GAPS):
        gaps, steps = np.diff(each.times), np.abs(np.diff(each.values))
        is_uneven = are_uneven(each.times)
        if each.meaning.aggregate == "counter":
            # A counter that is logged on change does not rise more across a long pause.
            is_pause = gaps > 3 * HOUR
            is_uneven |= bool(is_pause.any() and (steps[is_pause] <= np.median(steps)).all())
        is_amount = each.meaning.quantity in ("energy", "volume") and not each.meaning.aggregate
        is_on_change.append(is_uneven and not is_amount and np.mean(steps == 0) < 0.02)
    return bool(is_on_change) and all(is_on_change)
