"""Which days of which stages need computing, and the runs that would compute them.

A stage should have every day from its first stored day to its last due day.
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
from geo_pipeline.stages import STAGES, needed_stages
from geo_pipeline.store.recipe import State

Freshness = Literal["fresh", "missing", "stale", "failed"]
# If the files of a day have different states, the state that comes last here counts.
FRESHNESS_OF_STATE: dict[State, Freshness] = {
    "fresh": "fresh",
    "missing": "missing",
    "stale": "stale",
    "damaged": "stale",
    "not_final": "failed",
}
# One run also covers up to this many fresh days between stale ones. That is faster than two runs.
MAX_GAP_IN_RUN = 14 * DAY


@dataclass(frozen=True)
class DueDays:
    """The last day that a daily tick should have finished, and the last that it should forecast."""

    finished: date
    forecast: date

    @classmethod
    def at(cls, work: Workspace, grace: timedelta = timedelta()) -> Self:
        """Return the due days at the workspace's time. `grace` is how long a tick may take."""
        calendar, moment = work.calendar, work.now - grace
        local, end = moment.astimezone(calendar.zone), calendar.end or date.max
        ticked = local.date() - (local.time() < work.network.settings.daily_at) * DAY
        is_gated = ticked == calendar.day_of(work.now) and calendar.gate_of(ticked + DAY) <= moment
        return cls(min(ticked - DAY, end), min(ticked + is_gated * DAY, end))

    def of(self, stage: str) -> date:
        """Return the last due day of this stage."""
        return self.forecast if STAGES[stage].is_due_at_gate else self.finished


@dataclass(frozen=True)
class PlannedRun:
    """The days and stages of one run. If `stages` is None, the run has all assets."""

    first: date
    last: date
    stages: Sequence[str] | None = None


@once_per_workspace
def _stored_days(work: Workspace, stage: str) -> dict[str, set[date]]:
    """Return the days that have a final file, for each part of the stage."""
    days = defaultdict(set)
    for day, part, _ in (path.name.split(".") for path in partitions_of(work, stage)):
        if part != PROVISIONAL_PART:
            days[part].add(date.fromisoformat(day))
    return days


@once_per_workspace
def _first_day(work: Workspace, stage: str) -> date:
    days = [*map(min, _stored_days(work, stage).values()), *failures_of(work.store, stage)]
    return min(days, default=date.max)


def freshness_by_day(work: Workspace, stage: str, due: DueDays) -> dict[date, Freshness]:
    """Return the freshness of each due day. Changed files are read, but no stage is computed."""
    stored = _stored_days(work, stage)
    firsts = {part: min(days) for part, days in stored.items()}
    failures, by_day = failures_of(work.store, stage), dict[date, Freshness]()
    cache = FreshnessCache(work, stage)
    for day in work.calendar.days(_first_day(work, stage), due.of(stage)):
        if day in cache and all(day in stored[part] for part in firsts if firsts[part] <= day):
            by_day[day] = "fresh"
            continue
        parts = [(each.path.name.split(".")[1], each) for each in STAGES[stage].recipes(work, day)]
        kept = [recipe for part, recipe in parts if firsts.get(part, date.max) <= day]
        states = [recipe.state() for recipe in kept or [recipe for _, recipe in parts]]
        freshness = FRESHNESS_OF_STATE[max(states, key=list(FRESHNESS_OF_STATE).index)]
        by_day[day] = "failed" if day in failures and freshness != "fresh" else freshness
    if work.keeps_files:
        cache.keep(day for day, freshness in by_day.items() if freshness == "fresh")
    return by_day


def days_with_freshness(
    work: Workspace,
    wanted: Collection[Freshness],
    due: DueDays,
    stages: Iterable[str] | None = None,
) -> set[date]:
    """Return the days on which any of the stages, by default the needed ones, has such a state."""
    stages = needed_stages(work.network) if stages is None else stages
    found = (freshness_by_day(work, stage, due).items() for stage in stages)
    return {day for days in found for day, freshness in days if freshness in wanted}


def missing_or_failed_days(work: Workspace, last: date) -> set[date]:
    """Return the days on which a stage has failed or has no file. It opens no table."""
    missing = set()
    for stage in needed_stages(work.network):
        missing |= {d for d in failures_of(work.store, stage) if work.calendar.start <= d <= last}
        for days in _stored_days(work, stage).values():
            missing |= set(work.calendar.days(min(days), last)) - days
    return missing


def plan_runs(
    work: Workspace, days: Iterable[date], asked: PlannedRun | None = None
) -> list[PlannedRun]:
    """Return the runs that cover the `asked` run and these other days, the newest first.

    Early days may have only the stages that later days needed as history, such as the cleaning. A
    run of such a day has only those stages.
    """
    chosen = asked.stages if asked else None
    wanted: Mapping[date, Sequence[str] | None] = {
        **{day: _stages_to_redo(work, day, chosen) for day in days},
        **dict.fromkeys(work.calendar.days(asked.first, asked.last) if asked else [], chosen),
    }
    found: list[PlannedRun] = []
    for day, stages in sorted(wanted.items(), reverse=True):
        if found and found[-1].stages == stages and found[-1].first - day <= MAX_GAP_IN_RUN:
            found[-1] = replace(found[-1], first=day)
        else:
            found.append(PlannedRun(day, day, stages))
    return found


def stages_of(work: Workspace, assets: Sequence[str] | None) -> list[str]:
    """Return the stages among the assets of a run. None means all assets."""
    return needed_stages(work.network) if assets is None else [s for s in STAGES if s in assets]


def _stages_to_redo(
    work: Workspace, day: date, chosen: Sequence[str] | None
) -> Sequence[str] | None:
    stages = stages_of(work, chosen)
    kept = [stage for stage in stages if _first_day(work, stage) <= day]
    return chosen if kept == stages else kept
