"""The SQL models and the warehouse that holds them, as one step with an asset for each."""

from collections.abc import Iterator

import dagster as dg

from geo_pipeline.assets.scope import Scope
from geo_pipeline.resources.workspace import WorkspaceResource
from geo_pipeline.stages.catalog import settle
from geo_pipeline.stages.checks import MOST_NAMED
from geo_pipeline.stages.publish import publish
from geo_pipeline.stages.workspace import Workspace
from geo_pipeline.store.sql_models import SqlModel, load_models
from geo_pipeline.store.store import Store
from geo_pipeline.store.tables import TABLES
from geo_pipeline.store.warehouse import query

WAREHOUSE, DELIVERIES = "warehouse", "deliveries"


def warehouse_assets(partitions: dg.PartitionsDefinition) -> dg.AssetsDefinition:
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
        name=WAREHOUSE,
        specs=[_spec(name, models.get(name), deps) for name, deps in needs.items()],
        check_specs=[
            dg.AssetCheckSpec(test, asset=name, description=f"No rows from: {sql}")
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
        chosen = [name for name in needs if dg.AssetKey(name) in context.selected_asset_keys]
        with workspace.open(context.log.info) as work:
            if chosen:
                stages = sorted(set().union(*map(stages_behind, chosen)))
                yield from _materialize(chosen, stages, Scope(context, work.network), work)
            else:  # the data tests alone, which need no partition
                publish(work)
            for key in sorted(context.selected_asset_check_keys):
                yield _test(models[key.asset_key.path[-1]], key.name, work.store)

    return assets


def _spec(name: str, model: SqlModel | None, deps: list[str]) -> dg.AssetSpec:
    description = "warehouse.duckdb in the store, with every table and mart."
    if model:
        description = f"{model.description}\n\n```sql\n{model.select}\n```"
    return dg.AssetSpec(
        name,
        deps=deps,
        description=description,
        group_name=model.layer if model else WAREHOUSE,
        kinds={"duckdb"},
        skippable=True,
    )


def _materialize(
    names: list[str], stages: list[str], scope: Scope, work: Workspace
) -> Iterator[dg.MaterializeResult[None]]:
    for stage in stages:
        for day in scope.days:
            settle(work, stage, day)
    publish(work)
    work.progress(f"published {work.store.warehouse}")
    scope.say_if_slow_to_record()
    for name in names:
        if name != WAREHOUSE:
            _describe(name, scope, work.store)
        place = {"path": dg.MetadataValue.path(work.store.warehouse)}
        yield dg.MaterializeResult(asset_key=name, metadata=place)


def _describe(name: str, scope: Scope, store: Store) -> None:
    days = scope.days
    if "day" not in query(store, f"FROM {name} LIMIT 0").columns:  # a summary of all days
        return
    rows = query(store, f"FROM {name} WHERE day BETWEEN '{days[0]}' AND '{days[-1]}'")
    by_day = rows.partition_by("day", as_dict=True)
    for day in days:
        scope.describe(name, day, by_day.get((day,), rows.clear()))


def _test(model: SqlModel, test: str, store: Store) -> dg.AssetCheckResult:
    failing = query(store, f"SELECT count(*) FROM ({model.tests[test]})").item()
    shown = query(store, f"FROM ({model.tests[test]}) LIMIT {MOST_NAMED}")
    description = f"{failing} rows fail: {model.tests[test]}"
    if shown.columns == ["problem"]:
        description = "; ".join(shown["problem"])
    return dg.AssetCheckResult(
        asset_key=model.name,
        check_name=test,
        passed=not failing,
        description=description if failing else None,
        metadata={"failing rows": failing},
    )
