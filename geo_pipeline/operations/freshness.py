"""Which days of which stages need computing, and the runs that would do it.

A stage is kept whole from its first stored day to the last that is due.
"""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date, timedelta
from typing import Literal, Self

from geo_pipeline.core.calendar import DAY
from geo_pipeline.engine.workspace import PROVISIONAL_PART, Workspace, once_per_workspace
from geo_pipeline.operations.failures import failures_of
from geo_pipeline.operations.freshness_cache import FreshnessCache
from geo_pipeline.operations.publish import partitions_of
from geo_pipeline.stages import STAGES
from geo_pipeline.store.recipe import State

Freshness = Literal["fresh", "missing", "stale", "failed"]
# In order: of a day's parts, the one that stands last here counts.
VERDICTS: dict[State, Freshness] = {
    "fresh": "fresh",
    "missing": "missing",
    "stale": "stale",
    "damaged": "stale",
    "provisional": "failed",
}
# Passing over so many fresh days costs less than another run.
BRIDGED = 14 * DAY


@dataclass(frozen=True)
class DueDays:
    """The last day that a tick has had to finish, and the last that it has had to forecast."""

    finished: date
    forecast: date

    @classmethod
    def at(cls, work: Workspace, grace: timedelta = timedelta()) -> Self:
        """`grace` is how long a tick may take."""
        calendar, moment = work.calendar, work.now - grace
        local, end = moment.astimezone(calendar.zone), calendar.end or date.max
        ticked = local.date() - (local.time() < work.network.settings.daily_at) * DAY
        is_gated = ticked == calendar.day_of(work.now) and calendar.gate_of(ticked + DAY) <= moment
        return cls(min(ticked - DAY, end), min(ticked + is_gated * DAY, end))

    def of(self, stage: str) -> date:
        return self.forecast if STAGES[stage].is_due_at_gate else self.finished


@dataclass(frozen=True)
class PlannedRun:
    """One run. `stages` is None for all of them, with the warehouse."""

    first: date
    last: date
    stages: Sequence[str] | None = None


@once_per_workspace
def _stored(work: Workspace, stage: str) -> dict[str, set[date]]:
    """The days of each final part."""
    days = defaultdict(set)
    for day, part, _ in (path.name.split(".") for path in partitions_of(work, stage)):
        if part != PROVISIONAL_PART:
            days[part].add(date.fromisoformat(day))
    return days


@once_per_workspace
def _first_day(work: Workspace, stage: str) -> date:
    days = [*map(min, _stored(work, stage).values()), *failures_of(work.store, stage)]
    return min(days, default=date.max)


def freshness_by_day(work: Workspace, stage: str, due: DueDays) -> dict[date, Freshness]:
    """It reads the files that have changed, and computes nothing."""
    stored = _stored(work, stage)
    firsts = {part: min(days) for part, days in stored.items()}
    failures, verdicts = failures_of(work.store, stage), dict[date, Freshness]()
    receipts = FreshnessCache(work, stage)
    for day in work.calendar.days(_first_day(work, stage), due.of(stage)):
        if day in receipts and all(day in stored[part] for part in firsts if firsts[part] <= day):
            verdicts[day] = "fresh"
            continue
        parts = [(each.path.name.split(".")[1], each) for each in STAGES[stage].recipes(work, day)]
        kept = [recipe for part, recipe in parts if firsts.get(part, date.max) <= day]
        states = [recipe.state() for recipe in kept or [recipe for _, recipe in parts]]
        verdict = VERDICTS[max(states, key=list(VERDICTS).index)]
        verdicts[day] = "failed" if day in failures and verdict != "fresh" else verdict
    receipts.keep(day for day, verdict in verdicts.items() if verdict == "fresh")
    return verdicts


def days_with_freshness(
    work: Workspace, verdicts: Collection[Freshness], due: DueDays, stages: Iterable[str] = STAGES
) -> set[date]:
    found = (freshness_by_day(work, stage, due).items() for stage in stages)
    return {day for days in found for day, verdict in days if verdict in verdicts}


def missing_or_failed_days(work: Workspace, last: date) -> set[date]:
    """Those without a file, or with a failure. Unlike a survey, it opens nothing."""
    lacking = set()
    for stage in STAGES:
        lacking |= {d for d in failures_of(work.store, stage) if work.calendar.start <= d <= last}
        for days in _stored(work, stage).values():
            lacking |= set(work.calendar.days(min(days), last)) - days
    return lacking


def plan_runs(
    work: Workspace, days: Iterable[date], asked: PlannedRun | None = None
) -> list[PlannedRun]:
    """Runs for the `asked` one and these days, the newest first.

    Days that were computed only as the history of others get no stage that they did not have.
    """
    chosen = asked.stages if asked else None
    wanted: Mapping[date, Sequence[str] | None] = {
        **{day: _kept_on(work, day, chosen) for day in days},
        **dict.fromkeys(work.calendar.days(asked.first, asked.last) if asked else [], chosen),
    }
    found: list[PlannedRun] = []
    for day, stages in sorted(wanted.items(), reverse=True):
        if found and found[-1].stages == stages and found[-1].first - day <= BRIDGED:
            found[-1] = replace(found[-1], first=day)
        else:
            found.append(PlannedRun(day, day, stages))
    return found


def _kept_on(work: Workspace, day: date, chosen: Sequence[str] | None) -> Sequence[str] | None:
    stages = [stage for stage in STAGES if chosen is None or stage in chosen]
    kept = [stage for stage in stages if _first_day(work, stage) <= day]
    return chosen if kept == stages else kept
