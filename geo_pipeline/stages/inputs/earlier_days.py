"""What the stages need whose days each go on from the day before."""

from collections import defaultdict
from collections.abc import Callable
from datetime import date

from geo_pipeline.core.calendar import DAY
from geo_pipeline.core.variables import Pass
from geo_pipeline.engine.hourly_cache import hourly_values_of
from geo_pipeline.engine.workspace import DayTable, Workspace, once_per_workspace
from geo_pipeline.store.recipe import fingerprint_of


def compute_days_before(
    work: Workspace, day: date, recipe: Callable[[Workspace, date], DayTable]
) -> None:
    """Compute a stage's missing days before `day` in a loop. A recursion would get too deep."""
    missing = []
    for earlier in reversed(work.calendar.days(work.calendar.start, day - DAY)):
        if (table := recipe(work, earlier)).peek() is not None:
            break
        missing.append(table)
    for table in reversed(missing):
        table.load()


def history_digest(work: Workspace, day: date, pass_: Pass) -> str:
    """Return a hash of all readings of a pass, all overrides and all sites up to a day."""
    return _history_digests(work.full or work, pass_)(day)


@once_per_workspace
def _history_digests(work: Workspace, pass_: Pass) -> Callable[[date], str]:
    digests, calendar = hourly_values_of(work).digests, work.calendar
    events: dict[date, list[object]] = defaultdict(list)
    for override in work.network.overrides:
        events[max(calendar.day_of(override.start), calendar.start)].append(override)
    for site in work.network.sites:
        for day in filter(None, (site.start, site.end)):
            events[max(day, calendar.start)].append([site.site_id, day == site.start, day])
    hashes = [""]

    def up_to(day: date) -> str:
        for each in calendar.days(calendar.start + (len(hashes) - 1) * DAY, day):
            hashes.append(fingerprint_of(hashes[-1], digests.get((each, pass_)), events[each]))
        return hashes[(day - calendar.start).days + 1]

    return up_to
