"""The fork server: a process that imports the libraries once, and from which steps are forked."""

import multiprocessing
import os
import signal

from geo_pipeline.resources.dagster_private import STEP_MODULES

CAN_FORK = "forkserver" in multiprocessing.get_all_start_methods()
START_METHOD = "forkserver" if CAN_FORK else "spawn"
# Torch and CatBoost are not in this list, because a process with threads must not be forked.
PRELOADED = [
    *STEP_MODULES,
    "geo_pipeline.assets.pipeline",
    "geo_pipeline.resources.event_log",
    "dotenv",
    "pvlib.spa",
    "scipy.spatial",
    "typer",
    "upath.core",
    "upath.implementations.local",
    "geo_pipeline.assets.fork_server",  # last, because it freezes all objects that exist by then
]
# Linux's allocator then reuses the memory of an array, and need not get new pages for the next one.
ALLOCATOR_SETTINGS = {"MALLOC_MMAP_THRESHOLD_": 32 * 2**20, "MALLOC_TRIM_THRESHOLD_": 2**30}


def start_fork_server() -> None:
    """Start the fork server now, so that it imports while the caller does other work.

    The steps get the environment variables as they are at this call. They also get the definitions
    of the network that these variables name, so that no step has to build them.
    """
    if CAN_FORK:
        from multiprocessing import forkserver

        first = ["geo_pipeline.resources.quick_imports", "geo_pipeline.definitions"]
        forkserver.set_forkserver_preload([*first, *PRELOADED])
        for name, size in ALLOCATOR_SETTINGS.items():
            os.environ.setdefault(name, str(size))
        # The server inherits this, and so does each step until Dagster handles Ctrl-C in it. They
        # would otherwise print a traceback. They end with this process.
        handler = signal.signal(signal.SIGINT, signal.SIG_IGN)
        try:
            forkserver.ensure_running()
        finally:
            signal.signal(signal.SIGINT, handler)
