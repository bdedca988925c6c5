"""The local days of a network, their hours, and the days on which models are refitted."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import UTC, date, datetime, time, timedelta
from functools import cached_property, lru_cache
from typing import TYPE_CHECKING, Self
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

from geo_pipeline.core.arrays import BoolArray, FloatArray, IntArray

if TYPE_CHECKING:
    from holidays import HolidayBase

DAY, HOUR = timedelta(days=1), timedelta(hours=1)
WEEK_DAYS = 7
# `Calendar.day_number` gives these to the weekend, 0 to 4 to workdays, and 7 to a sixth workday.
WEEKEND_NUMBERS, DAY_NUMBERS = (5, 6), 8


@dataclass(frozen=True)
class Hours:
    """A sequence of hours. Each field is an array with one entry for each hour.

    `time` is the start of the hour in UTC, `day` is the local date, and `clock` is the local hour
    (0 to 23). `is_rest` is true on weekends and holidays.
    """

    time: NDArray[np.datetime64]
    day: NDArray[np.datetime64]
    clock: IntArray
    is_rest: BoolArray

    def __len__(self) -> int:
        return len(self.time)

    def __getitem__(self, mask: BoolArray | IntArray) -> Self:
        return type(self)(*(field[mask] for field in vars(self).values()))

    @classmethod
    def join(cls, parts: Sequence[Self]) -> Self:
        """Return the hours of all parts as one sequence."""
        fields = zip(*(vars(part).values() for part in parts), strict=True)
        return cls(*(np.concatenate(field) for field in fields))

    @property
    def day_index(self) -> IntArray:
        """Return, for each hour, the number of days since the first day of the sequence."""
        return (self.day - self.day[0]).astype(np.int64)

    @property
    def day_starts(self) -> IntArray:
        """Return the index of each day's first hour."""
        return np.flatnonzero(np.diff(self.day_index, prepend=-1))

    @property
    def without_daylight_saving(self) -> Self:
        """Return the hours with a clock that always has the UTC offset of the last hour."""
        since_last = (self.time - self.time[-1]) // np.timedelta64(1, "h")
        return replace(self, clock=(self.clock[-1] + since_last) % 24)

    @property
    def day_of_year(self) -> FloatArray:
        """Return the day of the year of each hour. 1 January is 0."""
        return (self.day - self.day.astype("datetime64[Y]")).astype(float)


@dataclass(frozen=True)
class Calendar:
    """The days of one network, in its time zone.

    `holidays` is a region code such as "GB-ENG". `gate` is the local time, on the day before, at
    which a day's forecast is issued. Without a gate, the forecast is issued when the day begins.
    """

    timezone: str
    start: date
    end: date | None = None
    holidays: str | None = None
    gate: time | None = None

    @cached_property
    def zone(self) -> ZoneInfo:
        return ZoneInfo(self.timezone)

    def midnight(self, day: date) -> datetime:
        """Return the time at which a local day begins, in UTC."""
        return datetime.combine(day, time(), self.zone).astimezone(UTC)

    def gate_of(self, day: date) -> datetime:
        """Return the time at which the forecast for a day is issued, in UTC."""
        if self.gate is None:
            return self.midnight(day)
        return datetime.combine(day - DAY, self.gate, self.zone).astimezone(UTC)

    @property
    def hours_by_gate(self) -> int:
        """Return how many clock hours of the gate's own day have ended at the gate (0 to 24)."""
        return 24 if self.gate is None else self.gate.hour

    def last_whole_day(self, day: date) -> date:
        """Return the last day that is complete at the gate of `day`."""
        return day - (1 if self.gate is None else 2) * DAY

    def is_holiday(self, day: date) -> bool:
        return day in _holidays(self.holidays, day.year)

    def is_rest(self, day: date) -> bool:
        """Return whether the day is on the country's weekend, or is a holiday."""
        return self.day_number(day) in WEEKEND_NUMBERS or self.is_holiday(day)

    def day_number(self, day: date) -> int:
        """Return a number for the weekday. With the usual weekend, Monday is 0 and Sunday is 6."""
        weekend = _weekend(self.holidays, day - day.weekday() * DAY)
        if day.weekday() in weekend:
            return WEEKEND_NUMBERS[day.weekday() == weekend[-1]]
        number = sum(each not in weekend for each in range(day.weekday()))
        return number if number < WEEKEND_NUMBERS[0] else DAY_NUMBERS - 1

    def day_of(self, instant: datetime) -> date:
        """Return the local date of a time that has a time zone."""
        return instant.astimezone(self.zone).date()

    def last_day(self, now: datetime) -> date:
        """Return the last day that can be run: tomorrow, or `end` if `end` is earlier."""
        return min(self.day_of(now) + DAY, self.end or date.max)

    def hours(self, day: date) -> Hours:
        """Return the hours of a day. A day has 23 or 25 hours when the clocks change."""
        return _hours(self, day)

    def days(self, first: date, last: date) -> list[date]:
        """Return the days from `first` to `last`, both included, except days before `start`."""
        first = max(first, self.start)
        return [first + n * DAY for n in range((last - first).days + 1)]

    def before(self, day: date, count: int) -> list[date]:
        """Return the `count` days before `day`, except days before `start`."""
        return self.days(day - count * DAY, day - DAY)

    def refit_day(self, day: date, every: int) -> date:
        """Return the refit day of the model that is in use on `day`.

        A model is trained on the days before its refit day. Refit days are `every` days apart and
        are fixed in the calendar, so they do not depend on the range of a run. A new network is
        also refitted each Monday, until a regular refit day has four weeks of history.
        """
        regular = period_start(day, every)
        if (regular - self.start).days >= 4 * WEEK_DAYS:
            return regular
        return max(regular, period_start(day, WEEK_DAYS), self.start)


def period_start(day: date, days: int) -> date:
    """Return the first day of the period that `day` is in. Periods are fixed in the calendar."""
    return day - (day.toordinal() - 1) % days * DAY


@lru_cache(maxsize=4096)
def _hours(calendar: Calendar, day: date) -> Hours:
    begin, end = calendar.midnight(day), calendar.midnight(day + DAY)
    starts = [begin + n * HOUR for n in range(-((begin - end) // HOUR))]
    return Hours(
        time=np.array([start.replace(tzinfo=None) for start in starts], dtype="datetime64[us]"),
        day=np.full(len(starts), day, dtype="datetime64[D]"),
        clock=np.array([start.astimezone(calendar.zone).hour for start in starts], dtype=np.int64),
        is_rest=np.full(len(starts), calendar.is_rest(day)),
    )


@lru_cache
def _holidays(region: str | None, year: int) -> frozenset[date]:
    return frozenset(_country(region, year) if region else ())


@lru_cache(maxsize=4096)
def _weekend(region: str | None, monday: date) -> tuple[int, ...]:
    """Return the weekdays of one week's weekend. Some countries have moved their weekend."""
    if region is None:
        return WEEKEND_NUMBERS
    country = _country(region, monday.year)
    return tuple(n for n in range(WEEK_DAYS) if country.is_weekend(monday + n * DAY))


@lru_cache
def _country(region: str, year: int) -> "HolidayBase":
    import holidays

    country, _, part = region.partition("-")
    return holidays.country_holidays(country, subdiv=part or None, years=year)
