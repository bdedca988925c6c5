"""How the machine's cores are shared between steps and their libraries' threads."""

import dagster as dg
from pydantic import Field

from geo_pipeline.engine.cpu import CORES
from geo_pipeline.resources.forking import CAN_FORK, PRELOADED

# The graph has three branches: the drill, the forecasts and the changes.
STEPS = min(3, max(2, CORES // 2))
# Only the forecasts use several threads, and on a small machine they outlast the other branches.
THREADS = max(min(CORES, 2), CORES - STEPS + 1)


class ComputeResource(dg.ConfigurableResource[None]):
    """The threads and processes that a step may use."""

    threads: int = Field(default=THREADS, ge=1, description="Threads for CatBoost.")
    processes: int = Field(default=CORES, ge=1, description="For a stage of a long backfill.")


def executor() -> dg.ExecutorDefinition:
    start = {"forkserver": {"preload_modules": PRELOADED}} if CAN_FORK else {"spawn": {}}
    return dg.multiprocess_executor.configured({"max_concurrent": STEPS, "start_method": start})
