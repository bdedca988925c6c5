"""The process from which steps are forked, with all that they need already imported."""

import multiprocessing

CAN_FORK = "forkserver" in multiprocessing.get_all_start_methods()
# Torch and CatBoost start threads, which must not be forked.
PRELOADED = [
    "dagster._core.executor.multiprocess",
    "dagster._core.storage.legacy_storage",
    "dagster._core.storage.runs.sqlite",
    "dagster._core.storage.schedules.sqlite",
    "dagster._daemon.controller",
    "geo_pipeline.assets.pipeline",
    "geo_pipeline.resources.event_log",
    "pvlib.spa",
    "scipy.spatial",
    "typer",
    "upath",
]


def start_fork_server() -> None:
    """It then imports while its caller does. Steps get the environment as it is now."""
    if CAN_FORK:
        from multiprocessing import forkserver

        forkserver.set_forkserver_preload(PRELOADED)
        forkserver.ensure_running()
