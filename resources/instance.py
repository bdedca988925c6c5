"""The Dagster instance that `run` and `ui` share, and the environment that names their network."""

import os
from pathlib import Path

from geo_pipeline.store.atomic import write_atomically
from geo_pipeline.store.store import Store

NETWORK_VARIABLE, STORE_VARIABLE = "GEO_PIPELINE_NETWORK", "GEO_PIPELINE_STORE"
IN_BATCHES = "DAGSTER_EVENT_BATCH_SIZE", "500"
# The event log is placed through the environment, so that the store can be moved. Stages print
# nothing, so their output is not captured, which would take extra processes for each step.
SETTINGS = """\
# Dagster's settings for this store. geo-pipeline writes this file only if it is missing.
telemetry:
  enabled: false
nux:
  enabled: false
concurrency:
  runs:
    max_concurrent_runs: 2
retention:
  schedule:
    purge_after_days: 90
  sensor:
    purge_after_days: 7
python_logs:
  python_log_level: INFO
compute_logs:
  module: dagster._core.storage.noop_compute_log_manager
  class: NoOpComputeLogManager
event_log_storage:
  module: geo_pipeline.resources.event_log
  class: EventLog
  config:
    base_dir:
      env: DAGSTER_HOME
"""


def prepare_environment(network_file: Path, store: Store) -> None:
    """Point this process and its children to a network, and to its instance unless one is set."""
    os.environ[NETWORK_VARIABLE] = str(network_file.absolute())
    os.environ[STORE_VARIABLE] = str(store.folder)
    os.environ["DAGSTER_DISABLE_TELEMETRY"] = "1"
    os.environ.setdefault(*IN_BATCHES)
    if not os.environ.get("DAGSTER_HOME"):
        home = store.folder / "dagster"
        os.environ["DAGSTER_HOME"] = str(home)
        if not (home / "dagster.yaml").exists():
            write_atomically(home / "dagster.yaml", SETTINGS.encode())
