"""The decorator and the body that the assets of all stages share.

Dagster is told only that a partition needs the same partition of its dependencies. A stage computes
the other sites and the earlier days that it needs by itself. If Dagster knew of these earlier days,
a backfill would grow by them at every stage.
"""

from collections.abc import Callable, Mapping, Sequence
from datetime import date

import dagster as dg
import polars as pl

from geo_pipeline.assets.check_results import CheckResults
from geo_pipeline.assets.network_assets import AssetFunction, Condition, NetworkAsset, Result
from geo_pipeline.assets.runs import COMMAND_TAG, FILES_TAG
from geo_pipeline.assets.step_progress import StepProgress
from geo_pipeline.assets.step_scope import StepScope
from geo_pipeline.core.calendar import WEEK_DAYS
from geo_pipeline.engine.fingerprint_cache import save_fingerprints
from geo_pipeline.engine.stage import Stage
from geo_pipeline.engine.workspace import Workspace
from geo_pipeline.operations.block_runs import compute_blocks
from geo_pipeline.operations.cluster import compute_on_cluster
from geo_pipeline.operations.failures import recording_failure
from geo_pipeline.operations.workers import step_workers
from geo_pipeline.resources.workspace import WorkspaceResource
from geo_pipeline.stages import STAGES
from geo_pipeline.store.recipe import always, fingerprint_of

# The previews of several days are computed together, once those days have this many rows.
PREVIEW_ROWS = 100_000


def stage_asset(
    *,
    group: str,
    kind: str = "polars",
    deps: Sequence[NetworkAsset] = (),
    deps_if: Sequence[tuple[NetworkAsset, Condition]] = (),
    **options: object,
) -> Callable[[AssetFunction], NetworkAsset]:
    """Return a decorator for the asset of the stage that has the function's name.

    The stage reads `deps` under all settings, and each of `deps_if` where its condition is true.
    The `options` go to `dg.asset`.
    """

    def declare(function: AssetFunction) -> NetworkAsset:
        stage = STAGES[function.__name__]

        def if_stage_applies(condition: Condition) -> Condition:
            return lambda network: stage.applies_to(network) and condition(network)

        pairs = [*((asset, always) for asset in deps), *deps_if]
        return NetworkAsset(
            function,
            deps={asset.name: if_stage_applies(condition) for asset, condition in pairs},
            checks={check.name: check.description for check in stage.checks},
            options={
                "group_name": group,
                "kinds": {kind},
                "code_version": stage.code_version,
                "metadata": _metadata(stage),
                **options,
            },
        )

    return declare


def _metadata(stage: Stage) -> Mapping[str, object]:
    columns = [
        dg.TableColumn(name, str(dtype.base_type()), description)
        for name, (dtype, description) in stage.table.columns.items()
    ]
    return {
        "dagster/column_schema": dg.TableSchema(columns),
        "code": f"geo_pipeline/stages/{stage.name}.py",
    }


def materialize(
    stage: Stage, context: dg.AssetExecutionContext, workspace: WorkspaceResource
) -> Result:
    """Compute the days of this run. Return the result with its checks and its data version."""
    versions: dict[date, str] = {}
    batch: dict[date, pl.DataFrame] = {}
    with workspace.open(context.log.info) as work:
        scope, checks = StepScope(context, work.network), CheckResults(stage, work)
        progress = StepProgress(context.log, len(scope.days))
        work.activity = progress.report
        if stage.name != "hourly_readings":  # that step also finds the files that were just fetched
            work.listed_files = context.run.tags.get(FILES_TAG)
        with recording_failure(work.store, stage.name, scope.days[0]):
            compute_on_cluster(work, stage.name, scope.days)
        if workers := int(context.run.tags.get(COMMAND_TAG, 0)):
            # The command's workers serve all steps. In a backfill they keep their cores busy.
            work.processes = 1
            if len(scope.days) > WEEK_DAYS:
                work.threads = max(work.threads - workers, 1)
        with step_workers(work, stage.name, scope.days):
            with recording_failure(work.store, stage.name, scope.days[0]):
                compute_blocks(work, stage.name, scope.days)
            for day in scope.days:
                with recording_failure(work.store, stage.name, day):
                    batch[day] = rows = stage.compute(work, day)
                versions[day] = _data_version(stage, work, day)
                checks.examine(day, rows)
                if day == scope.days[-1] or sum(map(len, batch.values())) > PREVIEW_ROWS:
                    own = {each: versions[each] for each in batch}
                    scope.add_metadata(stage.name, stage.preview, pl.concat(batch.values()), own)
                    batch.clear()
                progress.add_day()
        save_fingerprints(work)
    progress.finish()
    scope.log_if_slow_to_record()
    return dg.MaterializeResult(
        check_results=list(checks.results()),
        # This version is for the whole range. `add_metadata` gave each partition its own version.
        data_version=dg.DataVersion(fingerprint_of(list(versions.values()))),
    )


def _data_version(stage: Stage, work: Workspace, day: date) -> str:
    """Return a hash of the day's fingerprints, and of whether each result is final."""
    recipes = stage.recipes(work, day)
    return fingerprint_of([(each.fingerprint, each.is_final(each.load())) for each in recipes])
