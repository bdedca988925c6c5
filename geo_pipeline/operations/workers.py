"""Extra processes on this machine, which compute files before the steps of a run need them.

A step goes through its days in order. Each extra process starts at a later day and works
backwards. When the step reaches those days, it finds them computed. A large network is shared out
in the same way, but by blocks.
"""

import multiprocessing
import signal
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from datetime import date
from fractions import Fraction
from math import ceil
from pathlib import Path

from geo_pipeline.engine.blocks import blocks_of, is_split, release_memory
from geo_pipeline.engine.cpu import one_blas_thread
from geo_pipeline.engine.processes import WorkspaceHandle, exit_with_parent
from geo_pipeline.engine.workspace import Workspace
from geo_pipeline.operations.block_runs import compute_block
from geo_pipeline.stages import STAGES
from geo_pipeline.store.store import Store

# With fewer days than this for each process, starting a process costs more than it saves.
MIN_DAYS = 40
# The number of processes times the sites of a block is at most this, to limit memory.
MAX_SITES = 2400


@contextmanager
def step_workers(work: Workspace, stage: str, days: Sequence[date]) -> Iterator[int]:
    """Run extra processes for one stage of a long backfill. Yield their number."""
    own, limit = STAGES[stage], _max_processes(work)

    def due_days() -> list[date]:
        return [d for d in days if any(r.state() != "fresh" for r in own.recipes(work, d))]

    if limit < 2 or own.is_quick:
        due, shares = [], 0
    elif is_split(work):
        due = due_days() if own.uses_blocks(work) else []
        shares = len(blocks_of(work)) if due else 0
    else:
        due = due_days() if len(days) >= 2 * MIN_DAYS and not own.is_sequential else []
        shares = len(due) // MIN_DAYS
    with _workers(work, [stage], due, min(limit, shares) - 1, "spawn") as count:
        yield count


@contextmanager
def run_workers(
    work: Workspace, stages: Sequence[str], days: Sequence[date], start_method: str
) -> Iterator[int]:
    """Run extra processes for all stages of a run. Yield their number.

    They also work while Dagster starts a step or records its partitions. A network with a cluster
    gets none.
    """
    count = min(_max_processes(work) - 1, len(blocks_of(work) if is_split(work) else days))
    has_cluster = work.network.settings.compute.scheduler is not None
    with _workers(work, stages, days, 0 if has_cluster else count, start_method) as count:
        yield count


def _max_processes(work: Workspace) -> int:
    return min(work.processes, MAX_SITES // max(len(b.network.sites) for b in blocks_of(work)))


@contextmanager
def _workers(
    work: Workspace, stages: Sequence[str], days: Sequence[date], count: int, start_method: str
) -> Iterator[int]:
    processes = [
        multiprocessing.get_context(start_method).Process(  # type: ignore[attr-defined]
            target=_compute_ahead, args=(WorkspaceHandle.of(work), stages, days, share)
        )
        for share in (Fraction(n + 2, count + 1) for n in range(count))
    ]
    try:
        for process in processes:
            process.start()
        yield len(processes)
    finally:
        for process in (each for each in processes if each.is_alive()):
            process.kill()
            process.join()


class _WorkerStore(Store):
    """A store that ends its process before it would replace a file written after `since`.

    A step wrote that file, and the step may have read newer files or settings than the worker.
    """

    def __init__(self, folder: Path, since: float) -> None:
        super().__init__(folder)
        self._since = since

    def write(self, path: Path, data: bytes) -> None:
        if path.exists() and path.stat().st_mtime >= self._since:
            raise SystemExit  # after an error in a fit, a forecast would go on with a fallback
        super().write(path, data)


def _compute_ahead(
    handle: WorkspaceHandle, stages: Sequence[str], days: Sequence[date], share: Fraction
) -> None:
    """Compute the missing and stale files in the first share of the work, from its end."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    exit_with_parent()
    with suppress(Exception), one_blas_thread():  # a step reports the error later
        work = replace(handle.workspace(), store=_WorkerStore(handle.store, handle.opened_at))
        if len(blocks := blocks_of(work)) > 1:
            for block in reversed(blocks[: ceil(share * len(blocks))]):
                compute_block(block, stages, days)
                release_memory(block)
            return
        days = days[: ceil(share * len(days))]
        for stage in map(STAGES.__getitem__, stages):
            stage.refresh(work, days if stage.is_sequential else reversed(days))
