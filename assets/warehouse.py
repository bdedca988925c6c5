"""The SQL models and the warehouse that holds them, as one step with an asset for each."""

from collections.abc import Iterator

import dagster as dg

from geo_pipeline.assets.keys import Keys
from geo_pipeline.assets.runs import delete_old_runs
from geo_pipeline.assets.scope import Scope
from geo_pipeline.engine.workspace import Workspace
from geo_pipeline.operations.cluster import compute_on_cluster
from geo_pipeline.operations.publish import publish
from geo_pipeline.operations.retention import delete_expired_files
from geo_pipeline.resources.workspace import WorkspaceResource
from geo_pipeline.stages.catalog import recipes_of
from geo_pipeline.store.sql_models import SqlModel, load_models
from geo_pipeline.store.tables import TABLES
from geo_pipeline.store.warehouse import RunQuery, query_session
from geo_pipeline.text.wording import MAX_LISTED_NAMES

WAREHOUSE, DELIVERIES = "warehouse", "deliveries"


def warehouse_assets(partitions: dg.PartitionsDefinition, keys: Keys) -> dg.AssetsDefinition:
    models = {model.name: model for model in load_models()}
    needs = {
        name: [need for need in model.needs if need in TABLES or need in models]
        for name, model in models.items()
    }
    needs[WAREHOUSE] = [
        *TABLES,
        DELIVERIES,
        *(name for name in models if models[name].layer == "marts"),
    ]

    def stages_behind(name: str) -> set[str]:
        return {name} if name in TABLES else set().union(*map(stages_behind, needs.get(name, [])))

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
    def assets(
        context: dg.AssetExecutionContext, workspace: WorkspaceResource
    ) -> Iterator[dg.MaterializeResult | dg.AssetCheckResult]:  # type: ignore[type-arg]
        chosen = [name for name in needs if keys.of(name) in context.selected_asset_keys]
        with workspace.open(context.log.info) as work:
            scope = Scope(context, work.network) if chosen else None  # data tests need none
            if scope:
                _settle(work, sorted(set().union(*map(stages_behind, chosen))), scope)
            publish(work)
            work.progress(f"published {work.store.warehouse}")
            with query_session(work.store) as ask:
                if scope:
                    yield from _materialize(keys.all(chosen), scope, work, ask)
                for key in sorted(context.selected_asset_check_keys):
                    yield _test(key, models[key.asset_key.path[-1]], ask)
            delete_expired_files(work)
            delete_old_runs(context.instance, work.network)

    return assets


def _spec(key: dg.AssetKey, model: SqlModel | None, deps: list[dg.AssetKey]) -> dg.AssetSpec:
    description = "warehouse.duckdb in the store, with every table and mart."
    if model:
        description = f"{model.description}\n\n```sql\n{model.select}\n```"
    return dg.AssetSpec(
        key,
        deps=deps,
        description=description,
        group_name=model.layer if model else WAREHOUSE,
        kinds={"duckdb"},
        skippable=True,
    )


def _settle(work: Workspace, stages: list[str], scope: Scope) -> None:
    for stage in stages:
        compute_on_cluster(work, stage, scope.days)
        for recipe in (each for day in scope.days for each in recipes_of(work, stage, day)):
            if recipe.state() != "fresh":
                recipe.load()


def _materialize(
    assets: list[dg.AssetKey], scope: Scope, work: Workspace, ask: RunQuery
) -> Iterator[dg.MaterializeResult[None]]:
    scope.say_if_slow_to_record()
    for key in assets:
        if (name := key.path[-1]) != WAREHOUSE:
            _describe(name, scope, ask)
        place = {"path": dg.MetadataValue.path(work.store.warehouse)}
        yield dg.MaterializeResult(asset_key=key, metadata=place)


def _describe(name: str, scope: Scope, ask: RunQuery) -> None:
    days = scope.days
    if "day" not in ask(f"FROM {name} LIMIT 0").columns:  # a summary of all days
        return
    rows = ask(f"FROM {name} WHERE day BETWEEN '{days[0]}' AND '{days[-1]}'")
    by_day = rows.partition_by("day", as_dict=True)
    for day in days:
        scope.describe(name, day, by_day.get((day,), rows.clear()))


def _test(key: dg.AssetCheckKey, model: SqlModel, ask: RunQuery) -> dg.AssetCheckResult:
    sql = model.tests[key.name]
    failing = ask(f"SELECT count(*) FROM ({sql})").item()
    shown = ask(f"FROM ({sql}) LIMIT {min(failing, MAX_LISTED_NAMES)}")
    description = f"{failing} rows fail: {sql}"
    if shown.columns == ["problem"]:
        description = "; ".join(shown["problem"])
    return dg.AssetCheckResult(
        asset_key=key.asset_key,
        check_name=key.name,
        passed=not failing,
        description=description if failing else None,
        metadata={"failing rows": failing},
    )
