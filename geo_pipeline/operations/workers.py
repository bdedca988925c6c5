"""More processes on this machine for a long backfill, which each begin at another place in it.

The step goes through all days as it would alone, and finds theirs done.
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

# Fewer days a process do not repay its start. The sites of all processes together bound the memory.
FEWEST_DAYS, MOST_SITES = 40, 500


@contextmanager
def worker_processes(work: Workspace, stage: str, days: Sequence[date]) -> Iterator[int]:
    """Gives the number of processes that it has started."""
    most = min(work.processes, len(days) // FEWEST_DAYS, MOST_SITES // len(work.network.sites))
    due = [
        day
        for day in (days if most > 1 and not STAGES[stage].is_quick else [])
        if any(recipe.state() != "fresh" for recipe in STAGES[stage].recipes(work, day))
    ]
    count, spawn = min(most, len(due) // FEWEST_DAYS), multiprocessing.get_context("spawn")
    parts = (due[: len(due) * (n + 1) // count] for n in range(1, count))
    others = [
        spawn.Process(target=_work, args=(WorkspaceHandle.of(work), stage, part)) for part in parts
    ]
    try:
        for process in others:
            process.start()
        yield len(others)
    finally:
        for process in (each for each in others if each.is_alive()):
            process.kill()
            process.join()


def _work(opening: WorkspaceHandle, stage: str, days: Sequence[date]) -> None:
    """From the last day back, until it meets the others."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    exit_with_parent()
    with suppress(Exception), one_blas_thread():  # the step meets it again
        for day in reversed(days):
            STAGES[stage].compute(opening.workspace(), day)
