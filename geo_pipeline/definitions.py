"""What Dagster loads: the network that GEO_PIPELINE_NETWORK names, or else the demo network."""

import os
from pathlib import Path

import dagster as dg

from geo_pipeline.assets.pipeline import build_definitions
from geo_pipeline.assets.progress_logger import progress
from geo_pipeline.assets.runs import JOB
from geo_pipeline.resources.compute import executor
from geo_pipeline.resources.instance import NETWORK_VARIABLE, STORE_VARIABLE
from geo_pipeline.simulate.demo import DEMO_FOLDER, demo_network

_network, _store = os.environ.get(NETWORK_VARIABLE), os.environ.get(STORE_VARIABLE)

defs = dg.Definitions.merge(
    build_definitions(
        Path(_network) if _network else demo_network(DEMO_FOLDER), Path(_store) if _store else None
    ),
    dg.Definitions(
        executor=executor(), loggers={"console": dg.colored_console_logger, "progress": progress}
    ),
)


def _job() -> dg.JobDefinition:
    """Return the job. Each step of `geo-pipeline run` calls this in its own process."""
    return defs.resolve_job_def(JOB)
