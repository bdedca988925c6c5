"""Measure how fast CSV files become hourly values, compared with a plain DuckDB query.

python -m benchmarks.ingest

The exit code is 1 if a limit is exceeded. The benchmark writes 2 GB of files to a temporary folder,
and then deletes them.
"""

import sys
import tempfile
from datetime import date
from pathlib import Path

import duckdb
import numpy as np
import polars as pl

from benchmarks.measure import in_new_process, on_two_cores, timed
from geo_pipeline.config.network import load_network
from geo_pipeline.engine.hourly_cache import open_hourly_cache
from geo_pipeline.engine.workspace import Workspace
from geo_pipeline.ingest.read import read_network
from geo_pipeline.store.store import Store

ROWS, SITES, TRIES = 5_000_000, 20, 5
# The limits at ROWS rows: the time relative to DuckDB, and the memory.
MAX_RATIO, MAX_GB = 2, 2
# Ten times the rows may take this many times as long.
MAX_GROWTH = 12
START = date(2020, 1, 1)
NETWORK = """name = "speed"
kind = "weather"
timezone = "Europe/Madrid"
start = {start}
[[sources]]
{source}
time = "time"
removed = "drop"
timezone = "UTC"
[variables]
temperature = {{ quantity = "temperature", unit = "degC" }}
humidity = {{ quantity = "humidity", unit = "%" }}
pressure = {{ quantity = "pressure", unit = "hPa" }}
"""
DUCKDB_QUERY = """
    SELECT {site}, date_trunc('hour', time), avg(temperature), avg(humidity), avg(pressure),
    count(*) FROM read_csv($files, filename = true) GROUP BY ALL"""


def write_network(folder: Path, rows: int, *, one_file: bool) -> None:
    """Write five-minute readings of three variables. The number of sites grows with `rows`."""
    (folder / "readings").mkdir(parents=True)
    sites, steps = [f"site_{n}" for n in range(SITES * rows // ROWS)], ROWS // SITES
    rng, tables = np.random.default_rng(0), []
    times = np.datetime64(START, "ms") + np.arange(steps) * np.timedelta64(5, "m")
    for site in sites:
        table = pl.DataFrame(
            {
                "time": pl.Series(times).dt.to_string("%Y-%m-%d %H:%M:%S"),
                "temperature": rng.normal(15, 5, steps).round(2),
                "humidity": rng.uniform(20, 100, steps).round(1),
                "pressure": rng.normal(1000, 8, steps).round(1),
            }
        )
        if one_file:
            tables.append(table.with_columns(site=pl.lit(site)))
        else:
            table.write_csv(folder / "readings" / f"{site}.csv")
    source = 'path = "readings/{site_id}.csv"'
    if one_file:
        pl.concat(tables).sort("time", "site").write_csv(folder / "readings" / "all.csv")
        source = 'path = "readings/all.csv"\nsite = "site"'
    (folder / "sites.csv").write_text("\n".join(["site_id", *sites]))
    (folder / "network.toml").write_text(NETWORK.format(start=START, source=source))


def read_with_pipeline(folder: Path) -> int:
    """Return the number of hourly values that the pipeline reads from the files."""
    return len(read_network(load_network(folder / "network.toml")).hours)


def read_with_duckdb(folder: Path) -> int:
    """Return the number of hourly values that DuckDB alone reads from the files."""
    site = "site" if (folder / "readings" / "all.csv").exists() else "filename"
    files = {"files": str(folder / "readings" / "*.csv")}
    duckdb.execute("SET enable_progress_bar = false")
    return 3 * len(duckdb.sql(DUCKDB_QUERY.format(site=site), params=files).pl())


def read_into_store(folder: Path) -> int:
    """Return the size of the hourly cache's index, after reading the files as a run does."""
    network = load_network(folder / "network.toml")
    return len(open_hourly_cache(Workspace(network, Store(network.store_folder()))).index)


def main() -> None:
    """Print the measurements as a Markdown table."""
    on_two_cores()
    print("| Files | Rows | Seconds | DuckDB | Ratio | GB | Into a new store, seconds | GB |")
    print("|---|---|---|---|---|---|---|---|")
    durations, is_over_limit = {}, False
    for rows, one_file in ((ROWS // 10, False), (ROWS, False), (ROWS, True), (10 * ROWS, False)):
        with tempfile.TemporaryDirectory() as scratch:
            folder, tries = Path(scratch), TRIES if rows <= ROWS else 1
            in_new_process(write_network, folder, rows, one_file=one_file)
            seconds, gb, values = in_new_process(timed, read_with_pipeline, folder, tries)
            baseline, _, expected = in_new_process(timed, read_with_duckdb, folder, tries)
            storing, storing_gb, _ = in_new_process(timed, read_into_store, folder, 1)
        if values != expected:
            sys.exit(f"{values} hourly values, but DuckDB has {expected}.")
        durations[rows, one_file], ratio = seconds, seconds / baseline
        is_over_limit |= rows == ROWS and (ratio > MAX_RATIO or max(gb, storing_gb) > MAX_GB)
        layout = "one for all sites" if one_file else "one for each site"
        print(
            f"| {layout} | {rows:,} | {seconds:.2f} | "
            f"{baseline:.2f} | {ratio:.2f} | {gb:.2f} | {storing:.1f} | {storing_gb:.2f} |"
        )
    growth = [durations[10 * rows, False] / durations[rows, False] for rows in (ROWS // 10, ROWS)]
    print(f"\nTen times the rows take {growth[0]:.1f} and then {growth[1]:.1f} times as long.")
    sys.exit(is_over_limit or max(growth) > MAX_GROWTH)


if __name__ == "__main__":
    main()
