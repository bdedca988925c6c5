"""Which sites send readings, and where an export ends. Checks and alerts use both."""

from dataclasses import dataclass
from datetime import date
from itertools import compress

import numpy as np
import polars as pl
from polars import col

from geo_pipeline.core.arrays import BoolArray
from geo_pipeline.core.calendar import DAY
from geo_pipeline.engine.hourly_cache import hourly_values_of
from geo_pipeline.engine.workspace import Workspace, once_per_workspace
from geo_pipeline.forecast.as_of import PAST_DAYS

# After this time without a reading, a forecast has no past values to use.
OLD_EXPORT_AGE = PAST_DAYS * DAY
# A site reports on a day if it has readings in this many hours. Some loggers are off at night.
MIN_HOURS = 6
# A site is established if it reported on each of the last days, and on enough days of the window.
LAST_DAYS, MIN_DAYS, WINDOW_DAYS = 3, 15, 21


@dataclass(frozen=True)
class ReportingSites:
    """The sites that reported on one day, in the form that the store keeps."""

    mask: BoolArray


@once_per_workspace
def established_sites(work: Workspace, day: date) -> frozenset[str]:
    """Return the sites that have enough recent readings for every model.

    A new or silent site has no model and no baseline. An operator cannot mend that.
    """
    last = min(day, work.calendar.day_of(work.now) - DAY)
    days = np.array([_reporting_on(work, last - n * DAY) for n in range(WINDOW_DAYS)])
    is_established = days[:LAST_DAYS].all(axis=0) & (days.sum(axis=0) >= MIN_DAYS)
    return frozenset(compress(work.network.sites.ids, is_established.tolist()))


@once_per_workspace
def _reporting_on(work: Workspace, day: date) -> BoolArray:
    """Return a `[site]` mask. It is stored, because the checks of most steps need it."""
    network, hourly = work.network, hourly_values_of(work)

    def count() -> ReportingSites:
        names = [variable.name for variable in network.variables_of(network.passes[0])]
        hours = hourly.hours(day).filter(col("variable").is_in(names), col("value").is_not_null())
        counts = hours.group_by("site_id").agg(col("time").n_unique())
        sites = counts.filter(col("time") >= MIN_HOURS)["site_id"]
        is_shared = sites.has_nulls() and not network.has_own_readings
        has_own = pl.Series(network.sites.ids).is_in(sites.implode()).to_numpy()
        return ReportingSites(has_own | is_shared)

    found = None
    if digest := hourly.digests.get((day, network.passes[0])):
        read = [digest, network.has_own_readings]
        found = work.model(
            "reporting", day, ReportingSites, count, part="all", version=1, settings=read, inputs=[]
        ).load()
    return found.mask if found else np.zeros(len(network.sites), bool)


@once_per_workspace
def last_day_of_export(work: Workspace) -> date | None:
    """Return the network's `end`, or the last day with measurements if that is long ago.

    The readings of such a day may stop at any hour, although no site is silent.
    """
    days = (day for day, pass_ in hourly_values_of(work).digests if pass_ == "measured")
    return end_of_export(work, max(days, default=None))


def end_of_export(work: Workspace, last: date | None) -> date | None:
    """Return `last_day_of_export`, given the last day with readings. No file is read."""
    is_old = last is not None and work.calendar.day_of(work.now) - last > OLD_EXPORT_AGE
    return work.calendar.end or (last if is_old else None)
