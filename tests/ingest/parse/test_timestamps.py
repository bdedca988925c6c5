import re
from datetime import timedelta

import pandas as pd
import pytest

from geo_pipeline.errors import InputError
from tests.ingest.reading import MIDNIGHT, read, series, table, x_is

DAY_HOUR = "%m-%d %H"


def with_timestamps(*timestamps, header="time;temperature"):
    return table(*(f"{timestamp};{n}" for n, timestamp in enumerate(timestamps)), header=header)


@pytest.mark.parametrize(
    ("timestamp", "keys"),
    [
        ("2024-03-20 14:59:59.5", ""),
        ("2024-03-20T19:30+05:30", ""),
        ("2024-03-20 15:00:00 CET", ""),
        ("2024-03-20 10:00 GMT-4", ""),
        ("2024-03-20 10:00", 'timezone = "-04:00"'),
        ("2024-03-20 08:00 CST", 'timezone = "America/Chicago"'),
        ("2024-03-20 15:00", 'label = "end"'),
        ("2024-03-20 15:00:02", 'label = "end"'),
        ("20.03.2024 14:00 - 20.03.2024 15:00", 'label = "end"'),
        ("20.3.2024 14.00.00", ""),
        ("3/20/24 2:00\N{NARROW NO-BREAK SPACE}p.m.", ""),
        ("3/20/2024 2 PM", ""),
        ("3/20/2024 2:00p", ""),
        ("3/20/2024 7:00 PDT", ""),
        ("Wed, 20 Mar 2024 14:00:00 GMT", ""),
        ("20. März 2024 14:00", ""),
        ("March 20th, 2024 at 2:00 PM", ""),
        ("14:00 20/03/2024", ""),
        ("2024年3月20日 14:00", ""),
        ("2024032014", ""),
        ("20240320:1400", ""),
        ("1710943200", 'timezone = "Asia/Tokyo"'),
        ("1710943200000", ""),
        ("45371,5833", ""),
        ("2024 080 1400", 'time_format = "%Y %j %H%M"'),
        ("2403201400", 'time_format = "%y%m%d%H%M"'),
    ],
)
def test_ways_of_writing_two_in_the_afternoon(tmp_path, timestamp, keys):
    assert read(tmp_path, with_timestamps(timestamp), keys).rows(time=DAY_HOUR) == [("03-20 14", 0)]


def test_12_am_is_midnight_and_12_pm_is_noon(tmp_path):
    text = with_timestamps("1/13/2024 12:00 AM", "1/13/2024 12:00 PM", "1/13/2024 1:00 PM")
    assert read(tmp_path, text).rows() == [("00:00", 0), ("12:00", 1), ("13:00", 2)]


@pytest.mark.parametrize(
    "clocks", [("23", "24"), ("2300", "2400"), ("23:00", "24:00"), ("22:00-23:00", "23:00-24:00")]
)
def test_hour_24_is_the_end_of_its_day(tmp_path, clocks):
    text = with_timestamps(*(f"20240131;{clock}" for clock in clocks), header="d;h;temperature")
    found = read(tmp_path, text, 'label = "end"', source='path = "{site_id}.csv"\ntime = ["d", 2]')
    assert found.rows(time=DAY_HOUR) == [("01-31 22", 0), ("01-31 23", 1)]


def test_a_format_allows_for_hour_24_and_a_midnight_without_its_clock(tmp_path):
    text = with_timestamps("01/02/2024 23:00", "01/02/2024 24:00", "03/02/2024")
    found = read(tmp_path, text, 'time_format = "%d/%m/%Y %H:%M"')
    assert found.rows(time=DAY_HOUR) == [("02-01 23", 0), ("02-02 00", 1), ("02-03 00", 2)]


@pytest.mark.parametrize(
    ("files", "day"),
    [
        ({"a.csv": with_timestamps("03/04/2024", "13/04/2024")}, "04-03"),
        ({"a.csv": with_timestamps("03/04/2024", "03/14/2024")}, "03-04"),
        ({"a.csv": with_timestamps("03/04/2024"), "b.csv": with_timestamps("13/04/2024")}, "04-03"),
        ({"a.csv": with_timestamps("03/04/2024"), "b.csv": with_timestamps("04/13/2024")}, "03-04"),
        ({"a.csv": with_timestamps("24/04/03"), "b.csv": with_timestamps("24/04/04")}, "04-03"),
        ({"a.csv": with_timestamps("03.04.2024")}, "04-03"),
        ({"a.csv": with_timestamps("04/04/2024")}, "04-04"),
        (
            {"a.csv": with_timestamps("03/04/2024", header="time;temperature\nmm/dd/yyyy;C")},
            "03-04",
        ),
    ],
)
def test_the_date_order_is_decided_from_the_whole_source(tmp_path, files, day):
    assert read(tmp_path, files).rows(time="%m-%d")[0] == (day, 0)


def test_ambiguous_dates_are_refused_with_formats_that_work(tmp_path):
    text = with_timestamps("03/04/2024 10:00", "04/04/2024 10:00")
    with pytest.raises(InputError, match="may be 3 April 2024 or 4 March 2024") as caught:
        read(tmp_path, text)
    settings = re.findall(r'"(%.*?)"', str(caught.value))
    days = [
        read(tmp_path, text, f'time_format = "{each}"').rows(time="%m-%d")[0] for each in settings
    ]
    assert days == [("04-03", 0), ("03-04", 0)]


@pytest.mark.parametrize(
    ("timestamps", "message"),
    [
        (["13/01/2024", "01/14/2024", "02/01/2024"], "some dates have the day first and some"),
        (["01/03/2024", "02/03/2024", "03/03/2024", "04/13/2024"], "Set time_format"),
        (["2103201400", "2103201500", "2103201600"], "Set time_format"),
    ],
)
def test_dates_that_might_be_misread_are_refused(tmp_path, timestamps, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, with_timestamps(*timestamps))


AUTUMN = ["01:30", "02:00", "02:30", "02:00", "02:30", "03:00"]


@pytest.mark.parametrize(
    ("rows", "label"),
    [
        (list(zip(AUTUMN, range(6), strict=True)), "start"),
        (sorted(zip(AUTUMN, range(6), strict=True)), "start"),
        (list(zip(AUTUMN, range(6), strict=True)) * 2, "start"),
        ([row for row in zip(AUTUMN, range(6), strict=True) for _ in "12"], "start"),
        (list(zip([*AUTUMN[1:], "03:30"], range(6), strict=True)), "end"),
        (
            list(
                zip(["02:00", "02:30", "03:00", "02:30", "03:00", "03:30"], range(6), strict=True)
            ),
            "end",
        ),
    ],
)
def test_the_repeated_hour_is_two_hours(tmp_path, rows, label):
    text = table(*(f"2024-10-27 {clock},{value}" for clock, value in rows))
    found = read(tmp_path, text, f'label = "{label}"', zone="Europe/Madrid")
    assert (found.rows()[1:3], found.rejected) == ([("00:00", 1.5), ("01:00", 3.5)], [])


def test_a_lost_sample_does_not_confuse_the_repeated_hour(tmp_path):
    rows = ["01:40,0", "02:00,1", "02:40,1", "02:00,2", "02:20,2", "02:40,2", "03:00,3"]
    found = read(tmp_path, table(*(f"2024-10-27 {row}" for row in rows)), zone="Europe/Madrid")
    assert found.rows("value", "samples")[1:3] == [("00:00", 1, 2), ("01:00", 2, 3)]


@pytest.mark.parametrize("zone", ["America/Santiago", "America/Havana", "Australia/Lord_Howe"])
def test_a_year_in_a_zone_that_changes_at_midnight_or_by_half_an_hour(tmp_path, zone):
    times = pd.date_range("2024-01-02", "2024-12-31", freq="30min", tz=zone)
    text = table(*(f"{at:%F %R},1" for at in times), header="time,x")
    found = read(tmp_path, text, f'timezone = "{zone}"', **x_is("other"))
    assert found.rejected == []
    assert set(found.hours["samples"][1:-1]) == {2}


def test_coarse_readings_are_refused_unless_they_are_instants(tmp_path):
    text = series([1, 2, 3, 4, 5, 6], minutes=180)
    with pytest.raises(InputError, match=r'3 hours apart .* or set label = "instant"'):
        read(tmp_path, text, **x_is("other"))
    with pytest.raises(InputError, match=r"3 hours apart .* at least hourly\."):
        read(tmp_path, text, 'label = "instant"', **x_is("energy", "kWh"))
    found = read(tmp_path, text, 'label = "instant"', **x_is("other"))
    assert found.rows()[:2] == [("00:00", 1), ("03:00", 2)]


def test_a_file_a_day_with_one_reading_each_is_coarse(tmp_path):
    files = {f"{n}/a.csv": series([9], start=MIDNIGHT + timedelta(n)) for n in range(7)}
    with pytest.raises(InputError, match="24 hours apart"):
        read(tmp_path, files, source='path = "*/{site_id}.csv"\ntime = 1', **x_is("energy", "kWh"))


def test_daily_totals_in_old_meter_history_are_not_read_as_hours(tmp_path):
    daily = [value for _ in range(5) for value in (240, *[None] * 23)]
    found = read(tmp_path, series([*daily, *[10] * 30]), **x_is("energy", "kWh"))
    assert found.values[2:5] == [None] * 3
    assert found.values[-29:] == [10] * 29


def test_forecasts_every_three_hours_are_upsampled_within_their_day(tmp_path):
    text = series(range(0, 48, 3), minutes=180)
    found = read(tmp_path, text, **x_is("other", more=', role = "forecast"'))
    assert found.values[:25] == [*range(22), 21, 21, 24]
    assert found.notes[:2] == [None, "between coarser forecasts"]
