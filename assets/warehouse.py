"""The warehouse, and the SQL models of dbt_like_sql/ in it. One step builds all of them."""

from collections.abc import Iterator

import dagster as dg
from polars import col

from geo_pipeline.assets.keys import AssetKeys
from geo_pipeline.assets.network_assets import REBUILT_WHOLE, Result
from geo_pipeline.assets.runs import delete_old_runs
from geo_pipeline.assets.step_scope import StepScope
from geo_pipeline.config.network import Network
from geo_pipeline.engine.preview import Preview
from geo_pipeline.engine.workspace import Workspace
from geo_pipeline.operations.block_runs import compute_blocks
from geo_pipeline.operations.cluster import compute_on_cluster
from geo_pipeline.operations.publish import publish, warehouse_layout
from geo_pipeline.operations.retention import delete_expired_files
from geo_pipeline.resources.workspace import WorkspaceResource
from geo_pipeline.stages import STAGES, needed_stages
from geo_pipeline.store.sql_models import SqlModel, reading_since
from geo_pipeline.store.warehouse import RunQuery, query_session
from geo_pipeline.text.wording import MAX_LISTED_NAMES

WAREHOUSE, DELIVERIES = "warehouse", "deliveries"
PREVIEWS = {
    "daily_site_health": Preview({"share sound": col("share_sound").mean()}),
    "forecast_accuracy": Preview(
        {
            "rmse": ((col("rmse") ** 2 * col("hours")).sum() / col("hours").sum()).sqrt(),
            "band coverage": col("band_coverage").mean(),
            "skill": col("skill").mean(),
        }
    ),
    "forecast_skill": Preview(
        {"skill": col("skill").min(), "band coverage": col("band_coverage").min()}
    ),
}


def warehouse_assets(
    network: Network, partitions: dg.PartitionsDefinition, keys: AssetKeys
) -> dg.AssetsDefinition:
    """Return one Dagster multi-asset, with an asset for the warehouse and for each SQL model."""
    models = {model.name: model for model in warehouse_layout().public_models}
    needs = {name: _assets_read_by(model) for name, model in models.items()}
    needs[WAREHOUSE] = [
        *needed_stages(network),
        DELIVERIES,
        *(name for name in models if models[name].layer == "marts"),
    ]

    def upstream_stages(name: str) -> set[str]:
        return {name} if name in STAGES else set().union(*map(upstream_stages, needs.get(name, [])))

    @dg.multi_asset(
        name=keys.of(WAREHOUSE).to_python_identifier(),
        specs=[
            _spec(keys.of(name), models.get(name), keys.all(deps)) for name, deps in needs.items()
        ],
        check_specs=[
            dg.AssetCheckSpec(test, asset=keys.of(name), description=f"No rows from: {sql}")
            for name, model in models.items()
            for test, sql in model.tests.items()
        ],
        can_subset=True,
        partitions_def=partitions,
        backfill_policy=dg.BackfillPolicy.single_run(),
    )
    def warehouse(
        context: dg.AssetExecutionContext, workspace: WorkspaceResource
    ) -> Iterator[Result | dg.AssetCheckResult]:
        chosen = [name for name in needs if keys.of(name) in context.selected_asset_keys]
        with workspace.open(context.log.info) as work:
            scope = StepScope(context, work.network) if chosen else None  # None: only data tests
            if scope:
                _compute_stages(work, sorted(set().union(*map(upstream_stages, chosen))), scope)
            publish(work)
            work.progress(f"published {work.store.warehouse}")
            with query_session(work.store) as run_query:
                if scope:
                    yield from _materialize(keys.all(chosen), scope, work, run_query)
                for key in sorted(context.selected_asset_check_keys):
                    yield _run_data_test(key, models[key.asset_key.path[-1]], scope, run_query)
            delete_expired_files(work)
            delete_old_runs(context.instance, work.network)

    return warehouse


def _assets_read_by(model: SqlModel) -> list[str]:
    """Return the assets that a model reads. An internal model is no asset, so its inputs count."""
    models, names = {each.name: each for each in warehouse_layout().models}, []
    for name in (each for each in model.needs if each in STAGES or each in models):
        is_internal = name in models and models[name].is_internal
        names += _assets_read_by(models[name]) if is_internal else [name]
    return list(dict.fromkeys(names))


def _spec(key: dg.AssetKey, model: SqlModel | None, deps: list[dg.AssetKey]) -> dg.AssetSpec:
    description = "The file warehouse.duckdb in the store, with every table and mart."
    if model:
        description = f"{model.description}\n\n```sql\n{model.select}\n```"
    return dg.AssetSpec(
        key,
        deps=deps,
        description=description,
        group_name=model.layer if model else WAREHOUSE,
        kinds={"duckdb"},
        code_version=REBUILT_WHOLE,
        skippable=True,
    )


def _compute_stages(work: Workspace, stages: list[str], scope: StepScope) -> None:
    """Compute the missing and stale days that the selected models read."""
    for stage in stages:
        compute_on_cluster(work, stage, scope.days)
        compute_blocks(work, stage, scope.days)
        STAGES[stage].refresh(work, scope.days)


def _materialize(
    assets: list[dg.AssetKey], scope: StepScope, work: Workspace, run_query: RunQuery
) -> Iterator[Result]:
    """Yield a result for each asset, with its previews."""
    scope.log_if_slow_to_record()
    for key in assets:
        if (name := key.path[-1]) != WAREHOUSE:
            _add_previews(name, scope, run_query)
        path = {"path": dg.MetadataValue.path(work.store.warehouse)}
        yield dg.MaterializeResult(asset_key=key, metadata=path)


def _add_previews(name: str, scope: StepScope, run_query: RunQuery) -> None:
    days, columns = scope.days, run_query(f"FROM {name} LIMIT 0").columns
    if "day" not in columns:  # the model sums up all days
        return
    read = "*" if name in PREVIEWS else ", ".join({"day", "site_id"}.intersection(columns))
    sql = f"SELECT {read} FROM {name} WHERE day BETWEEN '{days[0]}' AND '{days[-1]}'"
    rows = run_query(reading_since(days[0], sql, [name], warehouse_layout().models))
    scope.add_metadata(name, PREVIEWS.get(name, Preview()), rows, dict.fromkeys(days))


def _run_data_test(
    key: dg.AssetCheckKey, model: SqlModel, scope: StepScope | None, run_query: RunQuery
) -> dg.AssetCheckResult:
    """Return the result of a test. A view of hourly rows is tested from the run's first day on."""
    sql = test = model.tests[key.name]
    if scope:
        sql = reading_since(scope.days[0], test, [model.name], warehouse_layout().models)
    failing = run_query(f"SELECT count(*) FROM ({sql})").item()
    description = f"{failing} rows fail: {test}"
    if failing and "problem" in (shown := run_query(f"FROM ({sql}) LIMIT {MAX_LISTED_NAMES}")):
        description = "; ".join(shown["problem"])
    return dg.AssetCheckResult(
        asset_key=key.asset_key,
        check_name=key.name,
        passed=not failing,
        description=description if failing else None,
        metadata={"failing rows": failing},
    )
