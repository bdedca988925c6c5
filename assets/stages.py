"""One asset for each stage.

Dagster is told only that a partition needs the same partition upstream. A stage computes the
other sites and earlier days that it needs by itself; telling Dagster of those windows would make
a backfill grow by their length at every stage.
"""

import time
from dataclasses import dataclass

import dagster as dg

from geo_pipeline.assets.checks import Findings, check_specs
from geo_pipeline.assets.keys import Keys
from geo_pipeline.assets.scope import Scope
from geo_pipeline.operations.cluster import compute_on_cluster
from geo_pipeline.operations.failures import recording_failure
from geo_pipeline.operations.workers import worker_processes
from geo_pipeline.resources.workspace import WorkspaceResource
from geo_pipeline.stages.catalog import compute_day
from geo_pipeline.store.tables import STAGE_TABLES


@dataclass(frozen=True)
class Stage:
    name: str
    group: str
    deps: list[str]
    description: str
    kind: str = "polars"


STAGES = [
    Stage(
        "hourly_readings",
        "cleaning",
        [],
        "The files' samples as hourly values, each with its number of samples.",
    ),
    Stage(
        "autoencoder",
        "cleaning",
        ["hourly_readings"],
        "The stacked auto-encoder in force on the day, fitted on the weeks before it.",
        "pytorch",
    ),
    Stage(
        "thresholds",
        "cleaning",
        ["autoencoder"],
        "The detector in force on the day, and the score above which it sees a fault.",
        "catboost",
    ),
    Stage(
        "anomalies",
        "cleaning",
        ["hourly_readings", "thresholds"],
        "A verdict on every value: good, unchecked, faulty or missing, and why.",
    ),
    Stage(
        "repaired_readings",
        "cleaning",
        ["anomalies"],
        "Hourly readings, with faults and gaps replaced by estimates from nearby sites.",
    ),
    Stage(
        "injected_noise",
        "drill",
        ["hourly_readings"],
        "A copy of the day with known damage. It never reaches the other tables.",
    ),
    Stage(
        "drill_scores",
        "drill",
        ["injected_noise", "thresholds", "anomalies"],
        "How much of the injected damage the day's models catch and mend.",
    ),
    Stage(
        "features",
        "forecasting",
        ["repaired_readings", "autoencoder"],
        "What was known about each hour at its gate: forecast weather, the sun, the past.",
    ),
    Stage(
        "forecasters",
        "forecasting",
        ["repaired_readings", "autoencoder"],
        "The forecaster in force on the day, its error on held-out days, and its main inputs.",
        "catboost",
    ),
    Stage(
        "forecasts",
        "forecasting",
        ["features", "forecasters"],
        "The day-ahead forecast for each hour, with its 10th, 50th and 90th percentiles.",
        "catboost",
    ),
    Stage(
        "fleet_forecasts",
        "forecasting",
        ["forecasts"],
        "The totals of each group and of the network, with bands that respect shared errors.",
    ),
    Stage(
        "consumption_anomalies",
        "watching",
        ["repaired_readings"],
        "The hours in which a meter read much more or less than was expected of it.",
        "numpy",
    ),
    Stage(
        "change_windows",
        "watching",
        ["repaired_readings"],
        "Whether a site's last days have stepped away from what was expected, and how.",
        "numpy",
    ),
    Stage(
        "alerts",
        "watching",
        ["repaired_readings", "consumption_anomalies", "change_windows"],
        "One sentence for each fault, silence, outage, unusual consumption and change.",
    ),
]


def _schema(table: str) -> dg.TableSchema:
    columns = STAGE_TABLES[table].columns.items()
    return dg.TableSchema(
        [dg.TableColumn(name, str(dtype.base_type()), about) for name, (dtype, about) in columns]
    )


def stage_asset(
    stage: Stage, partitions: dg.PartitionsDefinition, keys: Keys
) -> dg.AssetsDefinition:
    @dg.asset(
        key=keys.of(stage.name),
        group_name=stage.group,
        deps=keys.all(stage.deps),
        description=stage.description,
        kinds={stage.kind},
        metadata={"dagster/column_schema": _schema(stage.name)},
        check_specs=check_specs(keys.of(stage.name)),
        partitions_def=partitions,
        backfill_policy=dg.BackfillPolicy.single_run(),
    )
    def asset(
        context: dg.AssetExecutionContext, workspace: WorkspaceResource
    ) -> dg.MaterializeResult:  # type: ignore[type-arg]
        started = time.monotonic()
        with workspace.open(context.log.info) as work:
            scope, findings = Scope(context, work.network), Findings(stage.name, work)
            with recording_failure(work.store, stage.name, scope.days[0]):
                compute_on_cluster(work, stage.name, scope.days)
            with worker_processes(work, stage.name, scope.days):
                for day in scope.days:
                    with recording_failure(work.store, stage.name, day):
                        rows = compute_day(work, stage.name, day)
                    scope.describe(stage.name, day, rows)
                    findings.examine(day, rows)
        context.log.info(f"done in {time.monotonic() - started:.0f} s")
        scope.say_if_slow_to_record()
        return dg.MaterializeResult(check_results=list(findings.results()))

    return asset
