"""The network as it stood on a day, so that a site which joins later changes nothing of that day.

Methods see all sites as one axis, on which even a site without readings moves the others' results.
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
    """With only the sites that count on this day."""
    whole = work.full or work
    count = whole.network.sites.count_on(day)
    return whole if count == len(whole.network.sites) else _era(whole, count)


@once_per_workspace
def _era(whole: Workspace, count: int) -> Workspace:
    network = whole.network.of_sites(whole.network.sites.earliest(count))
    era = replace(whole, network=network, hourly=hourly_values_of(whole), full=whole)
    era.recipes = whole.recipes
    return era


def in_site_epoch(
    stage: Callable[Concatenate[Workspace, date, P], T],
) -> Callable[Concatenate[Workspace, date, P], T]:
    """For a day's table: it is worked out once, in that day's era, whichever era asks for it."""
    once = once_per_workspace(stage)

    @wraps(stage)
    def in_era(work: Workspace, day: date, /, *args: P.args, **kwargs: P.kwargs) -> T:
        return once(epoch_workspace(work, day), day, *args, **kwargs)

    return in_era
