"""Computing a stage on the workers of a Dask scheduler.

A task is one file of the store, or in a large network all days of one block. It carries
fingerprints and no readings. The worker builds the same recipes from the network file, and finds
the inputs in the store.
"""

import time
import uuid
from collections.abc import Sequence
from concurrent.futures import CancelledError
from dataclasses import dataclass
from datetime import date
from typing import TYPE_CHECKING, Any

from geo_pipeline.engine.blocks import blocks_of, is_split, release_memory
from geo_pipeline.engine.cpu import one_blas_thread
from geo_pipeline.engine.processes import WorkspaceHandle
from geo_pipeline.engine.workspace import DayTable, Workspace
from geo_pipeline.errors import InputError
from geo_pipeline.operations.block_runs import block_recipes, compute_block
from geo_pipeline.operations.cluster_parts import parts_on_workers
from geo_pipeline.stages import STAGES
from geo_pipeline.store.recipe import Recipe, fingerprint_of

if TYPE_CHECKING:
    from distributed import Client, Future

# How long a step waits for the scheduler and for a worker, and how often it asks for progress.
ANSWER_SECONDS, WORKER_SECONDS, POLL_SECONDS = 10, 60, 0.1
OTHER_INPUTS = "the workers have other files, settings or code"


@dataclass(frozen=True)
class _Task:
    """The arguments of a call on a worker. It starts after the tasks whose keys are in `after`."""

    key: str
    name: str
    arguments: tuple[Any, ...]
    after: Sequence[str] = ()


def compute_file(
    handle: WorkspaceHandle, stage: str, day: date, fingerprint: str, *_: object
) -> str | None:
    """Compute one file on a worker. Return None, or the reason why the file was not computed."""
    work = handle.workspace()
    try:
        with one_blas_thread(), parts_on_workers():
            if not _builds(work, STAGES[stage].recipes(work, day), fingerprint):
                return OTHER_INPUTS
            work.recipes[fingerprint].load()
    except Exception as error:  # the step computes this file again, and reports the error
        return f"{type(error).__name__}: {error}"
    return None


def _builds(work: Workspace, recipes: list[DayTable], fingerprint: str) -> bool:
    """Return whether one of the recipes, or of their inputs, has this fingerprint.

    Looking at the inputs of a recipe builds them, if its own fingerprint came from the cache.
    """
    waiting, seen = list[Recipe[Any]](recipes), set()
    while waiting and fingerprint not in work.recipes:
        if (recipe := waiting.pop()).fingerprint not in seen:
            seen.add(recipe.fingerprint)
            waiting += recipe.inputs
    return fingerprint in work.recipes


def compute_days_of_block(
    handle: WorkspaceHandle, stage: str, days: Sequence[date], number: int, fingerprint: str
) -> str | None:
    """Compute one block on a worker. Return None, or the reason why it was not computed."""
    work = handle.workspace()
    try:
        with one_blas_thread(), parts_on_workers():
            block = blocks_of(work)[number]
            if _fingerprint(block_recipes(block, stage, days)) != fingerprint:
                return OTHER_INPUTS
            compute_block(block, [stage], days)
            release_memory(block)
    except Exception as error:  # the step computes this block again, and reports the error
        return f"{type(error).__name__}: {error}"
    return None


def compute_on_cluster(work: Workspace, stage: str, days: Sequence[date]) -> None:
    """Compute the missing and stale files of these days on the cluster, if the network has one."""
    address = work.network.settings.compute.scheduler
    if address is None:
        return
    in_blocks = is_split(work)
    function, unit = (compute_days_of_block, "blocks") if in_blocks else (compute_file, "files")
    if not (tasks := (_missing_blocks if in_blocks else _missing_files)(work, stage, days)):
        return
    setting = f"{work.network.path}, compute.scheduler"
    try:
        from distributed import Client
    except ImportError:
        raise InputError(f"{setting}: this needs Dask. Install geo-pipeline[cluster].") from None
    handle = WorkspaceHandle.of(work)
    try:
        with Client(address, timeout=ANSWER_SECONDS) as client:
            futures: dict[str, Future[str | None]] = {}
            for task in tasks:
                after = [futures[key] for key in task.after if key in futures]
                name = f"{task.name}-{uuid.uuid4().hex}"
                arguments = handle, *task.arguments, *after
                futures[task.key] = client.submit(function, *arguments, key=name)
            left = _wait_for(work, client, list(futures.values()), unit)
    except (OSError, CancelledError):
        raise InputError(
            f"{setting}: no Dask scheduler answers at {address}. Start `dask scheduler` there, "
            "or leave the key out to work on this machine."
        ) from None
    note = f"; {len(left)} are computed here ({left[0]})" if left else ""
    work.progress(f"the cluster computed {len(tasks) - len(left)} {unit}{note}")


def _missing_files(work: Workspace, stage: str, days: Sequence[date]) -> list[_Task]:
    """Return a task for each file that is not fresh, after those for its inputs."""
    seen, tasks = set(), []

    def visit(recipe: Recipe[Any], day: date) -> None:
        if recipe.fingerprint not in seen:
            seen.add(recipe.fingerprint)
            if recipe.state() != "fresh":
                for each in recipe.inputs:
                    visit(each, day)
                key, after = recipe.fingerprint, [each.fingerprint for each in recipe.inputs]
                tasks.append(_Task(key, recipe.path.parent.name, (stage, day, key), after))

    for day in days:
        for recipe in STAGES[stage].recipes(work, day):
            visit(recipe, day)
    return tasks


def _missing_blocks(work: Workspace, stage: str, days: Sequence[date]) -> list[_Task]:
    """Return a task for each block that has a file of the stage which is not fresh."""
    tasks = []
    for number, block in enumerate(blocks_of(work) if STAGES[stage].uses_blocks(work) else []):
        recipes = block_recipes(block, stage, days)
        if any(recipe.state() != "fresh" for recipe in recipes):
            tasks.append(_Task(str(number), stage, (stage, days, number, _fingerprint(recipes))))
    return tasks


def _fingerprint(recipes: Sequence[Recipe[Any]]) -> str:
    return fingerprint_of([recipe.fingerprint for recipe in recipes])


def _wait_for(
    work: Workspace, client: "Client", futures: list["Future[str | None]"], unit: str
) -> list[str]:
    """Wait for all tasks. Return a reason for each task that did not compute its file."""
    had_workers_at = time.monotonic()
    while pending := [future for future in futures if not future.done()]:
        if client.status != "running":
            raise OSError
        if client.nthreads():
            had_workers_at = time.monotonic()
        elif time.monotonic() - had_workers_at > WORKER_SECONDS:
            raise InputError(
                f"{work.network.path}, compute.scheduler: the scheduler has had no worker for "
                f"{WORKER_SECONDS} seconds. Start some with `dask worker`."
            )
        work.report_progress(f"the cluster has {len(pending)} of {len(futures)} {unit} to go")
        time.sleep(POLL_SECONDS)
    if any(future.cancelled() for future in futures):
        raise CancelledError
    return [cause for cause in client.gather(futures) if cause]
