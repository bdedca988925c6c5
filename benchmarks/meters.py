"""A utility's exports: a file a day with every meter's hours, and one weather station for all."""

from datetime import date, datetime, time
from pathlib import Path

import numpy as np
import polars as pl

from geo_pipeline.core.calendar import DAY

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


def write_meters(folder: Path, meters: int, first: date, last: date) -> Path:
    """Writes the days that are not there yet, and returns the network file."""
    rng, clock = np.random.default_rng(0), np.arange(24)
    ids = pl.Series("meter", [f"m{number:06}" for number in range(meters)])
    size, peak, heated = (
        rng.lognormal(0, 0.6, meters),
        rng.normal(17, 3, meters),
        rng.random(meters),
    )
    north, east = rng.uniform(0, 1, (2, meters)).round(5)
    for name in ("meters", "weather"):
        (folder / name).mkdir(parents=True, exist_ok=True)
    pl.DataFrame({"site_id": ids, "latitude": 51 + north, "longitude": east}).write_csv(
        folder / "sites.csv"
    )
    for day in (first + n * DAY for n in range((last - first).days + 1)):
        rng, begin = np.random.default_rng(day.toordinal()), datetime.combine(day, time())
        hours = pl.datetime_range(begin, begin + DAY, "1h", closed="left", eager=True).alias("time")
        heat = (
            9
            + 4 * np.sin((day.toordinal() + clock / 24) / 3)
            - 3 * np.cos((clock - 3) * np.pi / 12)
        )
        measured = (heat + rng.normal(0, 0.5, 24)).round(1)
        weather = {"time": hours, "temperature": measured, "forecast_temperature": heat.round(1)}
        if (folder / f"meters/{day}.csv").exists():
            continue
        pl.DataFrame(weather).write_csv(folder / f"weather/{day}.csv")
        habit = np.exp(-(((clock[:, None] - peak) / 4) ** 2)) * (1 + 0.3 * (day.weekday() >= 5))
        use = size * (0.4 + habit + 0.04 * heated * (16 - heat[:, None]).clip(0))
        use *= rng.lognormal(0, 0.1, use.shape)
        rows = hours.to_frame().join(ids.to_frame(), how="cross", maintain_order="left_right")
        rows = rows.with_columns(energy=use.ravel().round(3)).filter(rng.random(use.size) > 0.002)
        rows.write_csv(folder / f"meters/{day}.csv")
    (folder / "network.toml").write_text(NETWORK.format(start=first, end=last))
    return folder / "network.toml"
