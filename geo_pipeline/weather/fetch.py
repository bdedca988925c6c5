"""Fetch the editions that a network needs and that its store does not have yet."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from functools import cached_property
from itertools import groupby
from pathlib import Path

import polars as pl

from geo_pipeline.config.network import Network
from geo_pipeline.core.calendar import DAY, HOUR
from geo_pipeline.core.sites import Site
from geo_pipeline.weather.calls import Caller
from geo_pipeline.weather.editions import Editions, Kept
from geo_pipeline.weather.interface import (
    FetchError,
    LimitError,
    Provider,
    RefusedError,
    Request,
)
from geo_pipeline.weather.issue_times import hours_of, issue_time, needed_lead_days, whole_hour
from geo_pipeline.weather.places import Place, places_of

# The shortest time between two fetches of the newest forecast: as a rule, and for rolling
# forecasts that are issued more often than that. Weather models run every 3 to 6 hours.
REFRESH, FAST_REFRESH = 6 * HOUR, 3 * HOUR
# The newest forecast covers this many days after today, so that it reaches past the next gate.
LIVE_DAYS = 2


@dataclass
class Fetch:
    """One fetch for the days up to `last`. Each reply is stored as soon as it has arrived."""

    network: Network
    provider: Provider
    caller: Caller
    editions: Editions
    last: date
    refusal: RefusedError | None = None

    def run(self) -> list[str]:
        """Return the causes of the failures. The newest days are fetched first."""
        causes = []
        # The two may come from different hosts, so a failure of one does not stop the other.
        for fetch in (self._fetch_live, self._fetch_past):
            try:
                fetch()
            except FetchError as error:
                causes.append(str(error))
                if isinstance(error, LimitError):
                    break
        return list(dict.fromkeys(causes + ([str(self.refusal)] if self.refusal else [])))

    @cached_property
    def _sites(self) -> dict[Place, list[Site]]:
        sites = defaultdict(list)
        for place, site in zip(places_of(self.network.sites), self.network.sites, strict=True):
            sites[place].append(site)
        return dict(sorted(sites.items()))

    @property
    def _horizon(self) -> timedelta:
        """Return the whole days that a rolling forecast reaches beyond the day of its issue."""
        return -(-(self.network.settings.forecast.horizon_hours or 0) // 24) * DAY

    def _is_in_service(self, place: Place, first: date, last: date) -> bool:
        sites = self._sites[place]
        return any((s.start or first) <= last and first <= (s.end or last) for s in sites)

    def _in_batches(self, places: Sequence[Place]) -> Iterator[Sequence[Place]]:
        size = self.provider.max_places
        return (places[n : n + size] for n in range(0, len(places), size))

    def _fetch_live(self) -> None:
        calendar, forecast = self.network.calendar, self.network.settings.forecast
        today = calendar.day_of(now := self.caller.clock())
        if min(self.last, calendar.end or date.max) < today:
            return
        is_frequent = forecast.horizon_hours and forecast.every_hours * HOUR < REFRESH
        since = now - (FAST_REFRESH if is_frequent else REFRESH)
        # Once a day, past forecasts become the latest editions, although they are from older runs.
        if (past_issue := self._issue_time(today, 1)) <= now:
            since = max(since, past_issue)
        recent = {
            place
            for path in {self.editions.live_path(since), self.editions.live_path(now)}
            for place, _, issued in self.editions.kept(path)
            if issued >= since
        }
        last = min(today + max(LIVE_DAYS * DAY, self._horizon + DAY), calendar.end or date.max)
        due = [p for p in self._sites if p not in recent and self._is_in_service(p, today, last)]
        # An hour that has begun is no longer a forecast.
        hours = whole_hour(now), hours_of(calendar, last)[1]
        for places in self._in_batches(due if hours[0] <= hours[1] else []):
            request = Request(places, self.editions.variables, *hours, lead_days=0)
            tables = self.caller.call(request)
            issued = self.caller.clock()
            self._keep(self.editions.live_path(issued), request, tables, [(issued, *hours)])

    def _fetch_past(self) -> None:
        calendar = self.network.calendar
        last = min(self.last + self._horizon, calendar.end or date.max)
        newest_first = reversed(calendar.days(calendar.start, last))
        for path, period in groupby(newest_first, self.editions.past_path):
            for (lead_days, days), places in self._missing(path, sorted(period)).items():
                self.caller.progress(f"fetching the weather of {days[0]} to {days[-1]}")
                for batch in self._in_batches(places):
                    self._fetch_days(batch, days, lead_days)

    def _missing(
        self, path: Path, days: Sequence[date]
    ) -> dict[tuple[int, tuple[date, ...]], list[Place]]:
        """Return the places that lack editions, by the lead and the days that they lack."""
        kept, now = self.editions.kept(path), self.caller.clock()
        missing: dict[tuple[int, Place], list[date]] = defaultdict(list)
        for day in days:
            places = [place for place in self._sites if self._is_in_service(place, day, day)]
            for lead_days in needed_lead_days(self.network, self.provider, day):
                # Until its issue time, the provider may still replace an edition's values.
                if (issued := self._issue_time(day, lead_days)) > now:
                    continue
                for place in places:
                    if self._is_due(kept.get((place, lead_days, issued)), issued, now):
                        missing[lead_days, place].append(day)
        grouped = defaultdict(list)
        for (lead_days, place), own_days in missing.items():
            grouped[lead_days, tuple(own_days)].append(place)
        return grouped

    def _is_due(self, kept: Kept | None, issued: datetime, now: datetime) -> bool:
        """Return whether to ask for an edition.

        The provider may fill a gap later. So an edition with gaps is asked for again each time its
        age has doubled, and when the server is another one.
        """
        if kept is None:
            return True
        is_time = now - kept.fetched >= max(kept.fetched - issued, HOUR)
        return kept.has_gaps and (is_time or kept.server != self.network.settings.weather.url)

    def _issue_time(self, day: date, lead_days: int) -> datetime:
        return issue_time(self.network.calendar, self.provider, day, lead_days)

    def _fetch_days(self, places: Sequence[Place], days: Sequence[date], lead_days: int) -> None:
        """Fetch these days. If the server refuses the range, fetch the part that it accepts.

        It is taken to have none of the days if it also refuses the first, middle and last day.
        """
        if not days or (refusal := self._try_days(places, days, lead_days)) is None:
            return
        middle = len(days) // 2
        samples = {days[0], days[middle], days[-1]} if len(days) > 1 else set()
        refusals = [self._try_days(places, [day], lead_days) for day in sorted(samples)]
        if all(refusals):
            self._give_up(places, days, lead_days, refusal)
            return
        for day, own_refusal in zip(sorted(samples), refusals, strict=True):
            if own_refusal:
                self._give_up(places, [day], lead_days, own_refusal)
        self._fetch_days(places, days[middle + 1 : -1], lead_days)
        self._fetch_days(places, days[1:middle], lead_days)

    def _try_days(
        self, places: Sequence[Place], days: Sequence[date], lead_days: int
    ) -> RefusedError | None:
        request = self._request(places, days, lead_days)
        try:
            self._keep_days(request, days, self.caller.call(request))
        except RefusedError as refusal:
            return refusal
        return None

    def _give_up(
        self, places: Sequence[Place], days: Sequence[date], lead_days: int, refusal: RefusedError
    ) -> None:
        """Keep days that the server does not have as gaps. Any other refusal is a failure."""
        if refusal.is_about_days:
            self._keep_days(self._request(places, days, lead_days), days, [])
        else:
            self.refusal = refusal

    def _request(self, places: Sequence[Place], days: Sequence[date], lead_days: int) -> Request:
        calendar = self.network.calendar
        first, last = hours_of(calendar, days[0])[0], hours_of(calendar, days[-1])[1]
        return Request(places, self.editions.variables, first, last, lead_days)

    def _keep_days(
        self, request: Request, days: Sequence[date], tables: Sequence[pl.DataFrame]
    ) -> None:
        calendar, lead_days = self.network.calendar, request.lead_days
        spans = [(self._issue_time(day, lead_days), *hours_of(calendar, day)) for day in days]
        self._keep(self.editions.past_path(days[0]), request, tables, spans)

    def _keep(
        self,
        path: Path,
        request: Request,
        tables: Sequence[pl.DataFrame],
        spans: Sequence[tuple[datetime, datetime, datetime]],
    ) -> None:
        """Store an edition for each place and span: its issue time, first hour and last hour."""
        hours = pl.DataFrame(spans, ["issued", "first", "last"], orient="row")
        hours = hours.select("issued", time=pl.datetime_ranges("first", "last", "1h"))
        places = pl.DataFrame(request.places, Place._fields, orient="row").with_row_index("place")
        rows = places.join(hours.explode("time"), how="cross").with_columns(
            lead_days=request.lead_days,
            fetched=self.caller.clock(),
            server=pl.lit(self.network.settings.weather.url),
            **dict.fromkeys(request.variables, pl.lit(None, pl.Float64)),
        )
        if tables:
            numbered = (t.with_columns(place=pl.lit(n, pl.UInt32)) for n, t in enumerate(tables))
            rows = rows.update(pl.concat(numbered), on=["place", "time"])
        self.editions.add(path, rows)
