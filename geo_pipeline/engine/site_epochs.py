"""Site epochs: periods in which the set of sites stays the same.

Methods see all sites on one axis of an array, so even a site without readings changes the results
of the others. A day is therefore computed without the sites that start much later. A new site then
leaves the days of earlier epochs fresh.
"""

from collections.abc import Callable
from dataclasses import replace
from datetime import date
from functools import wraps
from typing import Concatenate, ParamSpec, TypeVar

from geo_pipeline.engine.hourly_cache import hourly_values_of
from geo_pipeline.engine.workspace import Workspace, once_per_workspace

T = TypeVar("T")
P = ParamSpec("P")


def epoch_workspace(work: Workspace, day: date) -> Workspace:
    """Return the workspace that has only the sites of this day's epoch."""
    full = work.full or work
    count = full.network.sites.count_on(day)
    return full if count == len(full.network.sites) else _workspace_of_first_sites(full, count)


@once_per_workspace
def _workspace_of_first_sites(full: Workspace, count: int) -> Workspace:
    network = full.network.of_sites(full.network.sites.earliest(count))
    epoch = replace(full, network=network, hourly=hourly_values_of(full), full=full)
    epoch.recipes = full.recipes
    return epoch


def in_site_epoch(
    stage: Callable[Concatenate[Workspace, date, P], T],
) -> Callable[Concatenate[Workspace, date, P], T]:
    """Return the recipe function so that it runs in the epoch of its day, once per workspace."""
    cached = once_per_workspace(stage)

    @wraps(stage)
    def in_epoch(work: Workspace, day: date, /, *args: P.args, **kwargs: P.kwargs) -> T:
        return cached(epoch_workspace(work, day), day, *args, **kwargs)

    return in_epoch
