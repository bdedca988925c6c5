"""Measure backfills and ticks (daily runs) through the installed command.

python -m benchmarks.operations [PART...] [--keep DIR]

With --keep, the stores that a part needs are filled once in DIR and then reused. The exit code is 1
if a figure is outside its limit.
"""

import argparse
import os
import shutil
import sys
import tempfile
import time
import warnings
from collections.abc import Callable, Iterator
from datetime import date
from pathlib import Path
from unittest.mock import patch

import dagster as dg

from benchmarks.measure import Measurement, command, in_new_process, on_two_cores
from benchmarks.meters import write_meters
from geo_pipeline.config.network import load_network
from geo_pipeline.core.calendar import DAY
from geo_pipeline.engine.cpu import one_blas_thread
from geo_pipeline.engine.workspace import Workspace
from geo_pipeline.report.assemble import write_report
from geo_pipeline.resources.compute import THREADS
from geo_pipeline.resources.dagster_private import BATCH_SIZE_VARIABLE
from geo_pipeline.resources.instance import EVENTS_PER_BATCH, SETTINGS
from geo_pipeline.simulate.write import simulate
from geo_pipeline.stages import STAGES, needed_stages
from geo_pipeline.store.store import Store
from tests.operations.dask import cluster

# The last day of every network. On this Thursday, only the meters' own models are refitted.
LAST = date(2024, 6, 13)
# The number of partitions that the part `recording` materializes.
RECORDED_PARTITIONS = 1000


def solar(folder: Path, sites: int, days: int, *settings: str) -> Path:
    """Return the file of a simulated solar network, which is written if it does not exist."""
    if not (path := folder / "network.toml").exists():
        simulate(folder, "solar", sites, days, seed=0, last_day=LAST)
        path.write_text("\n".join([f"end = {LAST}", *settings, path.read_text()]))
    return path


def without_dagster(
    path: Path, first: date, last: date, store: Path, threads: int = THREADS
) -> None:
    """Compute a run's stages for these days and write the report, all in this process."""
    work = Workspace(load_network(path), Store(store), threads=threads)
    with one_blas_thread():
        for stage in needed_stages(work.network):
            for day in work.calendar.days(first, last):
                STAGES[stage].compute(work, day)
    write_report(work, work.store.report)


def backfill(path: Path, days: int, *, is_first: bool = True) -> tuple[float, float]:
    """Return the seconds and GB of a run of the last `days` days. A first run has no store."""
    if is_first:
        shutil.rmtree(path.parent / "store", ignore_errors=True)
    return command("run", path, "--from", LAST - (days - 1) * DAY)


def recording(folder: Path) -> Iterator[Measurement]:
    """Yield the time to record one partition, in a default instance and in the store's instance."""

    def milliseconds(name: str, settings: str) -> float:
        home = Path(tempfile.mkdtemp(name, dir=folder))
        (home / "dagster.yaml").write_text(settings)
        os.environ["DAGSTER_HOME"] = str(home)
        days = dg.StaticPartitionsDefinition(
            [f"{number:04}" for number in range(RECORDED_PARTITIONS)]
        )

        @dg.asset(partitions_def=days, backfill_policy=dg.BackfillPolicy.single_run())
        def nothing() -> None: ...

        def seconds(count: int) -> float:
            ends = {"start": "0000", "end": f"{count - 1:04}"}
            tags = {f"dagster/asset_partition_range_{side}": key for side, key in ends.items()}
            started, quiet = time.perf_counter(), {"console": {"config": {"log_level": "ERROR"}}}
            dg.materialize([nothing], {"loggers": quiet}, instance, tags=tags)
            return time.perf_counter() - started

        with dg.DagsterInstance.get() as instance:
            _, one, many = seconds(1), seconds(1), seconds(RECORDED_PARTITIONS)
        del os.environ["DAGSTER_HOME"]
        return 1000 * (many - one) / (RECORDED_PARTITIONS - 1)

    warnings.simplefilter("ignore", dg.BetaWarning)
    usual = milliseconds("usual", "telemetry: {enabled: false}")
    with patch.dict(os.environ, {BATCH_SIZE_VARIABLE: str(EVENTS_PER_BATCH)}):
        ours = milliseconds("ours", SETTINGS)
    work = "Recording a partition: Dagster's default instance / the store's instance"
    yield Measurement(work, f"{usual:.1f} and {ours:.1f} ms", usual / ours, minimum=4)


def sites(folder: Path) -> Iterator[Measurement]:
    """Yield the cost of a week's backfill of 100 and 1,000 sites, and the size of the report."""
    (few, _), (many, gb) = (backfill(solar(folder / f"{n}", n, 18), 7) for n in (100, 1000))
    work = "A week's backfill: 1,000 sites / 100 sites"
    yield Measurement(work, f"{many:.0f} and {few:.0f} s", many / few, maximum=12)
    yield Measurement("Its largest step, GB", "", gb, maximum=4)
    seconds = command("report", folder / "1000")[0]
    size = (folder / "1000/store/report.html").stat().st_size / 1e6
    yield Measurement("Its report, MB", f"written in {seconds:.0f} s", size, maximum=20)


def _measure_tick(
    path: Path, first: date, touch_files: Callable[[], object]
) -> tuple[float, float]:
    """Return the seconds and GB of a tick that computes the day LAST.

    The store is first filled from `first` to the day before LAST. It can be used again afterwards.
    """
    store, ready = path.parent / "store", path.parent / "ready"
    if not ready.exists():
        in_new_process(without_dagster, path, first, LAST - DAY, store, threads=1)
        command("run", path)
        ready.touch()
    for done in store.glob(f"*/*/{LAST}.*"):
        done.unlink()
    command("query", path, "SELECT 1")
    touch_files()
    return command("run", path)


def history(folder: Path) -> Iterator[Measurement]:
    """Yield the time of a tick with 30 months in the store, relative to 3 months."""

    def seconds(days: int) -> float:
        rare_refits = "detect.refit_days = 182", "forecast.refit_days = 182"
        path = solar(folder / f"{days} days", 3, days, *rare_refits)
        return _measure_tick(
            path, date.min, lambda: [file.touch() for file in path.parent.glob("*/*.csv")]
        )[0]

    short, long = seconds(91), seconds(913)
    work = "A tick without a refit: 30 months in the store / 3 months"
    yield Measurement(work, f"{long:.0f} and {short:.0f} s", long / short, maximum=1.1)


def overhead(folder: Path) -> Iterator[Measurement]:
    """Yield the time that Dagster adds to a backfill, and the time to repeat a fresh backfill."""
    path = solar(folder / "month", 10, 60)
    ours, started = backfill(path, 30)[0], time.monotonic()
    in_new_process(without_dagster, path, LAST - 29 * DAY, LAST, Path(tempfile.mkdtemp(dir=folder)))
    bare, again = time.monotonic() - started, backfill(path, 30, is_first=False)[0]
    work = "A month's backfill of ten sites: with Dagster / without Dagster"
    yield Measurement(work, f"{ours:.0f} and {bare:.0f} s", ours / bare, maximum=1.5)
    yield Measurement(
        "The same backfill: second time / first time", f"{again:.0f} s", again / ours, maximum=0.5
    )


def workers(folder: Path) -> Iterator[Measurement]:
    """Yield the time of a backfill on one Dask worker, relative to two workers."""

    def seconds(count: int) -> float:
        place = Path(tempfile.mkdtemp(dir=folder))
        with cluster(place, count) as dask:
            return backfill(
                solar(place / "net", 10, 60, f'compute.scheduler = "{dask.address}"'), 30
            )[0]

    one, two = seconds(1), seconds(2)
    yield Measurement(
        "That month on Dask: one worker / two workers", f"{one:.0f} and {two:.0f} s", one / two
    )


def meters(folder: Path) -> Iterator[Measurement]:
    """Yield the time of a tick of 10,000 meters."""
    first = LAST - 30 * DAY
    path = write_meters(folder / "meters", 10_000, first, LAST)
    seconds, gb = _measure_tick(path, LAST - DAY, (path.parent / f"meters/{LAST}.csv").touch)
    yield Measurement(
        "A tick of 10,000 meters, seconds", f"largest step {gb:.1f} GB", seconds, maximum=300
    )


def help_time(_: Path) -> Iterator[Measurement]:
    """Yield the time of `geo-pipeline --help`."""
    yield Measurement(
        "`--help`, seconds", "", min(command("--help")[0] for _ in range(3)), maximum=0.5
    )


PARTS = {
    "recording": recording,
    "sites": sites,
    "history": history,
    "overhead": overhead,
    "workers": workers,
    "meters": meters,
    "help": help_time,
}


def main() -> None:
    """Run the chosen parts, and print their measurements as a Markdown table."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(PARTS))
    parser.add_argument("--keep", type=Path)
    arguments, rows = parser.parse_args(), []
    on_two_cores()
    os.environ.pop("DAGSTER_HOME", None)
    print("| Work | Measured | Figure | Limit |\n|---|---|---|---|")
    with tempfile.TemporaryDirectory() as scratch:
        (folder := arguments.keep or Path(scratch)).mkdir(exist_ok=True)
        for part in arguments.parts or PARTS:
            for row in PARTS[part](folder):
                print(row, flush=True)
                rows.append(row)
    sys.exit(not all(row.is_within_limits for row in rows))


if __name__ == "__main__":
    main()
