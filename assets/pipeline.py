"""All that Dagster needs to run one network."""

import warnings
from pathlib import Path

import dagster as dg

from geo_pipeline.assets.deliveries import deliveries_asset
from geo_pipeline.assets.keys import Keys
from geo_pipeline.assets.partitions import DaysAndSites
from geo_pipeline.assets.report import report_asset
from geo_pipeline.assets.runs import own_tags
from geo_pipeline.assets.schedules import schedules
from geo_pipeline.assets.sensors import late_data
from geo_pipeline.assets.stages import STAGES, stage_asset
from geo_pipeline.assets.warehouse import warehouse_assets
from geo_pipeline.assets.watch import new_hours
from geo_pipeline.config.network import load_network
from geo_pipeline.resources.compute import ComputeResource, executor
from geo_pipeline.resources.network import NetworkResource
from geo_pipeline.resources.store import StoreResource
from geo_pipeline.resources.workspace import WorkspaceResource

JOB = "pipeline"
# Dagster copies each sensor with this argument, and then warns of it in every step.
warnings.filterwarnings("ignore", "Parameter `owners`", dg.BetaWarning)


def build_definitions(
    network_file: Path, store: Path | None = None, prefix: str | None = None
) -> dg.Definitions:
    """They claim no executor, and their job no assets but their own, so that they can be merged."""
    network, keys = load_network(network_file.absolute()), Keys(prefix)
    partitions = DaysAndSites(network)
    workspace = WorkspaceResource(
        network=NetworkResource(path=str(network.path)),
        store=StoreResource(folder=str(network.store_folder(store))),
        compute=ComputeResource(),
    )
    with warnings.catch_warnings():
        # Backfill policies are in beta, which every step would otherwise tell the operator.
        warnings.simplefilter("ignore", dg.BetaWarning)
        assets = [
            *(stage_asset(stage, partitions, keys) for stage in STAGES),
            *(of(partitions, keys) for of in (deliveries_asset, warehouse_assets, report_asset)),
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
            *([new_hours(network)] if network.meters else []),
        ],
        schedules=schedules(network, partitions, keys, JOB),
        resources={"workspace": workspace},
    )
