"""The times at which rolling forecasts are issued, and the hours that each issue covers."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, date, datetime, time
from typing import Self

import numpy as np

from geo_pipeline.core.arrays import IntArray
from geo_pipeline.core.calendar import HOUR, Calendar, Hours

# An issue uses the errors of this many hours before it.
PAST_HOURS = 24


def issue_times(calendar: Calendar, day: date, every_hours: int) -> list[datetime]:
    """Return a day's times of issue in UTC: the gate's time, and every `every_hours` after it.

    The hours count on the local clock, so daylight saving does not move an issue.
    """
    gate = calendar.gate or time()
    if every_hours == 1:
        first = calendar.midnight(day) + HOUR * gate.minute / 60
        return [first + n * HOUR for n in range(len(calendar.hours(day)))]
    clocks = (gate.replace(hour=n) for n in range(gate.hour % every_hours, 24, every_hours))
    return sorted({datetime.combine(day, at, calendar.zone).astimezone(UTC) for at in clocks})


def last_day_covered(calendar: Calendar, issued_at: datetime, horizon_hours: int) -> date:
    """Return the day of an issue's last hour."""
    until_next_hour = (calendar.midnight(calendar.day_of(issued_at)) - issued_at) % HOUR
    return calendar.day_of(issued_at + until_next_hour + (horizon_hours - 1) * HOUR)


def as_utc(moment: datetime) -> np.datetime64:
    """Return a time in the form of `Hours.time`."""
    return np.datetime64(moment.astimezone(UTC).replace(tzinfo=None), "us")


@dataclass(frozen=True)
class IssueHours:
    """The hours of some issues as `[issue, hour]`: `PAST_HOURS` that have ended, then the horizon.

    `positions` are indices in a sequence of hours. `days_ahead` is 0 on the day of the issue.
    `is_inside` is false for an hour that the sequence does not have.
    """

    positions: IntArray
    days_ahead: IntArray
    is_inside: np.ndarray
    days: np.ndarray

    @classmethod
    def of(
        cls, hours: Hours, calendar: Calendar, issues: Sequence[datetime], horizon_hours: int
    ) -> Self:
        """Return the hours of these issues. The hour in which an issue lies is in neither part."""
        moments = np.array(list(map(as_utc, issues)))[:, None]
        ended = np.searchsorted(hours.time + np.timedelta64(1, "h"), moments, "right")
        first = np.searchsorted(hours.time, moments)
        wanted = np.hstack([ended + np.arange(-PAST_HOURS, 0), first + np.arange(horizon_hours)])
        positions = wanted.clip(0, len(hours) - 1)
        days = np.array(list(map(calendar.day_of, issues)), "datetime64[D]")
        days_ahead = (hours.day[positions] - days[:, None]).astype(np.int64)
        return cls(positions, days_ahead, (positions == wanted) & (days_ahead >= -1), days)
