from datetime import UTC, date, datetime, timedelta
from itertools import pairwise

import pytest

from geo_pipeline.core.calendar import Calendar

START = date(2024, 1, 3)


@pytest.mark.parametrize(
    ("zone", "day", "clock"),
    [
        ("Europe/Madrid", date(2024, 3, 31), [0, 1, *range(3, 24)]),
        ("Europe/Madrid", date(2024, 10, 27), [0, 1, 2, *range(2, 24)]),
        ("America/Santiago", date(2024, 9, 8), list(range(1, 24))),  # a day without a midnight
        ("Asia/Kolkata", date(2024, 6, 1), list(range(24))),
    ],
)
def test_a_day_has_the_hours_of_its_clock(zone, day, clock):
    assert Calendar(zone, START).hours(day).clock.tolist() == clock


def test_hours_begin_on_the_local_hour():
    midnight = Calendar("Asia/Kolkata", START).midnight(date(2024, 6, 1))
    assert midnight == datetime(2024, 5, 31, 18, 30, tzinfo=UTC)


def test_a_new_network_is_refitted_weekly_and_later_at_the_set_interval():
    calendar = Calendar("UTC", START)
    days = calendar.days(START, date(2024, 4, 1))
    refits = sorted({calendar.refit_day(day, 28) for day in days})
    steps = [(later - earlier).days for earlier, later in pairwise(refits[1:])]
    assert steps == sorted(steps)
    assert (steps[0], steps[-1]) == (7, 28)
    assert all(timedelta() <= day - calendar.refit_day(day, 28) < timedelta(28) for day in days)


def test_holidays_are_rest_days():
    boxing_day = date(2024, 12, 26)
    assert Calendar("UTC", START, holidays="GB-ENG").hours(boxing_day).is_rest.all()
    assert not Calendar("UTC", START).hours(boxing_day).is_rest.any()


@pytest.mark.parametrize(
    ("country", "monday", "rest"),
    [
        ("IL", date(2024, 2, 12), "Fri Sat"),
        ("EG", date(2024, 2, 12), "Fri Sat"),
        ("SA", date(2024, 2, 12), "Fri Sat"),
        ("SA", date(2012, 2, 13), "Thu Fri"),
        ("DE", date(2024, 2, 12), "Sat Sun"),
    ],
)
def test_the_weekend_follows_the_country(country, monday, rest):
    calendar = Calendar("UTC", monday, holidays=country)
    week = calendar.days(monday, date.fromordinal(monday.toordinal() + 6))
    assert " ".join(f"{day:%a}" for day in week if calendar.is_rest(day)) == rest
    assert sorted(map(calendar.day_number, week)) == list(range(7))
