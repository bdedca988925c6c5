"""All that Dagster needs to run one network."""

import warnings
from pathlib import Path

import dagster as dg

from geo_pipeline.assets.deliveries import deliveries_asset
from geo_pipeline.assets.partitions import DaysAndSites
from geo_pipeline.assets.progress import progress
from geo_pipeline.assets.schedule import schedules
from geo_pipeline.assets.stages import STAGES, stage_asset
from geo_pipeline.assets.warehouse import warehouse_assets
from geo_pipeline.assets.watch import new_hours, watch
from geo_pipeline.network.network import load_network
from geo_pipeline.resources.compute import ComputeResource, executor
from geo_pipeline.resources.network import NetworkResource
from geo_pipeline.resources.store import StoreResource
from geo_pipeline.resources.workspace import WorkspaceResource

JOB = "pipeline"


def build_definitions(network_file: Path, store: Path | None = None) -> dg.Definitions:
    network = load_network(network_file.absolute())
    partitions = DaysAndSites(network)
    resources = {
        "network": NetworkResource(path=str(network.path)),
        "store": StoreResource(folder=str(network.store_folder(store))),
        "compute": ComputeResource(),
    }
    with warnings.catch_warnings():
        # Backfill policies are in beta, which every step would otherwise tell the operator.
        warnings.simplefilter("ignore", dg.BetaWarning)
        stages = [stage_asset(stage, partitions) for stage in STAGES]
        assets = [*stages, deliveries_asset(partitions), warehouse_assets(partitions)]
    return dg.Definitions(
        assets=assets,
        jobs=[
            dg.define_asset_job(JOB, description="Every stage, from the files to the warehouse."),
            *([watch] if network.meters else []),
        ],
        sensors=[new_hours] if network.meters else [],
        schedules=schedules(network, partitions, JOB),
        resources={**resources, "workspace": WorkspaceResource(**resources)},
        executor=executor(),
        loggers={"console": dg.colored_console_logger, "progress": progress},
    )
