"""Parse times of day and UTC offsets, and split a timestamp into its date and its time."""

import re
from datetime import datetime
from functools import lru_cache
from typing import NamedTuple
from zoneinfo import ZoneInfo

from geo_pipeline.text.dates import read_date

# These durations are in microseconds.
SECOND = 1_000_000
MINUTE, HOUR, DAY = 60 * SECOND, 3600 * SECOND, 86_400 * SECOND
OFFSET = re.compile(r"(?:UTC|GMT)? ?([+-])([01]?[0-9])(?::?([0-5][0-9]))?", re.IGNORECASE)
# Hours ahead of UTC. An abbreviation with several meanings, such as CST or IST, is not listed. It
# is accepted only if the source's own time zone uses it.
ZONE_NAMES = {
    **dict.fromkeys(("Z", "UT", "UTC", "GMT", "WET"), 0),
    "WEST": 1,
    "CET": 1,
    "MEZ": 1,
    "CEST": 2,
    "MESZ": 2,
    "EET": 2,
    "EEST": 3,
    "EST": -5,
    "EDT": -4,
    "CDT": -5,
    "MST": -7,
    "MDT": -6,
    "PST": -8,
    "PDT": -7,
    "JST": 9,
    "AEST": 10,
    "AEDT": 11,
}
_AM_PM = r"(?:\s?[AaPp](?:\.?\s?[Mm]\.?|\b))?"
_ZONE = r"(?:\s?(?:UTC|GMT)?[+-][0-9]{1,2}(?::?[0-9]{2})?|\s?[Zz]|\s?\(?[A-Z]{2,4}\)?)?"
# Each pattern has three groups: the date, the time of day, and the rest of the date. The patterns
# must work in both Python and Polars.
TIMESTAMP_PATTERNS = (
    rf"^([0-9]{{8}})[T_ :-]?([0-9]{{2}}(?::?[0-9]{{2}}){{0,2}}{_ZONE})()$",
    rf"^(|.*?[^0-9])([0-9]{{1,2}}:[0-9]{{2}}(?::[0-9]{{2}}(?:[.,][0-9]+)?)?{_AM_PM}{_ZONE})(|\s.*)$",
    rf"^(\S+[0-9])[ T_]+([0-9]{{1,4}}(?:[.h-][0-9]{{2}}){{0,2}}{_AM_PM}{_ZONE})()$",
)
CLOCK = re.compile(
    r"(?P<hour>[0-9]{1,2}?)(?:(?P<mark>[:.h-]?)(?P<minute>[0-9]{2})"
    r"(?:(?P=mark)(?P<second>[0-9]{2})(?:[.,](?P<fraction>[0-9]+))?)?)?"
    r"\s?(?:(?P<half>[AaPp])(?:\.?\s?[Mm]\.?|\b))?\s?\(?(?P<zone>|[A-Za-z+-].*?)\)?"
)
# Captures the start of an interval such as "00:00 - 00:15". The spaces are required, because
# without them the second time could be a UTC offset.
INTERVAL = r"^(.*?[0-9]:[0-9]{2}(?:\s?[AaPp][Mm])?)\s+(?:-|–|to)\s+.*[0-9]:[0-9]{2}.*$"  # noqa: RUF001


class TimeOfDay(NamedTuple):
    """A time of day. Both fields are in microseconds.

    `time` counts from midnight, up to 24:00. `offset` is the UTC offset, if the text has one.
    """

    time: int
    offset: int | None


def read_offset(text: str) -> int | None:
    """Return a UTC offset such as "+05:30" in microseconds, or None if the text is not one."""
    if not (found := OFFSET.fullmatch(text)) or int(found[2]) > 14:
        return None
    return int(f"{found[1]}1") * (int(found[2]) * HOUR + int(found[3] or 0) * MINUTE)


def offset_text(offset: int) -> str:
    """Return an offset in microseconds as "UTC", or as a text such as "+05:30"."""
    hours, minutes = divmod(abs(offset) // MINUTE, 60)
    return f"{'+' if offset > 0 else '-'}{hours:02}:{minutes:02}" if offset else "UTC"


@lru_cache(maxsize=2**17)
def read_clock(text: str, zone: str = "UTC") -> TimeOfDay | None:
    """Return the time of day in a text, or None if the text is not one. Empty text is midnight.

    `zone` is the time zone whose abbreviations for winter and summer time are also accepted.
    """
    if not text:
        return TimeOfDay(0, None)
    if not (found := CLOCK.fullmatch(text)):
        return None
    hour, minute, second = (int(found[part] or 0) for part in ("hour", "minute", "second"))
    if half := found["half"]:
        if hour > 12:
            return None
        hour = hour % 12 + 12 * (half in "Pp")
    fraction = int((found["fraction"] or "").ljust(6, "0")[:6])
    time = hour * HOUR + minute * MINUTE + second * SECOND + fraction
    offset = _zone_offset(found["zone"].upper(), zone)
    is_valid = minute < 60 and second <= 60 and time <= DAY
    return (
        TimeOfDay(time, offset) if is_valid and (offset is not None or not found["zone"]) else None
    )


@lru_cache
def _zone_offset(name: str, zone: str) -> int | None:
    if name and read_offset(zone) is None:
        for month in (1, 7):
            then = datetime(2020, month, 1, tzinfo=ZoneInfo(zone))
            if then.tzname() == name and (ahead := then.utcoffset()) is not None:
                return int(ahead.total_seconds()) * SECOND
    return ZONE_NAMES[name] * HOUR if name in ZONE_NAMES else read_offset(name)


def split_timestamp(text: str) -> tuple[str, str]:
    """Return the date part and the time-of-day part of a timestamp. The second may be empty."""
    text = re.sub(INTERVAL, r"\1", text)
    for pattern in TIMESTAMP_PATTERNS:
        if found := re.match(pattern, text):
            return found[1] + found[3], found[2]
    return text, ""


@lru_cache(maxsize=2**12)
def is_date(text: str) -> bool:
    """Return whether a cell is a date, with or without a time of day."""
    if not 6 <= len(text) <= 60:
        return False
    day, clock = split_timestamp(text)
    return (
        bool(read_date(day)) and read_clock(re.sub(r"\s\(?[A-Z]{3,4}\)?$", "", clock)) is not None
    )
