"""The Dagster definitions of one network, and the job that runs all its assets."""

import warnings
from pathlib import Path

import dagster as dg

from geo_pipeline.assets import cleaning, drill, forecasting, monitoring, report, weather
from geo_pipeline.assets.keys import AssetKeys
from geo_pipeline.assets.network_assets import NetworkAsset
from geo_pipeline.assets.partitions import DaysAndSites
from geo_pipeline.assets.runs import JOB, own_tags
from geo_pipeline.assets.schedules import schedules
from geo_pipeline.assets.sensors import late_data, new_hours
from geo_pipeline.assets.warehouse import warehouse_assets
from geo_pipeline.config.network import load_network
from geo_pipeline.operations.polling import needs_polling
from geo_pipeline.resources.compute import ComputeResource, executor
from geo_pipeline.resources.network import NetworkResource
from geo_pipeline.resources.store import StoreResource
from geo_pipeline.resources.workspace import WorkspaceResource

NAMED_ASSETS = {
    asset.name: asset
    for module in (weather, cleaning, drill, forecasting, monitoring, report)
    for asset in vars(module).values()
    if isinstance(asset, NetworkAsset)
}
# Dagster copies each sensor with this argument, and then prints a warning about it in every step.
warnings.filterwarnings("ignore", "Parameter `owners`", dg.BetaWarning)


def build_definitions(
    network_file: Path, store: Path | None = None, prefix: str | None = None
) -> dg.Definitions:
    """Return the assets, jobs, sensors, schedules and resource of a network.

    They set no default executor, and the job selects only these assets. So a user can merge them
    with other definitions.
    """
    network, keys = load_network(network_file.absolute()), AssetKeys(prefix)
    partitions = DaysAndSites(network)
    workspace = WorkspaceResource(
        network=NetworkResource(path=str(network.path)),
        store=StoreResource(folder=str(network.store_folder(store))),
        compute=ComputeResource(),
    )
    with warnings.catch_warnings():
        # Backfill policies are in beta, and every step would print a warning about that.
        warnings.simplefilter("ignore", dg.BetaWarning)
        assets = [
            *(
                asset.build(network, partitions, keys)
                for asset in NAMED_ASSETS.values()
                if asset.exists_if(network)
            ),
            warehouse_assets(network, partitions, keys),
        ]
    job = dg.define_asset_job(
        JOB,
        selection=assets,
        description="Every stage, from the files to the warehouse and the report.",
        run_tags=own_tags(network),
        executor_def=executor(),
    )
    return dg.Definitions(
        assets=assets,
        jobs=[job],
        sensors=[
            late_data(network, partitions, keys, job),
            *([new_hours(network)] if needs_polling(network) else []),
        ],
        schedules=schedules(network, partitions, keys, JOB),
        resources={"workspace": workspace},
    )
