"""The asset that fetches weather forecasts. Only a network with `weather.provider` has it."""

import dagster as dg

from geo_pipeline.assets.check_results import warning_if
from geo_pipeline.assets.network_assets import Result, network_asset
from geo_pipeline.assets.step_scope import StepScope
from geo_pipeline.config.network import Network
from geo_pipeline.ingest.sources.databases import RECENT_FETCH_SECONDS
from geo_pipeline.operations.weather import update_weather
from geo_pipeline.resources.workspace import WorkspaceResource

ALL_FETCHED = "weather_was_fetched"


def has_provider(network: Network) -> bool:
    """Return whether the network fetches weather forecasts."""
    return network.settings.weather.provider is not None


@network_asset(
    group_name="cleaning",
    deps=[],
    exists_if=has_provider,
    checks={ALL_FETCHED: "The provider answered every call."},
)
def fetched_weather(context: dg.AssetExecutionContext, workspace: WorkspaceResource) -> Result:
    """The weather forecasts from `weather.provider`, each with the time at which it was issued.

    It fetches what the store lacks, from the network's start to the last day of the run. If that
    fails, the run goes on, and a forecast without weather names its fallback.
    """
    with workspace.open(context.log.info) as work:
        scope = StepScope(context, work.network)
        problem = update_weather(work, scope.days[-1], RECENT_FETCH_SECONDS)
    scope.log_if_slow_to_record()
    return dg.MaterializeResult(check_results=[warning_if(problem, ALL_FETCHED)])
