"""Write a simulated network as a folder with a network file, a site list and readings."""

import shutil
import tempfile
from dataclasses import asdict
from datetime import UTC, date, datetime
from pathlib import Path

import numpy as np
import polars as pl

from geo_pipeline.core.arrays import FloatArray
from geo_pipeline.core.calendar import DAY, Calendar, Hours
from geo_pipeline.core.sites import Site, Sites
from geo_pipeline.errors import InputError
from geo_pipeline.simulate.events import inject_events
from geo_pipeline.simulate.faults import InjectedFault, inject_lasting_change, inject_sensor_faults
from geo_pipeline.simulate.kinds import KINDS, UNITS, SimulatedKind
from geo_pipeline.simulate.weather import SAMPLES_PER_HOUR, Region, true_and_forecast

TIMEZONE, CENTRE = "Europe/Madrid", (38.0, -4.5)
TIMESTAMP_FORMAT = "%Y-%m-%dT%H:%M:%S%:z"
# The first line of the network file. `demo` recognizes an existing simulated folder by this text.
HEADLINE = "# A simulated network. What was done to its readings is listed in truth.csv."
SOURCE = '[[sources]]\npath = "{}/{{site_id}}.csv"\ntime = "time"\n'


def simulate(
    folder: Path, kind: str, sites: int, days: int, seed: int, last_day: date | None = None
) -> Path:
    """Write a simulated network into `folder`. Return the path of its network file.

    The folder must be new or empty. Measurements end with `last_day`, which is yesterday by
    default. Weather forecasts cover two more days. truth.csv lists the injected faults.
    """
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise InputError(f"{folder} exists and is not an empty folder. Choose another folder.")
    last_day = last_day or Calendar(TIMEZONE, date.min).day_of(datetime.now(UTC)) - DAY
    calendar = Calendar(TIMEZONE, last_day - (days - 1) * DAY)
    rng = np.random.default_rng(seed)
    all_days = calendar.days(calendar.start, last_day + 2 * DAY)
    hours = Hours.join([calendar.hours(day) for day in all_days])
    region = Region(hours, _random_sites(KINDS[kind], sites, rng), rng)
    folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=folder.parent) as scratch:
        _write_data(Path(scratch), kind, region, last_day)
        Path(scratch, "network.toml").write_text(_network_text(kind, calendar.start))
        for entry in sorted(Path(scratch).iterdir(), key=lambda path: path.suffix == ".toml"):
            shutil.move(entry, folder)  # the network file comes last, to mark the folder complete
    return folder / "network.toml"


def _random_sites(kind: SimulatedKind, count: int, rng: np.random.Generator) -> Sites:
    half_width = 0.08 * np.sqrt(count)  # in degrees; sites stay about 15 km apart
    return Sites(
        tuple(
            Site(
                site_id=f"{kind.site_name}_{number:0{max(2, len(str(count)))}}",
                latitude=round(CENTRE[0] + rng.uniform(-half_width, half_width), 4),
                longitude=round(CENTRE[1] + rng.uniform(-half_width, half_width), 4),
                elevation=int(rng.integers(100, 700)),
                capacity=round(int(rng.integers(*kind.sizes)), -1) if kind.target else None,
            )
            for number in range(1, count + 1)
        )
    )


def _write_data(folder: Path, name: str, region: Region, last_day: date) -> None:
    kind = KINDS[name]
    weather, forecast = true_and_forecast(region)
    past = int((region.hours.day <= np.datetime64(last_day)).sum()) * SAMPLES_PER_HOUR
    measured = {name: weather[name][:past].copy() for name in kind.measured}
    faults = []
    if kind.target and kind.output:
        output = kind.output(region, weather)[:past] * region.sites.numbers("capacity")
        faults.append(inject_lasting_change(output, kind.target, region.rng))
        faults += inject_events(output, kind.target, measured["temperature"], name, faults[0].site)
        measured = {kind.target: output, **measured}
    faults += inject_sensor_faults(measured, kind.target, region.rng)

    offsets = np.arange(SAMPLES_PER_HOUR) * np.timedelta64(60 // SAMPLES_PER_HOUR, "m")
    times = pl.Series((region.hours.time[:, None] + offsets).ravel()).dt.replace_time_zone("UTC")
    timestamps = times.dt.convert_time_zone(TIMEZONE).dt.to_string(TIMESTAMP_FORMAT)
    _write_site_files(folder / "readings", region.sites, timestamps[:past], measured)
    if kind.forecast:
        on_the_half_hour = slice(SAMPLES_PER_HOUR // 2, None, SAMPLES_PER_HOUR)
        hourly = {f"forecast_{name}": forecast[name][on_the_half_hour] for name in kind.forecast}
        _write_site_files(
            folder / "weather_forecasts", region.sites, timestamps[::SAMPLES_PER_HOUR], hourly
        )
    listed = [site.model_dump(exclude_none=True) for site in region.sites]
    pl.DataFrame(listed).write_csv(folder / "sites.csv")
    _fault_table(faults, region.sites, timestamps).write_csv(folder / "truth.csv")


def _write_site_files(
    folder: Path, sites: Sites, timestamps: pl.Series, columns: dict[str, FloatArray]
) -> None:
    folder.mkdir()
    for index, site_id in enumerate(sites.ids):
        own = {name: values[:, index].round(2) for name, values in columns.items()}
        rows = pl.DataFrame({"time": timestamps, **own}).fill_nan(None)
        rows.write_csv(folder / f"{site_id}.csv")


def _fault_table(faults: list[InjectedFault], sites: Sites, timestamps: pl.Series) -> pl.DataFrame:
    return (
        pl.DataFrame(map(asdict, faults))
        .sort("first", "site")
        .select(
            site_id=pl.lit(pl.Series(sites.ids)).gather(pl.col("site")),
            variable="variable",
            kind="kind",
            start=pl.lit(timestamps).gather(pl.col("first")),
            end=pl.lit(timestamps).gather(pl.col("stop")),
        )
    )


def _network_text(name: str, start: date) -> str:
    kind = KINDS[name]

    def variable(quantity: str, prefix: str = "", role: str = "") -> str:
        more = f', role = "{role}"' if role else ""
        return (
            f'{prefix}{quantity} = {{ quantity = "{quantity}", unit = "{UNITS[quantity]}"{more} }}'
        )

    lines = [
        HEADLINE,
        f'name = "simulated_{name}"\nkind = "{name}"\ntimezone = "{TIMEZONE}"\nstart = {start}',
        *(['price = 0.1  # for one kWh\ncurrency = "EUR"'] if kind.target else []),
        'sites = "sites.csv"\n',
        SOURCE.format("readings"),
        *([SOURCE.format("weather_forecasts")] if kind.forecast else []),
        "[variables]",
        *([variable(kind.target, role="target")] if kind.target else []),
        *map(variable, kind.measured),
        *(variable(quantity, "forecast_", "forecast") for quantity in kind.forecast),
    ]
    return "\n".join(lines) + "\n"
