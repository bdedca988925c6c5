"""Small networks and panels for tests."""

import shutil
import subprocess
import sys
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import polars as pl

from geo_pipeline.config.network import load_network
from geo_pipeline.config.settings import VariableSettings
from geo_pipeline.core.calendar import Calendar, Hours
from geo_pipeline.core.panel import Panel
from geo_pipeline.core.sites import Site, Sites
from geo_pipeline.core.variables import Variable
from geo_pipeline.engine.workspace import Workspace
from geo_pipeline.stages import STAGES
from geo_pipeline.store.store import Store

COMMAND = Path(sys.executable).with_name("geo-pipeline")
MONDAY = date(2024, 1, 1)
KM_A_DEGREE = 111.19508
UNITS = {
    "temperature": "degC",
    "humidity": "%",
    "pressure": "hPa",
    "irradiance": "W/m2",
    "direct_irradiance": "W/m2",
    "diffuse_irradiance": "W/m2",
    "precipitation": "mm",
    "wind_speed": "m/s",
    "wind_u": "m/s",
    "wind_v": "m/s",
    "wind_direction": "deg",
    "power": "kW",
}


def variable(quantity, role=None, name=None):
    role = role or ("target" if quantity == "power" else "measured")
    settings = VariableSettings(quantity=quantity, unit=UNITS.get(quantity, ""), role=role)
    return Variable.of(name or quantity, settings)


def panel(values, *variables, km=None, capacity=None, start=MONDAY, zone="UTC"):
    """`values[hour, site, variable]`, padded to whole days. Sites lie `km` along the equator."""
    values = np.array(values, dtype=float)
    values = values.reshape(*values.shape[:2], len(variables))
    calendar, days = Calendar(zone, start), []
    while sum(map(len, days)) < len(values):
        days.append(calendar.hours(start + timedelta(len(days))))
    hours = Hours.join(days)
    padding = ((0, len(hours) - len(values)), (0, 0), (0, 0))
    sites = [
        Site(
            site_id=f"s{n}",
            latitude=None if km is None else 0,
            longitude=None if km is None else km[n] / KM_A_DEGREE,
            capacity=None if capacity is None else capacity[n],
        )
        for n in range(values.shape[1])
    ]
    named = tuple(variable(v) if isinstance(v, str) else v for v in variables)
    return Panel(hours, Sites(tuple(sites)), named, np.pad(values, padding, constant_values=np.nan))


def regional_weather(days, sites=4, seed=0):
    """Temperature, humidity and pressure that the sites share, 10 km and 10 hPa apart."""
    rng = np.random.default_rng(seed)
    hour = np.arange(days * 24)[:, None]
    heat = 10 + 5 * np.sin(2 * np.pi * hour / 24) + np.sin(hour / 17)
    shared = np.stack(
        np.broadcast_arrays(heat, 80 - 2 * heat, 1000 + np.sin(hour / 11) - 10 * np.arange(sites)),
        axis=-1,
    )
    values = shared + rng.normal(0, 0.2, shared.shape)
    return panel(values, "temperature", "humidity", "pressure", km=10 * np.arange(sites))


def write_network(
    folder,
    files,
    *,
    variables='temperature = { quantity = "temperature", unit = "degC" }',
    source='path = "{site_id}.csv"\ntime = "time"',
    sites="site_id\na\nb\n",
    zone="UTC",
    more="",
):
    """A network of the given files, each text or bytes."""
    (folder / "data").mkdir(parents=True, exist_ok=True)
    for name, content in files.items():
        (folder / "data" / name).parent.mkdir(exist_ok=True)
        (folder / "data" / name).write_bytes(
            content.encode() if isinstance(content, str) else content
        )
    (folder / "sites.csv").write_text(sites, encoding="utf-8")
    path = folder / "network.toml"
    source = source.replace('path = "', 'path = "data/')
    path.write_text(
        f'name = "test"\nkind = "weather"\ntimezone = "{zone}"\nstart = 2024-01-01\n{more}\n'
        f"[[sources]]\n{source}\n[variables]\n{variables}\n"
    )
    return path


def configure(network_file, *lines):
    """Put settings at the top of a network file."""
    network_file.write_text("\n".join([*lines, network_file.read_text()]))


def edit_csv(path, change):
    """Change a file. If rows are removed, the store is made to forget that it has read them."""
    rows = pl.read_csv(path, schema_overrides={"time": pl.String})
    (changed := change(rows)).write_csv(path)
    if len(changed) < len(rows):
        for folder in path.parents[:2]:
            forget_files(folder)


def forget_files(folder):
    """Delete the copies that a network's store keeps of its files."""
    for name in ("archive", "intake"):
        shutil.rmtree(folder / "store" / name, ignore_errors=True)


def open_work(network_file, store=None, **options):
    network = load_network(network_file)
    return Workspace(network, Store(network.store_folder(store)), **options)


def rows_of(work, stage, first, last=None):
    days = work.calendar.days(first, last or first)
    return pl.concat(STAGES[stage].compute(work, day) for day in days)


def run_command(*words, **options):
    call = [COMMAND, *map(str, words)]
    return subprocess.run(call, capture_output=True, text=True, check=False, **options)
