"""Measure backfills through the installed command.

python -m benchmarks.operations [PART...] [--keep DIR]

With --keep, the stores that a part needs are filled once in DIR and then reused. The exit code is 1
if a figure is outside its limit.
"""

import os
import shutil
import tempfile
import time
import warnings
from collections.abc import Iterator
from datetime import date
from pathlib import Path
from unittest.mock import patch

import dagster as dg

from benchmarks.measure import Measurement, command, in_new_process, run_parts
from benchmarks.ticks import LAST, solar
from geo_pipeline.config.network import load_network
from geo_pipeline.core.calendar import DAY
from geo_pipeline.engine.cpu import one_blas_thread
from geo_pipeline.engine.workspace import Workspace
from geo_pipeline.report.assemble import write_report
from geo_pipeline.resources.compute import THREADS
from geo_pipeline.resources.dagster_private import BATCH_SIZE_VARIABLE
from geo_pipeline.resources.instance import EVENTS_PER_BATCH, SETTINGS
from geo_pipeline.stages import STAGES, needed_stages
from geo_pipeline.store.store import Store
from tests.operations.dask import cluster

# The number of partitions that the part `recording` materializes.
RECORDED_PARTITIONS = 1000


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


def help_time(_: Path) -> Iterator[Measurement]:
    """Yield the time of `geo-pipeline --help`."""
    yield Measurement(
        "`--help`, seconds", "", min(command("--help")[0] for _ in range(3)), maximum=0.5
    )


PARTS = {
    "recording": recording,
    "sites": sites,
    "overhead": overhead,
    "workers": workers,
    "help": help_time,
}


if __name__ == "__main__":
    run_parts(PARTS, __doc__)
