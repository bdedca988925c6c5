"""Simulated exports of a utility: a file for each day with all meters, and a weather station."""

from datetime import date, datetime, time
from pathlib import Path

import numpy as np
import polars as pl

from geo_pipeline.core.calendar import DAY

TOWN_METERS = 1000
NETWORK = """name = "utility"
kind = "meter"
timezone = "UTC"
start = {start}
end = {end}

[[sources]]
path = "meters/*.csv"
site = "meter"
time = "time"

[[sources]]
path = "weather/*.csv"
time = "time"

[variables]
energy = {{ quantity = "energy", unit = "kWh", role = "target" }}
temperature = {{ quantity = "temperature", unit = "degC" }}
forecast_temperature = {{ quantity = "temperature", unit = "degC", role = "forecast" }}
"""


def write_meters(folder: Path, meters: int, first: date, last: date, towns: int = 1) -> Path:
    """Return the path of the network file, after writing the days that do not exist yet.

    Several `towns` lie in a row, and each has these meters with the same readings.
    """
    rng, hour_of_day = np.random.default_rng(0), np.arange(24)
    ids = pl.Series("meter", [f"m{number:06}" for number in range(meters * towns)])
    size, peak, heated = (
        rng.lognormal(0, 0.6, meters),
        rng.normal(17, 3, meters),
        rng.random(meters),
    )
    north, east = rng.uniform(0, 1, (2, meters)).round(5)
    if towns > 1:
        north, east = (
            np.tile(north / 20, towns),
            np.add.outer(np.arange(towns) / 5, east / 20).ravel(),
        )
    for name in ("meters", "weather"):
        (folder / name).mkdir(parents=True, exist_ok=True)
    pl.DataFrame({"site_id": ids, "latitude": 51 + north, "longitude": east}).write_csv(
        folder / "sites.csv"
    )
    for day in (first + n * DAY for n in range((last - first).days + 1)):
        rng, begin = np.random.default_rng(day.toordinal()), datetime.combine(day, time())
        hours = pl.datetime_range(begin, begin + DAY, "1h", closed="left", eager=True).alias("time")
        temperature = (
            9
            + 4 * np.sin((day.toordinal() + hour_of_day / 24) / 3)
            - 3 * np.cos((hour_of_day - 3) * np.pi / 12)
        )
        measured = (temperature + rng.normal(0, 0.5, 24)).round(1)
        weather = {
            "time": hours,
            "temperature": measured,
            "forecast_temperature": temperature.round(1),
        }
        if (folder / f"meters/{day}.csv").exists():
            continue
        pl.DataFrame(weather).write_csv(folder / f"weather/{day}.csv")
        profile = np.exp(-(((hour_of_day[:, None] - peak) / 4) ** 2)) * (
            1 + 0.3 * (day.weekday() >= 5)
        )
        consumption = size * (0.4 + profile + 0.04 * heated * (16 - temperature[:, None]).clip(0))
        consumption *= rng.lognormal(0, 0.1, consumption.shape)
        is_read = np.tile(rng.random(consumption.shape) > 0.002, towns).ravel()
        rows = hours.to_frame().join(ids.to_frame(), how="cross", maintain_order="left_right")
        rows = rows.with_columns(energy=np.tile(consumption, towns).ravel().round(3)).filter(
            is_read
        )
        rows.write_csv(folder / f"meters/{day}.csv")
    (folder / "network.toml").write_text(NETWORK.format(start=first, end=last))
    return folder / "network.toml"
