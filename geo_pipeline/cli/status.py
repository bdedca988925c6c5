"""The `status` command."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import date

import polars as pl

from geo_pipeline.cli.output import print_table, say
from geo_pipeline.core.calendar import DAY, HOUR
from geo_pipeline.engine.hourly_cache import open_hourly_cache
from geo_pipeline.engine.workspace import Workspace
from geo_pipeline.ingest.sources.archive import Archive
from geo_pipeline.ingest.sources.ledger import load_ledger
from geo_pipeline.operations.deliveries import unsent_alert_counts
from geo_pipeline.operations.failures import failures_of
from geo_pipeline.operations.freshness import DueDays, Freshness, freshness_by_day
from geo_pipeline.operations.publish import unpublished_days
from geo_pipeline.operations.removed_values import removed_values_text
from geo_pipeline.operations.weather import weather_problem
from geo_pipeline.stages import needed_stages
from geo_pipeline.text.wording import command, count, first_few

FRESHNESS_COLUMNS: Sequence[Freshness] = ("fresh", "stale", "missing", "failed")


def print_status(work: Workspace) -> int:
    """Return the exit code, after printing the freshness of each stage.

    The code is 0 if all due days are fresh and in the warehouse, and all alerts have been sent.
    """
    work = replace(work, keeps_files=False)
    due, run_call = DueDays.at(work, grace=HOUR), command("run", *work.command_arguments)
    names = [] if work.store.is_new else needed_stages(work.network)
    stages = {stage: freshness_by_day(work, stage, due) for stage in names}
    if not any(stages.values()):
        say(f"{work.store.folder} has no results for a day that is due. Run: {run_call}")
        return 1
    name = work.network.settings.name
    say(f"{name}: days are due up to {due.finished}, and forecasts up to {due.forecast}.\n")
    print_table(pl.DataFrame([_stage_row(stage, days) for stage, days in stages.items() if days]))
    say()
    problems = list(_problems(work, stages))
    for line in (*_archive_notes(work), *problems):
        say(line)
    if problems or any(set(days.values()) - {"fresh"} for days in stages.values()):
        say(f"To catch up: {run_call}")
        return 1
    say("All is fresh.")
    return 0


def _stage_row(stage: str, days: dict[date, Freshness]) -> dict[str, object]:
    counts = Counter(days.values())
    return {
        "stage": stage,
        "since": str(min(days)),
        **{freshness: counts[freshness] for freshness in FRESHNESS_COLUMNS},
        "to do": _day_ranges([day for day, freshness in days.items() if freshness != "fresh"]),
    }


def _day_ranges(days: Sequence[date]) -> str:
    """Return the days as text, with consecutive days joined into ranges."""
    listed = set(days)
    firsts, lasts = ([day for day in days if day + step not in listed] for step in (-DAY, DAY))
    return first_few(
        f"{first}" if first == last else f"{first} to {last}"
        for first, last in zip(firsts, lasts, strict=True)
    )


def _archive_notes(work: Workspace) -> Iterator[str]:
    ledger = load_ledger(open_hourly_cache(work).updater.store)
    copies = [entry.report for entry in ledger.files.values() if entry.report.is_copy]
    if kept := {(report.outer_file, report.version) for report in copies}:
        yield f"Archived: {count(len(kept), 'file')}, read from the store's copies."
    if withdrawn := [name for name, each in Archive(work.store.folder).withdrawn.items() if each]:
        yield f"Withdrawn: {first_few(sorted(withdrawn))}."
    if removed := removed_values_text(work):
        yield removed


def _problems(work: Workspace, stages: dict[str, dict[date, Freshness]]) -> Iterator[str]:
    for stage, days in stages.items():
        if failed := [day for day, freshness in days.items() if freshness == "failed"]:
            cause = failures_of(work.store, stage).get(
                failed[-1], "a model that it needs could not be fitted."
            )
            yield f"{stage} failed on {failed[-1]}: {cause}"
    if problem := weather_problem(work):
        yield problem
    if unpublished := unpublished_days(work):
        yield f"The warehouse is out of date for {_day_ranges(unpublished)}."
    for channel, number in unsent_alert_counts(work).items():
        yield f"{channel} has not received {count(number, 'alert')}."
