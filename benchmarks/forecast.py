"""Time the features and forecasts against mlforecast with LightGBM and conformal bands.

    pip install -c constraints.txt -e '.[benchmarks]'
    python -m benchmarks.forecast

Both tools forecast the same days of a simulated solar fleet from the same repaired readings, with
the same window, refit days and threads. The exit code is 1 if geo-pipeline takes over twice as
long.
"""

import sys
import tempfile
import time
from datetime import date
from pathlib import Path

import polars as pl
from threadpoolctl import threadpool_limits

from benchmarks.measure import in_new_process, on_two_cores
from benchmarks.mlforecast_peer import by_mlforecast, repaired_columns
from geo_pipeline.config.network import load_network
from geo_pipeline.core.calendar import DAY
from geo_pipeline.engine.workspace import Workspace
from geo_pipeline.simulate.write import simulate
from geo_pipeline.stages import STAGES
from geo_pipeline.store.store import Store

SITES, HISTORY_DAYS, DAYS, THREADS, MAX_RATIO = 10, 400, 56, 2, 2
FIRST = date(2024, 4, 15)  # a refit day, with no change of the clocks in the days that follow
LAST = FIRST + (DAYS - 1) * DAY


def open_work(network_file: Path) -> Workspace:
    """Return a workspace on the network's own store."""
    network = load_network(network_file)
    return Workspace(network, Store(network.store_folder()), threads=THREADS)


def clean(folder: Path) -> Path:
    """Simulate and clean a solar fleet. Return the path of its network file.

    Cleaning is not timed, so it uses the fastest methods.
    """
    network_file = simulate(folder, "solar", SITES, HISTORY_DAYS + DAYS, seed=0, last_day=LAST)
    quick = 'detect.method = "consensus"\nrepair.method = "linear"\n'
    network_file.write_text(quick + network_file.read_text())
    work = open_work(network_file)
    repaired_columns(work, work.calendar.start, LAST).write_parquet(folder / "wide")
    return network_file


def ours(network_file: Path) -> tuple[float, pl.DataFrame]:
    """Return the seconds that geo-pipeline takes, and its forecasts."""
    started, work = time.perf_counter(), open_work(network_file)
    with threadpool_limits(1, user_api="blas"):
        for stage in ("features", "forecasts"):
            rows = pl.concat(
                STAGES[stage].compute(work, day) for day in work.calendar.days(FIRST, LAST)
            )
    return time.perf_counter() - started, rows


def theirs(network_file: Path) -> tuple[float, pl.DataFrame]:
    """Return the seconds that mlforecast takes, and its forecasts."""
    started, columns = time.perf_counter(), pl.read_parquet(network_file.with_name("wide"))
    rows = by_mlforecast(load_network(network_file), columns, FIRST, LAST, THREADS)
    return time.perf_counter() - started, rows


def scores(network_file: Path, forecasts: pl.DataFrame) -> tuple[float, float]:
    """Return the RMSE as a share of capacity, and the band's coverage of the hours with output."""
    capacity = {site.site_id: site.capacity for site in load_network(network_file).sites}
    actual = pl.read_parquet(network_file.with_name("wide")).select(
        "site_id", "time", actual="power"
    )
    error = (pl.col("forecast") - pl.col("actual")) / pl.col("site_id").replace_strict(capacity)
    is_covered = pl.col("actual").is_between("p10", "p90").filter(pl.col("actual") > 0)
    rows = forecasts.join(actual, ["site_id", "time"])
    return rows.select(rmse=(error**2).mean().sqrt(), coverage=is_covered.mean()).row(0)


def main() -> None:
    """Print the times and scores of both tools as a Markdown table."""
    on_two_cores()
    with tempfile.TemporaryDirectory() as scratch:
        network_file = clean(Path(scratch))
        own, other = (in_new_process(work, network_file) for work in (ours, theirs))
        print("| Tool | Seconds | Ratio | RMSE | Coverage |\n|---|---|---|---|---|")
        for name, (seconds, rows) in (("geo-pipeline", own), ("mlforecast", other)):
            rmse, coverage = scores(network_file, rows)
            ratio = seconds / other[0]
            print(f"| {name} | {seconds:.0f} | {ratio:.2f} | {rmse:.4f} | {coverage:.0%} |")
    sys.exit(own[0] > MAX_RATIO * other[0])


if __name__ == "__main__":
    main()
