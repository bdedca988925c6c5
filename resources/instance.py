"""The Dagster instance that `run` and `ui` share, and the environment that names their network."""

import os
from pathlib import Path

from geo_pipeline.resources.dagster_private import BATCH_SIZE_VARIABLE, NO_COMPUTE_LOGS
from geo_pipeline.store.atomic import write_atomically
from geo_pipeline.store.store import Store

NETWORK_VARIABLE, STORE_VARIABLE = "GEO_PIPELINE_NETWORK", "GEO_PIPELINE_STORE"
EVENTS_PER_BATCH = 500
# The event log's path comes from the environment, so that the store can be moved. The steps' output
# is not captured: stages print nothing, and capturing needs extra processes for each step.
SETTINGS = f"""\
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
  module: {NO_COMPUTE_LOGS[0]}
  class: {NO_COMPUTE_LOGS[1]}
event_log_storage:
  module: geo_pipeline.resources.event_log
  class: EventLog
  config:
    base_dir:
      env: DAGSTER_HOME
"""


def set_environment(network_file: Path, store: Store) -> None:
    """Set the variables that tell this process and its children the network and the instance.

    If DAGSTER_HOME is already set, that instance is used. Otherwise the instance is in the store.
    """
    os.environ[NETWORK_VARIABLE] = str(network_file.absolute())
    os.environ[STORE_VARIABLE] = str(store.folder)
    os.environ["DAGSTER_DISABLE_TELEMETRY"] = "1"
    os.environ.setdefault(BATCH_SIZE_VARIABLE, str(EVENTS_PER_BATCH))
    if not os.environ.get("DAGSTER_HOME"):
        os.environ["DAGSTER_HOME"] = str(store.folder / "dagster")


def prepare_environment(network_file: Path, store: Store) -> None:
    """Set the variables, and write Dagster's settings if the instance is a new one in the store."""
    set_environment(network_file, store)
    settings = store.folder / "dagster" / "dagster.yaml"
    if Path(os.environ["DAGSTER_HOME"]) == settings.parent and not settings.exists():
        write_atomically(settings, SETTINGS.encode())
