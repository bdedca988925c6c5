"""The network's local days and their hours."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta
from functools import cached_property, lru_cache
from typing import Self
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

from geo_pipeline.core.arrays import BoolArray, FloatArray, IntArray

DAY, HOUR = timedelta(days=1), timedelta(hours=1)
WEEK_DAYS = 7


@dataclass(frozen=True)
class Hours:
    """Whole days of hours: each one's start in UTC, local day, and hour on the local clock.

    `is_rest` marks weekends and holidays.
    """

    time: NDArray[np.datetime64]
    day: NDArray[np.datetime64]
    clock: IntArray
    is_rest: BoolArray

    def __len__(self) -> int:
        return len(self.time)

    def __getitem__(self, which: BoolArray) -> Self:
        return type(self)(*(field[which] for field in vars(self).values()))

    @classmethod
    def join(cls, parts: Sequence[Self]) -> Self:
        fields = zip(*(vars(part).values() for part in parts), strict=True)
        return cls(*(np.concatenate(field) for field in fields))

    @property
    def day_index(self) -> IntArray:
        """Days since the first of these."""
        return (self.day - self.day[0]).astype(np.int64)

    @property
    def day_of_year(self) -> FloatArray:
        """From 0."""
        return (self.day - self.day.astype("datetime64[Y]")).astype(float)


@dataclass(frozen=True)
class Calendar:
    timezone: str
    start: date
    end: date | None = None
    holidays: str | None = None
    gate: time | None = None

    @cached_property
    def zone(self) -> ZoneInfo:
        return ZoneInfo(self.timezone)

    def midnight(self, day: date) -> datetime:
        """The moment at which a day begins, in UTC."""
        return datetime.combine(day, time(), self.zone).astimezone(UTC)

    def gate_of(self, day: date) -> datetime:
        """The moment at which a day's forecast is issued, in UTC."""
        if self.gate is None:
            return self.midnight(day)
        return datetime.combine(day - DAY, self.gate, self.zone).astimezone(UTC)

    @property
    def hours_by_gate(self) -> int:
        """The hours on the clock that have ended at the gate, since the day before began."""
        return 24 if self.gate is None else self.gate.hour

    def last_whole_day(self, day: date) -> date:
        """The last one that has ended at this day's gate."""
        return day - (1 if self.gate is None else 2) * DAY

    def is_holiday(self, day: date) -> bool:
        return day in _holidays(self.holidays, day.year)

    def is_rest(self, day: date) -> bool:
        return day.weekday() >= 5 or self.is_holiday(day)

    def day_of(self, moment: datetime) -> date:
        return moment.astimezone(self.zone).date()

    def last_day(self, now: datetime) -> date:
        """The last day that can be run: tomorrow, or the end of a closed data set."""
        return min(self.day_of(now) + DAY, self.end or date.max)

    def hours(self, day: date) -> Hours:
        """A day's hours: 23 or 25 of them when the clocks change."""
        return _hours(self, day)

    def days(self, first: date, last: date) -> list[date]:
        """The network's days from `first` to `last`, both included."""
        first = max(first, self.start)
        return [first + n * DAY for n in range((last - first).days + 1)]

    def before(self, day: date, count: int) -> list[date]:
        """The `count` days before this one, as far as the network had begun."""
        return self.days(day - count * DAY, day - DAY)

    def refit_day(self, day: date, every: int) -> date:
        """The day of the fit that is in force on `day`; it learned from the days before that.

        Refit days follow the calendar, so they do not depend on the range of a run. Until the
        regular fit has four weeks behind it, there is one each Monday.
        """

        def latest(period: int) -> date:
            return day - (day.toordinal() - 1) % period * DAY

        regular = latest(every)
        is_young = (regular - self.start).days < 4 * WEEK_DAYS
        return max(regular, latest(WEEK_DAYS), self.start) if is_young else regular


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
    if region is None:
        return frozenset()
    import holidays

    country, _, part = region.partition("-")
    return frozenset(holidays.country_holidays(country, subdiv=part or None, years=year))
