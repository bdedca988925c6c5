"""Extra processes on this machine for a long backfill.

The step goes through all its days in order. Each extra process starts at a later day and works
backwards. When the step reaches those days, it finds them computed.
"""

import multiprocessing
import signal
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from datetime import date

from geo_pipeline.engine.cpu import one_blas_thread
from geo_pipeline.engine.processes import WorkspaceHandle, exit_with_parent
from geo_pipeline.engine.workspace import Workspace
from geo_pipeline.stages import STAGES

# With fewer days than this for each process, starting a process costs more than it saves.
MIN_DAYS = 40
# The number of processes times the number of sites stays below this, to limit memory.
MAX_SITES = 500


@contextmanager
def worker_processes(work: Workspace, stage: str, days: Sequence[date]) -> Iterator[int]:
    """Run the extra processes until the block ends. Yield their number."""
    limit = min(work.processes, len(days) // MIN_DAYS, MAX_SITES // len(work.network.sites))
    is_parallel = limit > 1 and not (STAGES[stage].is_quick or STAGES[stage].is_sequential)
    due = [
        day
        for day in (days if is_parallel else [])
        if any(recipe.state() != "fresh" for recipe in STAGES[stage].recipes(work, day))
    ]
    count, spawn = min(limit, len(due) // MIN_DAYS), multiprocessing.get_context("spawn")
    parts = (due[: len(due) * (n + 1) // count] for n in range(1, count))
    processes = [
        spawn.Process(target=_compute_backwards, args=(WorkspaceHandle.of(work), stage, part))
        for part in parts
    ]
    try:
        for process in processes:
            process.start()
        yield len(processes)
    finally:
        for process in (each for each in processes if each.is_alive()):
            process.kill()
            process.join()


def _compute_backwards(handle: WorkspaceHandle, stage: str, days: Sequence[date]) -> None:
    """Compute the days from the last to the first."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    exit_with_parent()
    with suppress(Exception), one_blas_thread():  # the step reports the error later
        for day in reversed(days):
            STAGES[stage].compute(handle.workspace(), day)
