"""Measure a tick of many meters on two Dask workers, and the memory of each worker.

python -m benchmarks.cluster [PART...] [--keep DIR]

The network has towns of 1,000 meters, and each town is one block. All towns have the same readings.
So the history of one town is computed, and copied to the others. The tick computes every town.
"""

import os
import threading
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

import polars as pl
import psutil

from benchmarks.measure import Measurement, command, in_new_process, run_parts
from benchmarks.meters import TOWN_METERS, write_meters
from benchmarks.ticks import LAST, fill_once, measure_tick
from geo_pipeline.core.calendar import DAY
from geo_pipeline.engine.blocks import blocks_of, release_memory
from geo_pipeline.engine.cpu import one_blas_thread
from geo_pipeline.engine.workspace import Workspace, open_workspace
from geo_pipeline.operations.block_runs import block_recipes, compute_block
from geo_pipeline.resources.compute import THREADS
from geo_pipeline.stages import STAGES, needed_stages
from tests.operations.dask import cluster

# Only the oldest block has rows of these.
NOT_COPIED = ("injected_noise", "drill_scores", "features")


def _copy_block(source: Workspace, block: Workspace, stages: list[str]) -> None:
    """Store the source's results as the block's, with the block's site ids and fingerprints."""
    for stage in stages:
        block_recipes(block, stage, [LAST - DAY])
    ids = dict(zip(source.network.sites.ids, block.network.sites.ids, strict=True))
    for recipe in block.recipes.values():
        path = source.store.folder / recipe.path.relative_to(block.store.folder)
        if path.parent.name not in NOT_COPIED and path.exists():
            value = recipe.serializer.parse(path.read_bytes())
            if isinstance(value, pl.DataFrame) and "site_id" in value:
                value = value.with_columns(pl.col("site_id").replace(ids))
            recipe.put(value)
    release_memory(block)


def store_history(path: Path) -> None:
    """Compute the first town up to the day before LAST, and copy it to the other towns."""
    work = replace(open_workspace(path), threads=THREADS)
    first, *others = blocks_of(work)
    stages = [name for name in needed_stages(work.network) if STAGES[name].uses_blocks(work)]
    with one_blas_thread():
        compute_block(first, stages, [LAST - DAY])
    for block in others:
        _copy_block(first, block, stages)


def tick(meters: int, folder: Path) -> Iterator[Measurement]:
    """Yield the time of a tick, the memory of the workers, and that of the largest step."""
    folder, towns = folder / f"{meters} meters", meters // TOWN_METERS
    path = write_meters(folder, TOWN_METERS, LAST - 30 * DAY, LAST, towns)
    before = "--from", LAST - DAY, "--to", LAST - DAY
    fill_once(path, lambda: (in_new_process(store_history, path), command("run", path, *before)))
    with cluster(folder, 2) as dask:
        path.write_text(f'compute.scheduler = "{dask.address}"\n{path.read_text()}')
        workers, peaks, done = [psutil.Process(w.pid) for w in dask.workers], [0], threading.Event()

        def watch() -> None:
            while not done.wait(0.2):
                peaks.extend(worker.memory_info().rss for worker in workers)

        threading.Thread(target=watch, daemon=True).start()
        seconds, gb = measure_tick(path, [folder / f"meters/{LAST}.csv"])
        done.set()
        busy = sum(sum(worker.cpu_times()[:2]) for worker in workers)
    work = f"A tick of {meters:,} meters on two workers, seconds"
    yield Measurement(work, f"the workers used {busy:.0f} s of processor time", seconds)
    yield Measurement("Its largest worker, GB", "", max(peaks) / 1e9, maximum=2)
    yield Measurement("Its largest step, GB", "", gb)
    for name, pattern in (("Tables", "tables"), ("Models", "models")):
        size = sum(map(os.path.getsize, folder.glob(f"store/**/{pattern}/*/{LAST}.*")))
        yield Measurement(f"{name} of that day, MB", "", size / 1e6)


if __name__ == "__main__":
    run_parts({str(count): partial(tick, count) for count in (10_000, 100_000)}, __doc__)
