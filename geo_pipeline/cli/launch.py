"""One Dagster run over a range of days, started from the command line."""

from dataclasses import dataclass
from datetime import date

import dagster as dg

from geo_pipeline.assets.partitions import DaysAndSites
from geo_pipeline.resources.instance import prepare_environment
from geo_pipeline.stages.workspace import Workspace


@dataclass(frozen=True)
class Outcome:
    """A line for each step that failed, and for each check that did."""

    failures: list[str]
    warnings: list[str]


def launch(work: Workspace, first: date, last: date, stages: list[str] | None) -> Outcome:
    prepare_environment(work.network.path, work.store)
    with work.store.lock(work.store.folder / "dagster"):  # a new instance creates its tables
        instance = dg.DagsterInstance.get()
    with (
        instance,
        dg.execute_job(
            dg.build_reconstructable_job("geo_pipeline.definitions", "_job"),
            instance,
            run_config={"loggers": {"progress": {}}},
            tags=DaysAndSites(work.network).range_tags(first, last),
            asset_selection=[dg.AssetKey(name) for name in stages] if stages else None,
        ) as result,
    ):
        failures = [_cause(event) for event in result.get_step_failure_events()]
        warnings = [
            f"{check.asset_key.to_user_string()}: {check.description}"
            for check in result.get_asset_check_evaluations()
            if not check.passed
        ]
        return Outcome([] if result.success else failures or ["The run was stopped."], warnings)


def _cause(event: dg.DagsterEvent) -> str:
    failure = event.step_failure_data
    if failure.user_failure_data:
        return f"{event.step_key}: {failure.user_failure_data.description}"
    error = failure.error and (failure.error.cause or failure.error)
    if not error or "Interrupt" in (error.cls_name or ""):
        return f"{event.step_key}: stopped"
    return f"{event.step_key}: {error.message.strip()}"
