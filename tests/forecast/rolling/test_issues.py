from datetime import UTC, date, datetime, time, timedelta

import numpy as np
import polars as pl
import pytest

from geo_pipeline.core.calendar import Calendar, Hours
from geo_pipeline.forecast.rolling.issues import PAST_HOURS, IssueHours, issue_times
from geo_pipeline.forecast.rolling.known_weather import KnownWeather
from tests.build import MONDAY, panel, variable

SPRING, AUTUMN = date(2024, 3, 31), date(2024, 10, 27)


@pytest.mark.parametrize(
    ("gate", "every", "day", "clocks"),
    [
        (None, 24, MONDAY, ["00:00"]),
        (time(14, 30), 24, AUTUMN, ["14:30"]),
        (time(14, 30), 6, AUTUMN, ["02:30", "08:30", "14:30", "20:30"]),
        (time(14), 12, SPRING, ["03:00", "14:00"]),  # 02:00 does not exist
        (None, 1, SPRING, [f"{hour:02}:00" for hour in range(24) if hour != 2]),
        (None, 1, AUTUMN, [f"{hour:02}:00" for hour in sorted([*range(24), 2])]),
    ],
)
def test_issues_follow_the_gate_on_the_local_clock(gate, every, day, clocks):
    calendar = Calendar("Europe/Madrid", MONDAY, gate=gate)
    times = issue_times(calendar, day, every)
    assert [f"{each.astimezone(calendar.zone):%H:%M}" for each in times] == clocks
    assert len(set(times)) == len(times)


@pytest.mark.parametrize(("minute", "first"), [(0, 22), (30, 23)])
def test_an_issue_uses_the_hours_that_ended_and_covers_those_that_have_not_begun(minute, first):
    calendar = Calendar("Asia/Kolkata", MONDAY)
    hours = Hours.join([calendar.hours(day) for day in calendar.days(MONDAY, date(2024, 1, 3))])
    issue = datetime(2024, 1, 2, 22, minute, tzinfo=calendar.zone)
    found = IssueHours.of(hours, calendar, [issue], 3)
    assert found.positions[0, PAST_HOURS - 1 :].tolist() == [45, 24 + first, 25 + first, 26 + first]
    assert found.days_ahead[0, [0, -1]].tolist() == [-1, 1]


def at(hour):
    return datetime(2024, 1, 1, tzinfo=UTC) + timedelta(hours=hour)


def edition(issued, value, hours, site="s0"):
    columns = {"issued": at(issued), "site_id": site, "variable": "wind_speed", "value": value}
    return pl.DataFrame([columns | {"time": at(hour)} for hour in hours]).cast({"site_id": str})


def test_the_weather_is_the_newest_that_was_known_and_the_repaired_one_wins_until_then():
    day_ahead = panel(np.full((72, 2), 5.0), variable("wind_speed", "forecast"))
    editions = [
        edition(0, 2.0, range(60)),
        pl.concat([edition(24, 8.0, range(24, 60)), edition(24, 1.0, [55], site=None)]),
        edition(30, 9.0, [40]),
    ]
    known = KnownWeather(day_ahead, Calendar("UTC", MONDAY), editions)

    def seen(moment, hours, site=0):
        return known.at(at(moment), slice(None))[:, hours, site, 0].tolist()

    assert seen(23, [10, 40]) == [[5, 2], [5, 2]]
    assert np.isnan(seen(23, [65])).all()
    # An edition that is a day older has half the weight in the mean.
    assert seen(24, [40, 55]) == [[5, 8], [5, pytest.approx((2 / 2 + 8) / 1.5)]]
    assert seen(24, [55], site=1) == [[1], [1]]
    assert seen(30, [40, 41])[0] == [9, 5]
