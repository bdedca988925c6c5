"""The parts of Dagster that we use without a promise from Dagster are still as we expect them."""

import inspect
from importlib.util import find_spec
from pathlib import Path
from pkgutil import resolve_name

import dagster as dg
import pytest

from geo_pipeline.resources.dagster_private import (
    BATCH_SIZE_VARIABLE,
    NO_COMPUTE_LOGS,
    STEP_MODULES,
)

ROOT = Path(__file__).parents[2]
ADVICE = f"Dagster {dg.__version__} has changed this. Adapt resources/dagster_private/."
SQLITE_LOG = "dagster._core.storage.event_log:ConsolidatedSqliteEventLogStorage"
WATCHER = "dagster._core.storage.event_log.polling_event_watcher:SqlPollingEventWatcher"
STEP = "dagster._core.execution.plan.execute_step"
# Each name, with its first parameters if we call or override it.
EXPECTED = {
    f"{SQLITE_LOG}._connect": ["self"],
    f"{SQLITE_LOG}._event_to_row": ["self", "event"],
    f"{SQLITE_LOG}._store_asset_event": ["self", "conn", "event", "event_id"],
    f"{SQLITE_LOG}._store_asset_event_tags": ["self", "conn", "events", "event_ids"],
    f"{SQLITE_LOG}.store_event_batch": ["self", "events"],
    f"{SQLITE_LOG}.watch": ["self", "run_id", "cursor", "callback"],
    f"{SQLITE_LOG}.end_watch": ["self", "run_id", "handler"],
    f"{WATCHER}.watch_run": ["self", "run_id", "cursor", "callback"],
    f"{WATCHER}.unwatch_run": ["self", "run_id", "handler"],
    f"{STEP}:_get_output_asset_events": [
        "asset_key",
        "asset_partitions",
        "output",
        "output_def",
        "io_manager_metadata",
        "step_context",
    ],
    f"{STEP}:_log_materialization_or_observation_events_for_asset": ["step_context"],
    "dagster:StepExecutionContext.set_data_version": ["self", "asset_key", "data_version"],
    "dagster:MultiPartitionsDefinition.get_tags_for_partition_key": ["self", "partition_key"],
    "dagster:MultiPartitionsDefinition.get_partition_keys_in_range": [
        "self",
        "partition_key_range",
    ],
    "dagster:PartitionsDefinition.subset_with_partition_keys": ["self", "partition_keys"],
    "dagster:DagsterInstance.get_backfill": ["self", "backfill_id"],
    "dagster:DagsterInstance.get_records_for_run": ["self", "run_id", "cursor", "of_type"],
    "dagster:DagsterInstance.report_run_failed": ["self", "dagster_run", "message"],
    "dagster:DagsterEvent.step_failure_data": None,
    "dagster._core.definitions.data_version:DATA_VERSION_TAG": None,
    "dagster._core.definitions.metadata:normalize_metadata": ["metadata"],
    "dagster._core.storage.sql:get_alembic_config": ["dunder_file"],
    "dagster._core.storage.sql:ALEMBIC_SCRIPTS_LOCATION": None,
    "dagster._core.storage.sql:ScriptDirectory.from_config": ["config"],
    "dagster._core.definitions.unresolved_asset_job_definition:UnresolvedAssetJobDefinition": None,
    "dagster._core.events:ASSET_EVENTS": None,
    "dagster._core.storage.event_log.schema:SqlEventLogStorageTable": None,
    ":".join(NO_COMPUTE_LOGS): None,
}


@pytest.mark.parametrize(("name", "parameters"), EXPECTED.items())
def test_a_private_name_exists_with_the_parameters_that_we_pass(name, parameters):
    try:
        found = resolve_name(name)
    except (ImportError, AttributeError):
        pytest.fail(f"{name} is gone. {ADVICE}")
    if parameters:
        assert list(inspect.signature(found).parameters)[: len(parameters)] == parameters, ADVICE


def test_the_modules_and_the_environment_variable_are_still_used():
    assert [name for name in STEP_MODULES if not find_spec(name)] == [], ADVICE
    sources = Path(dg.__file__).parent.glob("_core/instance/**/*.py")
    assert any(BATCH_SIZE_VARIABLE in path.read_text() for path in sources), ADVICE


def test_no_other_source_file_names_a_private_module_of_dagster():
    folders = ("geo_pipeline", "assets", "resources", "benchmarks")
    sources = {path.resolve() for folder in folders for path in (ROOT / folder).rglob("*.py")}
    using = {path.parent.name for path in sources if "dagster._" in path.read_text()}
    assert using == {"dagster_private"}
