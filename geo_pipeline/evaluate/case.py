"""The input of a study: some sites and days of a network, with a store in memory."""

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
    """The days from `first` to `last`, at one site or, if `site_id` is None, at all sites."""

    first: date
    last: date
    site_id: str | None


@dataclass(frozen=True)
class StudyCase:
    """The sites, days and methods that a study tests.

    `days` are the test days, and `history` is the number of days from the first reading to the
    first test day. `like` is the option `--like`. The workspace reads the real store, but writes
    only to memory.
    """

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
        test_days: int,
        history: int,
        max_sites: int,
    ) -> Self:
        """Return the case for the days from `first` to `last`, with at most `max_sites` sites.

        The default is the last `test_days` finished days. A short record gets fewer test days, so
        that at least `history` days remain for training.
        """
        hourly, network = hourly_values_of(work), work.network
        read_days = [
            day for day, pass_ in hourly.digests if pass_ == network.passes[0] and work.is_over(day)
        ]
        if not read_days:
            raise InputError(f"{network.path}: the files have no readings for a finished day.")
        earliest, last = min(read_days) + history * DAY, min(last or date.max, max(read_days))
        first = first or max(
            last - (test_days - 1) * DAY,
            earliest,
            _start_of_last_third(min(read_days), last, history),
        )
        if not earliest <= first <= last:
            raise InputError(
                f"The readings run from {min(read_days)} to {max(read_days)}, and this study "
                f"needs at least {history} days for training. It can test days from {earliest} on."
            )
        reporting = {site for (site, _), day in hourly.first_days.items() if day <= last}
        network = network.of_sites(_central_sites(network.sites, reporting, max_sites))
        work = replace(work, network=network, store=InMemoryStore(work.store), hourly=hourly)
        return cls(work, work.calendar.days(first, last), (first - min(read_days)).days)

    @property
    def network(self) -> Network:
        return self.work.network

    def with_settings(self, **tables: dict[str, Any]) -> Workspace:
        """Return the workspace with some settings changed, as in `detect={"method": "knn"}`."""
        given = self.network.settings
        changed = {
            name: getattr(given, name).model_copy(update=keys) for name, keys in tables.items()
        }
        return replace(
            self.work, network=replace(self.network, settings=given.model_copy(update=changed))
        )

    def with_hourly_values(self, since: date, value: pl.Expr) -> Self:
        """Return the case with each hourly value replaced by `value`, from the day `since` on."""
        real = hourly_values_of(self.work)
        hourly = replace(
            real,
            # Other digests give other fingerprints, so that no stored result is reused.
            digests={
                key: digest + "altered" * (key[0] >= since) for key, digest in real.digests.items()
            },
            hours=lambda day: real.hours(day).with_columns(
                value=value if day >= since else "value"
            ),
        )
        return replace(self, work=replace(self.work, hourly=hourly))

    def readings(self, days: Sequence[date], pass_: Pass) -> Panel:
        """Return the hourly readings of these days, before any cleaning."""
        return read_panel(self.work, readings_of(self.work, days, pass_), pass_)

    def windows(self, lengths: Sequence[int]) -> list[int]:
        """Return the window lengths that are worth testing. `lengths` are days, in rising order.

        The result ends with the first length that covers the whole history, because a longer window
        would train on the same days.
        """
        return [
            days
            for days, before in zip(lengths, [-1, *lengths], strict=False)
            if before < self.history
        ]

    def requirement_error(self, requirement: str) -> InputError:
        """Return the error "this study needs ...", for a network that the study cannot use."""
        return InputError(f"{self.network.path}: this study needs {requirement}.")


def _start_of_last_third(first: date, last: date, history: int) -> date:
    """Return the earliest default test day. A study that trains keeps two thirds for training."""
    return min(first + (last - first).days * 2 // 3 * DAY, last) if history else first


def _central_sites(sites: Sites, reporting: set[str], limit: int) -> Sites:
    """Return up to `limit` sites nearest to the centre, and prefer sites that have readings.

    The sites should be close together, because the methods use neighbours. Without coordinates, the
    first sites of the list are chosen.
    """
    if len(sites) <= limit:
        return sites
    distance = np.zeros(len(sites))
    if sites.located.any():
        distance = np.linalg.norm(sites.points - np.nanmedian(sites.points, axis=0), axis=1)
    is_silent = np.array([site not in reporting for site in sites.ids])
    return Sites(tuple(sites.rows[n] for n in sorted(np.lexsort((distance, is_silent))[:limit])))
