"""The `status` command."""

from collections import Counter
from collections.abc import Iterator, Sequence
from datetime import date

import polars as pl

from geo_pipeline.cli.output import print_table, say
from geo_pipeline.core.calendar import DAY, HOUR
from geo_pipeline.engine.hourly_cache import open_hourly_cache
from geo_pipeline.engine.workspace import Workspace
from geo_pipeline.ingest.sources.archive import WITHDRAWN
from geo_pipeline.operations.deliveries import unsent_alert_counts
from geo_pipeline.operations.failures import failures_of
from geo_pipeline.operations.freshness import DueDays, Freshness, freshness_by_day
from geo_pipeline.operations.publish import unpublished_days
from geo_pipeline.stages import STAGES
from geo_pipeline.text.wording import command, count, first_few

SHOWN: Sequence[Freshness] = ("fresh", "stale", "missing", "failed")


def print_status(work: Workspace) -> int:
    """Returns the exit code: 0 if all that is due is fresh, published and sent."""
    due, mend = DueDays.at(work, grace=HOUR), command("run", *work.command_arguments)
    stages = (
        {} if work.store.is_new else {stage: freshness_by_day(work, stage, due) for stage in STAGES}
    )
    if not any(stages.values()):
        say(f"{work.store.folder} holds no day that is due. First: {mend}")
        return 1
    name = work.network.settings.name
    say(f"{name}: days are due up to {due.finished}, and forecasts up to {due.forecast}.\n")
    print_table(pl.DataFrame([_row(stage, days) for stage, days in stages.items() if days]))
    say()
    troubles = list(_troubles(work, stages))
    for line in (*_files(work), *troubles):
        say(line)
    if troubles or any(set(days.values()) - {"fresh"} for days in stages.values()):
        say(f"To catch up: {mend}")
        return 1
    say("All is fresh.")
    return 0


def _row(stage: str, days: dict[date, Freshness]) -> dict[str, object]:
    counts = Counter(days.values())
    return {
        "stage": stage,
        "since": str(min(days)),
        **{verdict: counts[verdict] for verdict in SHOWN},
        "to do": _spans([day for day, verdict in days.items() if verdict != "fresh"]),
    }


def _spans(days: Sequence[date]) -> str:
    known = set(days)
    firsts, lasts = ([day for day in days if day + step not in known] for step in (-DAY, DAY))
    return first_few(
        f"{a}" if a == b else f"{a} to {b}" for a, b in zip(firsts, lasts, strict=True)
    )


def _files(work: Workspace) -> Iterator[str]:
    keeper, aside = open_hourly_cache(work).keeper, work.store.folder / WITHDRAWN
    if archived := {file.path for file in keeper.files if file.is_copy and file.path.exists()}:
        yield f"Archived: {count(len(archived), 'file')}, read from the store's copies."
    if withdrawn := sum(path.is_file() for path in aside.rglob("*")):
        yield f"Withdrawn: {count(withdrawn, 'file')}, whose last copies are in {aside}."


def _troubles(work: Workspace, stages: dict[str, dict[date, Freshness]]) -> Iterator[str]:
    for stage, days in stages.items():
        if failed := [day for day, verdict in days.items() if verdict == "failed"]:
            cause = failures_of(work.store, stage).get(failed[-1], "it rests on a failed fit.")
            yield f"{stage} failed on {failed[-1]}: {cause}"
    if behind := unpublished_days(work):
        yield f"The warehouse is behind on {_spans(behind)}."
    for channel, number in unsent_alert_counts(work).items():
        yield f"{channel} has not taken {count(number, 'alert')}."
