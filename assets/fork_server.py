"""The work that every step would repeat. Only the fork server imports this, before it forks.

Nothing here may compute with Polars or DuckDB, because a fork does not copy their threads.
"""

import atexit
import gc
import os
import sys

from geo_pipeline.config.registry import FORMATS
from geo_pipeline.engine.cpu import thread_pools
from geo_pipeline.operations.publish import warehouse_layout
from geo_pipeline.resources.dagster_private.schema_scripts import load_schema_scripts_once
from geo_pipeline.resources.quick_imports import USUAL_THRESHOLDS

list(FORMATS.values())  # imports the reader of each format
warehouse_layout()
thread_pools()
load_schema_scripts_once()
if definitions := sys.modules.get("geo_pipeline.definitions"):
    definitions._job()
# A step's garbage collector would otherwise visit, and thereby copy, every object of the libraries.
gc.freeze()
gc.set_threshold(*USUAL_THRESHOLDS)
# The server has nothing to clean up, and a caller that reads the run's output waits for its end.
if "multiprocessing.forkserver" in " ".join(sys.orig_argv):
    atexit.register(os._exit, 0)
