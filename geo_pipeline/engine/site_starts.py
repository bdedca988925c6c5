"""Which sites have started by a day, and which are in service on it."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date

import numpy as np
from polars import col

from geo_pipeline.core.arrays import BoolArray, IntArray
from geo_pipeline.core.calendar import DAY, HOUR
from geo_pipeline.core.variables import Pass
from geo_pipeline.engine.hourly_cache import hourly_values_of
from geo_pipeline.engine.workspace import Workspace, once_per_workspace
from geo_pipeline.store.recipe import fingerprint_of

NEVER = date.max.toordinal()


@dataclass(frozen=True)
class SiteDays:
    """Days as `[site]` ordinals, with `NEVER` for a site that has no such day."""

    start: IntArray
    end: IntArray
    first_measured: IntArray
    first_forecast: IntArray

    @property
    def has_start(self) -> BoolArray:
        return self.start < NEVER

    @property
    def first_reading(self) -> IntArray:
        return np.minimum(self.first_measured, self.first_forecast)

    @property
    def first_day(self) -> IntArray:
        """Return the `start`, or else the day of the first reading."""
        return np.where(self.has_start, self.start, self.first_reading)


@once_per_workspace
def site_days(work: Workspace) -> SiteDays:
    """Return the `start` and `end` of each site, and the days of its first readings."""

    def ordinals(days: Iterable[date | None]) -> IntArray:
        return np.array([day.toordinal() if day else NEVER for day in days], np.int64)

    sites, firsts = work.network.sites, hourly_values_of(work).first_days
    return SiteDays(
        ordinals(site.start for site in sites),
        ordinals(site.end for site in sites),
        ordinals(firsts.get((site, "measured")) for site in sites.ids),
        ordinals(firsts.get((site, "forecast")) for site in sites.ids),
    )


def has_started(work: Workspace, day: date, pass_: Pass) -> BoolArray:
    """Return a `[site]` mask of the sites that have started by this day, as far as the pass knows.

    A site without a `start` starts on the day of its first reading. The forecast pass counts only
    the measurements up to the day's gate.
    """
    days, calendar = site_days(work), work.calendar
    last_measured = calendar.last_whole_day(day) if pass_ == "forecast" else day
    has_readings = days.first_measured <= last_measured.toordinal()
    has_readings |= days.first_forecast <= day.toordinal()
    if pass_ == "forecast" and calendar.gate and (day - DAY).toordinal() in days.first_measured:
        hours = hourly_values_of(work).hours(day - DAY)
        hours = hours.filter(
            col("time") <= calendar.gate_of(day) - HOUR,
            ~col("variable").is_in(work.network.fetched_variables),
        )
        early = set(hours["site_id"].unique())
        has_readings |= np.array([site in early for site in work.network.sites.ids])
    return np.where(days.has_start, days.start <= day.toordinal(), has_readings)


@once_per_workspace
def in_service(work: Workspace, day: date, pass_: Pass) -> list[str]:
    """Return the ids of the sites that have started by this day, and have not ended before it."""
    return _sites_of(work, _service_mask(work, day, pass_))[0]


def service_fingerprint(work: Workspace, day: date, pass_: Pass) -> str:
    """Return a fingerprint of `in_service`. It is quick also for a large network."""
    return _sites_of(work, _service_mask(work, day, pass_))[1]


def _service_mask(work: Workspace, day: date, pass_: Pass) -> bytes:
    return (has_started(work, day, pass_) & (day.toordinal() <= site_days(work).end)).tobytes()


@once_per_workspace
def _sites_of(work: Workspace, mask: bytes) -> tuple[list[str], str]:
    ids = [site for site, is_in in zip(work.network.sites.ids, mask, strict=True) if is_in]
    return ids, fingerprint_of(ids)
