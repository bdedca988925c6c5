"""One Dagster run over a range of days, started from the command line."""

import os
import sqlite3
from dataclasses import dataclass

import dagster as dg
from sqlalchemy.exc import DBAPIError

from geo_pipeline.assets.partitions import DaysAndSites
from geo_pipeline.assets.runs import fail_dead_runs
from geo_pipeline.engine.workspace import Workspace
from geo_pipeline.operations.freshness import PlannedRun
from geo_pipeline.resources.dagster_private.run_records import step_failure_message

STOPPED = ": stopped"


@dataclass(frozen=True)
class Outcome:
    """A line for each step that failed, and for each check that did."""

    failures: list[str]
    warnings: list[str]
    is_stopped: bool = False


def launch(work: Workspace, batch: PlannedRun) -> Outcome:
    try:
        with work.store.lock(work.store.folder / "dagster"):  # a new instance creates its tables
            instance = dg.DagsterInstance.get()
        with instance:
            fail_dead_runs(instance, work.network)
            return _execute(work, batch, instance)
    except (DBAPIError, sqlite3.Error) as error:
        cause = f"{getattr(error, 'orig', error)}".strip()
        return Outcome([f"Dagster's history in {os.environ['DAGSTER_HOME']}: {cause}."], [], True)


def _execute(work: Workspace, batch: PlannedRun, instance: dg.DagsterInstance) -> Outcome:
    with dg.execute_job(
        dg.build_reconstructable_job("geo_pipeline.definitions", "_job"),
        instance,
        run_config={"loggers": {"progress": {}}},
        tags=DaysAndSites(work.network).range_tags(batch.first, batch.last),
        asset_selection=[dg.AssetKey(name) for name in batch.stages] if batch.stages else None,
    ) as result:
        failures = [_cause(event) for event in result.get_step_failure_events()]
        warnings = [
            f"{check.asset_key.to_user_string()}: {check.description}"
            for check in result.get_asset_check_evaluations()
            if not check.passed
        ]
        if result.success:
            return Outcome([], warnings)
        is_stopped = not failures or any(failure.endswith(STOPPED) for failure in failures)
        return Outcome(failures or ["The run was stopped."], warnings, is_stopped)


def _cause(event: dg.DagsterEvent) -> str:
    message = step_failure_message(event)
    return f"{event.step_key}{STOPPED}" if message is None else f"{event.step_key}: {message}"
