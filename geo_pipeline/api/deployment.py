"""Dagster definitions of a network, for users who have their own Dagster deployment."""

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
    """Return the assets, checks, jobs, schedules, sensors and resources of a network file.

    `prefix` is put before every asset key. The result can be merged with other definitions.
    """
    return build_definitions(Path(path), Path(store) if store else None, prefix)
