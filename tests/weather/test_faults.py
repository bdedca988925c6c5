"""A server that fails or refuses, the limits, and the key."""

from datetime import date, timedelta

import pytest

from geo_pipeline.config.weather_settings import Weather
from geo_pipeline.operations.weather import weather_problem
from geo_pipeline.weather.interface import Request
from geo_pipeline.weather.open_meteo import OpenMeteo
from geo_pipeline.weather.places import Place
from tests.build import open_work
from tests.weather.networks import LATER, fetch, hours, january, network_of, stored
from tests.weather.server import serving

# The days up to this one are in three files, so they take three calls.
LAST = date(2024, 3, 1)
KEY = "k3y-0f-the-0perator"


def days_with_values(path):
    return sorted(stored(path).drop_nulls("weather_temperature")["time"].dt.date().unique())


@pytest.mark.parametrize(
    ("fault", "seconds"),
    [("cut", 1), ((503, "Overloaded"), 1), ((429, "Minutely API request limit exceeded"), 60)],
)
def test_a_passing_fault_is_tried_again(tmp_path, server, pauses, fault, seconds):
    server.faults = [fault]
    path = network_of(tmp_path, server)
    assert fetch(path, january(3)) is None
    assert (len(days_with_values(path)), pauses) == (3, [seconds])


@pytest.mark.parametrize(
    ("faults", "text"),
    [
        (["cut"] * 3, "cut short"),
        ([(500, "")] * 3, "answered 500."),
        ([(429, "Hourly API request limit exceeded.")], "429: Hourly API request limit exceeded."),
        ([(429, "Minutely API request limit exceeded")] * 2, "429: Minutely"),
        ([(403, "Not allowed")], "your plan"),
        ([(400, "The supplied API key is invalid")], "Check weather.api_key_env"),
        ([(302, "")], "Redirects are not followed"),
    ],
)
def test_a_backfill_that_fails_says_why_and_the_next_one_goes_on(tmp_path, server, faults, text):
    server.faults = [None, *faults]
    path = network_of(tmp_path, server)
    assert text in fetch(path, LAST)
    assert len(server.calls) == 1 + len(faults)
    assert days_with_values(path)[0] == date(2024, 2, 5)
    assert text in weather_problem(open_work(path))
    assert text in fetch(path, LAST, now=LATER + timedelta(seconds=30), pause_seconds=60)

    assert fetch(path, LAST) is None
    assert len(server.calls) == 3 + len(faults)
    assert len(days_with_values(path)) == 61
    assert weather_problem(open_work(path)) is None


def test_a_server_that_is_down_leaves_gaps(tmp_path):
    with serving() as server:
        path = network_of(tmp_path, server)
    assert "No answer from 127.0.0.1 (ConnectionRefusedError)" in fetch(path, january(3))
    assert hours(path, january(3)) == [None] * 24


def test_past_days_are_fetched_although_the_live_forecast_fails(tmp_path, server):
    server.faults = [(500, "")] * 3
    path = network_of(tmp_path, server)
    assert "500" in fetch(path, now=january(3, 1))
    assert days_with_values(path) == [january(day) for day in (1, 2, 3)]


@pytest.mark.parametrize("days", [(january(6), date(2024, 2, 9)), (january(9), january(25))])
def test_only_the_days_that_the_server_refuses_are_missing(tmp_path, server, days):
    server.days = days
    path = network_of(tmp_path, server)
    assert fetch(path, LAST) is None
    # The last day lacks the row of the next midnight.
    assert days_with_values(path) == open_work(path).calendar.days(*days)[:-1]
    calls = len(server.calls)
    fetch(path, LAST)
    assert len(server.calls) == calls < 40

    with serving() as other:
        fetch(network_of(tmp_path, other), LAST)
    assert len(days_with_values(path)) == 61


def test_a_refusal_that_is_not_about_the_days_is_reported_and_not_remembered(tmp_path, server):
    server.faults = [(400, "Cannot initialize the variable")] * 4
    path = network_of(tmp_path, server)
    assert "400: Cannot initialize the variable." in fetch(path, january(9))
    assert fetch(path, january(9)) is None
    assert len(days_with_values(path)) == 9


def test_the_limits_hold_across_runs(tmp_path, server, pauses, monkeypatch):
    # A whole file's call for two places weighs 2 * 0.7 * 29 / 14 = 2.9. The first call weighs 2.7.
    limits = {timedelta(minutes=1): 4, timedelta(hours=1): 6}
    monkeypatch.setattr(OpenMeteo, "limits", limits)
    path = network_of(tmp_path, server)
    assert "limit is reached for 60 minutes" in fetch(path, LAST)
    assert pauses == [pytest.approx(60, abs=10)]
    assert "for 30 minutes" in fetch(path, LAST, now=LATER + timedelta(minutes=30, seconds=20))
    assert len(server.calls) == 2
    assert fetch(path, LAST, now=LATER + timedelta(minutes=61)) is None
    assert len(days_with_values(path)) == 61


def test_many_places_are_split_into_calls(tmp_path, server):
    server.value = lambda name, place, *_: place[1]
    rows = "".join(f"{'ab'[n] if n < 2 else n},0,{n / 2}\n" for n in range(101))
    path = network_of(tmp_path, server, kind="meter", sites="site_id,latitude,longitude\n" + rows)
    fetch(path, january(1))
    assert [len(call["latitude"].split(",")) for call in server.calls] == [100, 1]
    assert stored(path)["weather_temperature"].equals(stored(path)["longitude"])


def test_the_key_is_sent_in_a_header_and_is_kept_nowhere(tmp_path, server, monkeypatch):
    path = network_of(tmp_path, server, 'weather.api_key_env = "WEATHER_KEY"')
    monkeypatch.delenv("WEATHER_KEY", raising=False)
    assert "WEATHER_KEY is not set" in fetch(path, LAST)
    monkeypatch.setenv("WEATHER_KEY", f"{KEY}\nmore")
    assert KEY not in fetch(path, LAST)
    monkeypatch.setenv("WEATHER_KEY", KEY)
    server.faults = [None, (400, f"The key {KEY} is invalid")]
    assert "The key *** is invalid" in fetch(path, LAST)
    assert [call["key"] for call in server.calls] == [KEY, KEY]
    files = [file for file in tmp_path.rglob("*") if file.is_file()]
    assert not any(KEY.encode() in file.read_bytes() for file in files)


def test_a_server_on_this_machine_is_not_reached_through_a_proxy(tmp_path, server, monkeypatch):
    with serving() as proxy:
        monkeypatch.setenv("http_proxy", proxy.url)
        monkeypatch.setenv("no_proxy", "")
        fetch(network_of(tmp_path, server), january(1))
    assert (len(server.calls), len(proxy.calls)) == (1, 0)


@pytest.mark.parametrize(
    ("settings", "live", "past", "is_free"),
    [
        ({}, "https://api.open-meteo.com", "https://previous-runs-api.open-meteo.com", True),
        (
            {"api_key_env": "KEY"},
            "https://customer-api.open-meteo.com",
            "https://customer-previous-runs-api.open-meteo.com",
            False,
        ),
        ({"url": "http://127.0.0.1:81/om/"}, *["http://127.0.0.1:81/om"] * 2, False),
    ],
)
def test_only_the_free_hosts_have_limits_and_terms(settings, live, past, is_free):
    provider = OpenMeteo(Weather(provider="open-meteo", **settings))
    for lead, server in ((0, live), (2, past)):
        request = Request([Place(1, 2)], ["weather_humidity"], january(1, 0), january(1, 5), lead)
        assert provider.url(request).startswith(f"{server}/v1/forecast?latitude=1&longitude=2&")
    assert bool(provider.limits) == ("non-commercial" in provider.notice) == is_free
