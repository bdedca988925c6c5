"""A network's assets, for a Dagster deployment of one's own."""

from os import PathLike
from pathlib import Path

import dagster as dg

from geo_pipeline.assets.pipeline import build_definitions


def dagster_definitions(
    path: str | PathLike[str],
    *,
    store: str | PathLike[str] | None = None,
    prefix: str | None = None,
) -> dg.Definitions:
    """The assets, checks, jobs, schedules, sensors and resources of a network file.

    `prefix` goes before every asset's key. They can be merged with other definitions.
    """
    return build_definitions(Path(path), Path(store) if store else None, prefix)
