"""What a study works on: some of a network's sites and days, in a store that stays in memory."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date
from typing import Any, Self

import numpy as np
import polars as pl

from geo_pipeline.config.network import Network
from geo_pipeline.core.calendar import DAY
from geo_pipeline.core.panel import Panel
from geo_pipeline.core.sites import Sites
from geo_pipeline.core.variables import Pass
from geo_pipeline.engine.hourly_cache import hourly_values_of
from geo_pipeline.engine.table_panels import read_panel
from geo_pipeline.engine.workspace import Workspace
from geo_pipeline.errors import InputError
from geo_pipeline.stages.hourly_readings import readings_of
from geo_pipeline.store.in_memory import InMemoryStore


@dataclass(frozen=True)
class DaySpan:
    first: date
    last: date
    site_id: str | None


@dataclass(frozen=True)
class StudyCase:
    """Methods are tested on `days`, which have `history` days of readings before them."""

    work: Workspace
    days: list[date]
    history: int
    methods: Sequence[str] = ()
    like: DaySpan | None = None

    @classmethod
    def of(
        cls,
        work: Workspace,
        first: date | None,
        last: date | None,
        count: int,
        history: int,
        most_sites: int,
    ) -> Self:
        """By default the last `count` finished days, or fewer to leave them their `history`."""
        hourly, network = hourly_values_of(work), work.network
        read = [day for day, of in hourly.digests if of == network.passes[0] and work.is_over(day)]
        if not read:
            raise InputError(f"{network.path}: its files have no reading of a finished day.")
        earliest, last = min(read) + history * DAY, min(last or date.max, max(read))
        first = first or max(
            last - (count - 1) * DAY, earliest, _two_thirds(min(read), last, history)
        )
        if not earliest <= first <= last:
            raise InputError(
                f"The readings run from {min(read)} to {max(read)}, and this study learns from at "
                f"least {history} days of them. It can test days from {earliest} on."
            )
        firsts = {site for (site, _), day in hourly.first_days.items() if day <= last}
        network = network.of_sites(_middle(network.sites, firsts, most_sites))
        work = replace(work, network=network, store=InMemoryStore(work.store), hourly=hourly)
        return cls(work, work.calendar.days(first, last), (first - min(read)).days)

    @property
    def network(self) -> Network:
        return self.work.network

    def with_settings(self, **tables: dict[str, Any]) -> Workspace:
        """With other values for some keys of these tables of the network file."""
        given = self.network.settings
        changed = {
            name: getattr(given, name).model_copy(update=keys) for name, keys in tables.items()
        }
        return replace(
            self.work, network=replace(self.network, settings=given.model_copy(update=changed))
        )

    def with_hourly_values(self, since: date, value: pl.Expr) -> Self:
        """As if the files had held another hourly `value` from that day on."""
        real = hourly_values_of(self.work)
        hourly = replace(
            real,
            digests={
                key: mark + "altered" * (key[0] >= since) for key, mark in real.digests.items()
            },
            hours=lambda day: real.hours(day).with_columns(
                value=value if day >= since else "value"
            ),
        )
        return replace(self, work=replace(self.work, hourly=hourly))

    def readings(self, days: Sequence[date], pass_: Pass) -> Panel:
        """As they stand in the files."""
        return read_panel(self.work, readings_of(self.work, days, pass_), pass_)

    def windows(self, lengths: Sequence[int]) -> list[int]:
        """Those of these rising lengths that hold more history than the one before."""
        return [
            days
            for days, before in zip(lengths, [-1, *lengths], strict=False)
            if before < self.history
        ]

    def requirement_error(self, lack: str) -> InputError:
        return InputError(f"{self.network.path}: this study needs {lack}.")


def _two_thirds(first: date, last: date, history: int) -> date:
    """A study that learns leaves that much of a short record to learn from."""
    return min(first + (last - first).days * 2 // 3 * DAY, last) if history else first


def _middle(sites: Sites, reporting: set[str], most: int) -> Sites:
    """Neighbours, since methods lean on those. Without coordinates, the first in the list."""
    if len(sites) <= most:
        return sites
    apart = np.zeros(len(sites))
    if sites.located.any():
        apart = np.linalg.norm(sites.points - np.nanmedian(sites.points, axis=0), axis=1)
    is_silent = np.array([site not in reporting for site in sites.ids])
    return Sites(tuple(sites.rows[n] for n in sorted(np.lexsort((apart, is_silent))[:most])))
