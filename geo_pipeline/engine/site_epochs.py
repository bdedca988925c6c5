"""Site epochs: periods in which the set of sites stays the same.

Methods see all sites on one axis of an array, so even a site without readings changes the results
of the others. A day is therefore computed without the sites that join later. A new site then leaves
the days of earlier epochs fresh.

Each epoch fits its own models. So a site with a `start` joins at the beginning of a period of four
weeks, when the models are fitted anyway. A site without one joins with its first reading, because
no earlier day can know of that reading.
"""

from collections.abc import Callable
from dataclasses import replace
from datetime import date
from functools import wraps
from itertools import compress
from typing import Concatenate, ParamSpec, TypeVar

import numpy as np

from geo_pipeline.core.calendar import period_start
from geo_pipeline.core.sites import Sites
from geo_pipeline.core.variables import Pass
from geo_pipeline.engine.blocks import blocks_of
from geo_pipeline.engine.hourly_cache import hourly_values_of
from geo_pipeline.engine.site_starts import has_started, site_days
from geo_pipeline.engine.workspace import Workspace, once_per_workspace

T = TypeVar("T")
P = ParamSpec("P")
DayFunction = Callable[Concatenate[Workspace, date, P], T]
PERIOD_DAYS = 28
# If sites send their first reading on more days of a period than this, the rest of the period has
# all sites without a `start`. That limits the number of fits.
MAX_JOIN_DAYS = 4


def in_site_epoch(function: DayFunction[P, T]) -> DayFunction[P, T]:
    """Return the recipe function so that it runs in the epoch of its day, once per workspace.

    If the function takes a pass, the epoch has the sites that this pass knows of.
    """
    return _in_epoch(function, "measured")


def in_epoch_at_gate(function: DayFunction[P, T]) -> DayFunction[P, T]:
    """Return `in_site_epoch` for a forecast, which knows of no site that starts after its gate."""
    return _in_epoch(function, "forecast")


def block_epochs(work: Workspace, day: date, pass_: Pass) -> list[Workspace]:
    """Return the workspace of each block on a day, with the sites that the pass knows of."""
    return [_epoch_workspace(block, day, pass_) for block in blocks_of(work, day)]


def _in_epoch(function: DayFunction[P, T], pass_: Pass) -> DayFunction[P, T]:
    cached = once_per_workspace(function)

    @wraps(function)
    def in_epoch(work: Workspace, day: date, /, *args: P.args, **kwargs: P.kwargs) -> T:
        epoch = _epoch_workspace(
            work.full or work, day, "forecast" if "forecast" in args else pass_
        )
        return cached(epoch, day, *args, **kwargs)

    return in_epoch


@once_per_workspace
def _epoch_workspace(full: Workspace, day: date, pass_: Pass) -> Workspace:
    days, first = site_days(full), period_start(day, PERIOD_DAYS).toordinal()
    is_member = np.where(
        days.has_start, days.start < first + PERIOD_DAYS, has_started(full, day, pass_)
    )
    join_days = days.first_reading[is_member & ~days.has_start]
    if len(np.unique(join_days[join_days >= first])) > MAX_JOIN_DAYS:
        is_member |= ~days.has_start
    if not is_member.any():  # the day has no rows, but a network needs a site
        is_member = days.first_day == days.first_day.min()
    return full if is_member.all() else _workspace_of(full, is_member.tobytes())


@once_per_workspace
def _workspace_of(full: Workspace, mask: bytes) -> Workspace:
    network = full.network.of_sites(Sites(tuple(compress(full.network.sites, mask))))
    epoch = replace(full, network=network, hourly=hourly_values_of(full), full=full)
    epoch.recipes = full.recipes
    return epoch
