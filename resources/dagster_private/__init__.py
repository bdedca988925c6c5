"""Every use of a part of Dagster that is not in its public API.

An upgrade of Dagster can change any of these. tests/resources/test_dagster_private.py then says
which one. This file has only names, so that importing it does not import Dagster.
"""

# Dagster imports these in every step. The fork server imports them once for all steps.
STEP_MODULES = [
    "dagster._core.executor.multiprocess",
    "dagster._core.storage.legacy_storage",
    "dagster._core.storage.runs.sqlite",
    "dagster._core.storage.schedules.sqlite",
    "dagster._daemon.controller",
]
# The module and class of the compute log manager that captures no output.
NO_COMPUTE_LOGS = "dagster._core.storage.noop_compute_log_manager", "NoOpComputeLogManager"
# With this environment variable, Dagster gives the event log many materializations at once.
BATCH_SIZE_VARIABLE = "DAGSTER_EVENT_BATCH_SIZE"
