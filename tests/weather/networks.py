"""Small networks that fetch their weather from a server on this machine."""

from datetime import UTC, date, datetime

import polars as pl

from geo_pipeline.operations.weather import update_weather
from tests.build import open_work, rows_of, write_network

SITES = "site_id,latitude,longitude\na,48.01,11.01\nb,52.5,13.4\n"
POWER = 'power = { quantity = "power", unit = "kW", role = "target" }'
LATER = datetime(2025, 6, 1, tzinfo=UTC)


def january(day, hour=None, minute=0):
    return date(2024, 1, day) if hour is None else datetime(2024, 1, day, hour, minute, tzinfo=UTC)


def network_of(folder, server, *more, kind="solar", **options):
    """Two sites, whose only readings are on the first day, 1 January 2024."""
    files = dict.fromkeys(["a.csv", "b.csv"], "time,power\n2024-01-01 10:00,1\n")
    lines = ['weather.provider = "open-meteo"', f'weather.url = "{server.url}"', *more]
    options = {"files": files, "variables": POWER, "sites": SITES} | options
    path = write_network(folder, more="\n".join(lines), **options)
    path.write_text(path.read_text().replace('kind = "weather"', f'kind = "{kind}"'))
    return path


def fetch(path, last=None, now=LATER, **options):
    return update_weather(open_work(path, now=now), last, **options)


def hours(path, day, variable="weather_temperature", site="a", now=LATER):
    """One day of `hourly_readings`, as a list."""
    rows = rows_of(open_work(path, now=now), "hourly_readings", day)
    return rows.filter(variable=variable, site_id=site)["value"].to_list()


def stored(path):
    return pl.read_parquet(path.parent / "store/weather/*/*/*.parquet")
