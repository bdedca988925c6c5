"""Starting one Dagster run over a range of days from the command line."""

import os
import sqlite3
from dataclasses import dataclass, field, replace
from pathlib import Path

import dagster as dg
from sqlalchemy.exc import DBAPIError

from geo_pipeline.assets.partitions import DaysAndSites
from geo_pipeline.assets.runs import COMMAND_TAG, FILES_TAG, fail_dead_runs
from geo_pipeline.cli.progress_bar import progress_bar
from geo_pipeline.engine.cpu import CORES
from geo_pipeline.engine.hourly_cache import open_hourly_cache
from geo_pipeline.engine.workspace import Workspace
from geo_pipeline.operations.freshness import PlannedRun, stages_of
from geo_pipeline.operations.workers import run_workers
from geo_pipeline.resources.dagster_private.run_records import step_failure_message
from geo_pipeline.resources.forking import START_METHOD

# The end of the failure line of a step that was interrupted.
STOPPED = ": stopped"


@dataclass(frozen=True)
class RunOutcome:
    """The result of one Dagster run.

    `failures` has a line for each failed step, and `warnings` has a line for each failed check.
    `is_stopped` means that the run was interrupted, so no further run should start.
    `seconds` is the time that each step took.
    """

    failures: list[str]
    warnings: list[str]
    is_stopped: bool = False
    seconds: dict[str, float] = field(default_factory=dict)


def launch(work: Workspace, planned: PlannedRun) -> RunOutcome:
    """Return the outcome of the planned run, after executing it in Dagster."""
    try:
        # A new instance creates its database tables. Two processes must not do that at once.
        with work.store.lock(work.store.folder / "dagster"):
            instance = dg.DagsterInstance.get()
        stages = stages_of(work, planned.stages)
        days = work.calendar.days(planned.first, planned.last)
        with (
            instance,
            run_workers(replace(work, processes=CORES), stages, days, START_METHOD) as workers,
            progress_bar(work.network, planned) as progress_file,
        ):
            fail_dead_runs(instance, work.network)
            return _execute(work, planned, instance, progress_file, workers)
    except (DBAPIError, sqlite3.Error) as error:
        cause = f"{getattr(error, 'orig', error)}".strip()
        failure = f"Dagster's run history in {os.environ['DAGSTER_HOME']} failed: {cause}."
        return RunOutcome([failure], [], is_stopped=True)


def _execute(
    work: Workspace,
    planned: PlannedRun,
    instance: dg.DagsterInstance,
    progress_file: Path | None,
    workers: int,
) -> RunOutcome:
    logger = {"config": {"file": str(progress_file)}} if progress_file else {}
    tags = DaysAndSites(work.network).range_tags(planned.first, planned.last)
    with dg.execute_job(
        dg.build_reconstructable_job("geo_pipeline.definitions", "_job"),
        instance,
        run_config={"loggers": {"progress": logger}},
        tags={**tags, COMMAND_TAG: str(workers), FILES_TAG: open_hourly_cache(work).listed_files},
        asset_selection=[dg.AssetKey(name) for name in planned.stages] if planned.stages else None,
    ) as result:
        failures = [_failure_line(event) for event in result.get_step_failure_events()]
        warnings = [
            f"{check.asset_key.to_user_string()}: {check.description}"
            for check in result.get_asset_check_evaluations()
            if not check.passed
        ]
        if result.success:
            seconds = {
                str(event.step_key): event.step_success_data.duration_ms / 1000
                for event in result.get_step_success_events()
            }
            return RunOutcome([], warnings, seconds=seconds)
        is_stopped = not failures or any(failure.endswith(STOPPED) for failure in failures)
        return RunOutcome(failures or ["The run was stopped."], warnings, is_stopped)


def _failure_line(event: dg.DagsterEvent) -> str:
    message = step_failure_message(event)
    return f"{event.step_key}{STOPPED}" if message is None else f"{event.step_key}: {message}"
