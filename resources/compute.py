"""The sharing of the machine's cores between steps and their threads."""

import dagster as dg
from pydantic import Field

from geo_pipeline.engine.cpu import CORES
from geo_pipeline.resources.forking import CAN_FORK, PRELOADED

# Steps that run at the same time, one for each branch: the drill, the forecasts and the changes.
STEPS = min(3, max(2, CORES // 2))
# Only the forecasts use several threads, and on a small machine they finish last.
THREADS = max(min(CORES, 2), CORES - STEPS + 1)


class ComputeResource(dg.ConfigurableResource[None]):
    """The threads and processes that a step may use."""

    threads: int = Field(default=THREADS, ge=1, description="Threads for CatBoost.")
    processes: int = Field(
        default=CORES, ge=1, description="Processes for each stage of a long backfill."
    )


def executor() -> dg.ExecutorDefinition:
    """Return the multiprocess executor, with a fork server where the system has one."""
    start = {"forkserver": {"preload_modules": PRELOADED}} if CAN_FORK else {"spawn": {}}
    return dg.multiprocess_executor.configured({"max_concurrent": STEPS, "start_method": start})
