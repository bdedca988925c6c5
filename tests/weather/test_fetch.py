"""What is fetched, and the hourly values that it gives."""

import shutil
from datetime import UTC, date, datetime, timedelta

import polars as pl
import pytest

from geo_pipeline.cli.days import end_of_old_export
from geo_pipeline.engine.hourly_cache import inputs_fingerprint, open_hourly_cache
from geo_pipeline.engine.site_starts import in_service
from geo_pipeline.errors import InputError
from geo_pipeline.operations.retention import delete_expired_files
from tests.build import open_work, rows_of
from tests.weather.networks import LATER, POWER, SITES, fetch, hours, january, network_of, stored

HOUR = timedelta(hours=1)


def leads(values):
    """The leads in days that the server's default values show."""
    return {round(value % 1 * 10) for value in values}


@pytest.mark.parametrize("obeys_unit", [True, False])
def test_values_reach_their_local_hours_in_our_units(tmp_path, server, obeys_unit):
    server.obeys_unit = obeys_unit
    path = network_of(tmp_path, server, zone="Asia/Shanghai")
    assert fetch(path, january(3)) is None
    # The day begins at 16:00 UTC. The light of that hour is in the row of 17:00.
    instants = [(16 + n) % 24 + 0.2 for n in range(25)]
    assert hours(path, january(3)) == pytest.approx(instants[:-1])
    assert hours(path, january(3), "weather_wind_speed_10m") == pytest.approx(instants[:-1])
    assert hours(path, january(3), "weather_irradiance") == pytest.approx(instants[1:])


@pytest.mark.parametrize(
    ("zone", "gate", "lead"),
    [
        ("UTC", None, 2),
        ("Europe/Berlin", "06:00", 2),
        ("America/Denver", "05:00", 3),
        ("Asia/Kolkata", "12:00", 2),
    ],
)
def test_a_past_day_has_the_newest_forecast_that_was_public_at_its_gate(
    tmp_path, server, zone, gate, lead
):
    path = network_of(tmp_path, server, f'forecast.gate = "{gate}"' if gate else "", zone=zone)
    fetch(path, date(2024, 4, 1))  # the clocks change in March
    assert leads(hours(path, january(9))) == {lead}
    assert len(hours(path, january(9))) == 24
    calendar, rows = open_work(path).calendar, stored(path)
    for time, days, issued in rows["time", "lead_days", "issued"].unique().rows():
        newest_run = time + HOUR - timedelta(days)
        assert newest_run + 6 * HOUR <= issued <= calendar.gate_of(calendar.day_of(time))


def test_a_horizon_adds_other_leads_but_leaves_the_day_ahead_values(tmp_path, server):
    path = network_of(tmp_path, server, "forecast.horizon_hours = 48")
    fetch(path, january(9))
    editions = stored(path).filter(time=january(11, 12))["lead_days", "issued"].unique()
    # The issue of 9 January at 01:00 is the first that reaches into 11 January.
    assert sorted(editions.rows()) == [(n, january(12 - n, 6)) for n in (1, 2, 3, 4)]
    assert leads(hours(path, january(9))) == {2}


def test_a_value_that_the_provider_may_still_replace_is_not_kept(tmp_path, server):
    path = network_of(tmp_path, server)
    for now, last_day in ((january(9, 5, 59), 9), (january(9, 6), 10)):
        fetch(path, now=now)
        assert stored(path).filter(lead_days=2)["time"].max() == january(last_day, 23)


def test_live_operation_has_weather_at_the_gate_and_a_backfill_repeats_it(tmp_path, server):
    path = network_of(tmp_path, server)
    fetch(path, now=january(9, 0, 30))
    assert leads(hours(path, january(9))) == {2}  # the live forecast came after the gate
    fetch(path, now=january(9, 19))
    before = hours(path, january(10))
    assert leads(before) == {0}
    server.value = lambda *_: 5.0
    fetch(path, now=january(10, 1))
    fetch(path, january(12))
    shutil.rmtree(tmp_path / "store/tables")
    shutil.rmtree(tmp_path / "store/intake")
    assert hours(path, january(10)) == before


@pytest.mark.parametrize(
    ("setting", "fetched_at"),
    [
        ("", [0, 6, 13, 20]),
        ("forecast.horizon_hours = 6\nforecast.every_hours = 1", [0, 4, 6, 10, 14, 18, 22]),
    ],
)
def test_hourly_runs_fetch_the_live_forecast_every_few_hours(tmp_path, server, setting, fetched_at):
    path, states = network_of(tmp_path, server, setting), set()
    for hour in range(24):
        now = january(2, hour) + timedelta(seconds=60 - 2 * hour)
        fetch(path, now=now)
        states.add(inputs_fingerprint(open_work(path, now=now)))
    live = stored(path).filter(lead_days=0)
    assert sorted(live["issued"].dt.hour().unique()) == fetched_at
    assert (live["time"] > live["issued"]).all()
    assert len(states) == 24  # so the sensor starts its job in each hour
    assert len(list(tmp_path.glob("store/weather/*/*/*"))) == 2


def test_a_rerun_makes_no_call_and_retention_keeps_the_editions(tmp_path, server):
    path = network_of(tmp_path, server)
    fetch(path, date(2024, 3, 1))
    calls, rows = len(server.calls), stored(path)
    delete_expired_files(open_work(path, now=datetime(2100, 1, 1, tzinfo=UTC)))
    assert fetch(path, date(2024, 3, 1)) is None
    assert len(server.calls) == calls == 3
    assert stored(path).equals(rows)


def test_nearby_sites_share_a_place_and_a_new_or_moved_site_gets_its_own(tmp_path, server):
    server.value = lambda name, place, *_: place[0]
    path = network_of(tmp_path, server, sites=SITES.replace("52.5,13.4", "47.99,11.02"))
    fetch(path, january(3))
    assert [call["latitude"] for call in server.calls] == ["48"]
    assert set(hours(path, january(3), site="b")) == {48}

    (tmp_path / "sites.csv").write_text(SITES)
    assert set(hours(path, january(3), site="b")) == {None}
    (tmp_path / "sites.csv").write_text(
        "site_id,latitude,longitude,start\na,48,11,\nb,52.5,13.4,\nc,-33.9,289.3,2024-01-03\n"
    )
    fetch(path, january(3))
    asked = [(call["longitude"], call["start_date"]) for call in server.calls[1:]]
    assert sorted(asked) == [("-70.7", "2024-01-03"), ("13.4", "2024-01-01")]
    assert [hours(path, january(3), site=site)[0] for site in "abc"] == [48, 52.5, -33.9]


def test_wind_at_100_m_comes_from_another_height_if_the_model_lacks_it(tmp_path, server):
    given = {"wind_speed_80m": 8.0, "wind_direction_80m": 270.0}
    server.value = lambda name, *_: given.get(name)
    path = network_of(tmp_path, server, kind="wind")
    fetch(path, january(2))
    assert hours(path, january(2), "weather_wind_speed_100m")[0] == pytest.approx(8.259, abs=1e-3)
    assert hours(path, january(2), "weather_wind_direction_100m")[0] == 270


@pytest.mark.parametrize("gate", ["", 'forecast.gate = "12:00"'])
def test_fetched_weather_does_not_put_a_site_in_service_or_extend_an_export(tmp_path, server, gate):
    files = {"a.csv": "time,power\n2024-01-01 10:00,1", "b.csv": "time,power\n2024-01-05 10:00,1"}
    path = network_of(tmp_path, server, gate, files=files)
    fetch(path, january(20))
    work = open_work(path, now=LATER)
    for pass_, first in (("measured", 5), ("forecast", 6)):
        assert next(d for d in range(1, 7) if "b" in in_service(work, january(d), pass_)) == first
    assert end_of_old_export(work) == january(5)


def test_your_files_and_the_fetched_weather_do_not_read_each_other(tmp_path, server):
    text = "time,weather_humidity,x,p\n2024-01-01 10:00,77,0,1\n2024-01-02 10:00,77,0,1\n"
    by_position = POWER.replace(" }", ", column = 4 }")
    path = network_of(tmp_path, server, files={"a.csv": text}, variables=by_position)
    fetch(path, january(2))
    assert hours(path, january(2), "weather_humidity")[10] == 10.2
    assert [value for value in hours(path, january(2), "power") if value is not None] == [1]
    assert open_hourly_cache(open_work(path)).rejected.load().is_empty()


def test_fetched_weather_does_not_hide_that_your_files_are_unusable(tmp_path, server):
    path = network_of(tmp_path, server, files={"a.csv": "time,watts\n2024-01-01 10:00,1\n"})
    fetch(path, january(2))
    with pytest.raises(
        InputError, match=r'no file has a column "power". Choose from: time, watts\.'
    ):
        hours(path, january(2))


def test_a_damaged_file_is_reported_and_its_days_are_fetched_again(tmp_path, server):
    path = network_of(tmp_path, server)
    fetch(path, january(3))
    (file,) = tmp_path.glob("store/weather/*/*/*.parquet")
    file.write_bytes(file.read_bytes()[:100])
    assert "damaged" in open_hourly_cache(open_work(path)).rejected.load()["reason"].item()
    fetch(path, january(3))
    assert leads(hours(path, january(3))) == {2}
    assert len(list(file.parent.glob("*.damaged"))) == 1


def test_a_gap_is_asked_for_again_later_and_no_kept_value_changes(tmp_path, server):
    server.value = lambda name, place, time, lead: 1.0 if time < january(3, 12) else None
    path = network_of(tmp_path, server)
    fetch(path, january(3), now=january(5, 0))
    server.value = lambda *_: 2.0
    fetch(path, january(3), now=january(6, 0))
    assert len(server.calls) == 1
    fetch(path, january(3), now=january(8, 0))
    assert hours(path, january(3)) == [1] * 12 + [2] * 12


def test_days_without_any_value_are_gaps_and_reject_no_row(tmp_path, server):
    server.value = lambda *_: None
    path = network_of(tmp_path, server)
    assert fetch(path, january(3)) is None
    rows = rows_of(work := open_work(path), "hourly_readings", january(3))
    assert len(rows.filter(pl.col("value").is_null(), variable="weather_irradiance")) == 48
    assert open_hourly_cache(work).rejected.load().is_empty()
