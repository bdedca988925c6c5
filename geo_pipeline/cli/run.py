"""The `run` command."""

import sys
import time
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace

from geo_pipeline.cli.days import choose_days, end_of_old_export
from geo_pipeline.cli.output import say
from geo_pipeline.cli.summary import print_summary, say_finding
from geo_pipeline.cli.weather import fetch_weather
from geo_pipeline.config.network import require_pretrained_model
from geo_pipeline.core.calendar import DAY
from geo_pipeline.engine.hourly_cache import open_hourly_cache
from geo_pipeline.engine.workspace import Workspace
from geo_pipeline.errors import InputError, suggest
from geo_pipeline.ingest.sources.databases import fetch_databases
from geo_pipeline.operations.freshness import (
    DueDays,
    PlannedRun,
    days_with_freshness,
    plan_runs,
    stages_of,
)
from geo_pipeline.operations.publish import publish, warehouse_layout
from geo_pipeline.operations.removed_values import removed_values_text
from geo_pipeline.resources.instance import prepare_environment
from geo_pipeline.stages import STAGES
from geo_pipeline.text.wording import count

# The line about a run's time names this many steps.
LISTED_STEPS = 4


def run_from_options(
    work: Workspace, first: str | None, last: str | None, stages: str | None
) -> int:
    """Return the exit code of a run of the days and stages that the options name."""
    (begin, end), chosen = choose_days(work, first, last), _choose_stages(work, stages)
    require_pretrained_model(work.network)
    fetch_databases(work.network, work.store)
    ended = None if last else end_of_old_export(work)
    if ended and not (first and begin > ended):
        say(
            f"The readings end on {ended}, so the run ends there. If no more readings will come, "
            f"set end = {ended} in {work.network.path}."
        )
        begin, end = begin if first else max(ended - DAY, work.calendar.start), ended
    fetch_weather(work, end)
    if work.network.fetched_variables:
        work = replace(work)  # a new workspace also sees the files that were just fetched
    return run_days(work, PlannedRun(begin, end, chosen), is_tick=not (first or last))


def run_days(work: Workspace, requested: PlannedRun, *, is_tick: bool = False) -> int:
    """Return the exit code, after materializing the requested days and printing a summary.

    A tick is the daily run. It also computes the earlier days that are not fresh.
    """
    started, first, last = time.monotonic(), requested.first, requested.last
    # Read the files first, so that a wrong file gives one clear message and not a failed run.
    open_hourly_cache(work)
    if removed := removed_values_text(work):
        say(removed)
    prepare_environment(work.network.path, work.store)
    stages_to_check = stages_of(work, requested.stages) if is_tick else []
    overdue_days = days_with_freshness(
        work, ["stale", "missing", "failed"], DueDays(first - DAY, first - DAY), stages_to_check
    )

    # Importing Dagster is slow, so do it late, while the fork server is starting.
    from geo_pipeline.cli.launch import launch

    network, failures, warnings = work.network, [], []
    seconds: dict[str, float] = defaultdict(float)
    for planned in plan_runs(work, overdue_days, requested):
        sites = count(len(network.sites), "site")
        say(f"Running {network.settings.name}: {sites}, {planned.first} to {planned.last}")
        outcome = launch(work, planned)
        failures += outcome.failures
        warnings += outcome.warnings
        for step, taken in outcome.seconds.items():
            seconds[step] += taken
        if outcome.is_stopped:
            break
    if failures:
        for failure in dict.fromkeys(failures):
            print(failure, file=sys.stderr)
        print(
            "The run did not finish. Its results so far are kept. Run it again to continue.",
            file=sys.stderr,
        )
        return 1
    publish(work)
    say(f"\nFinished in {time.monotonic() - started:.0f} s.")
    say_finding("Time", _longest_steps(seconds))
    has_report = requested.stages is None or "report" in requested.stages
    warnings = list(dict.fromkeys(warnings))
    print_summary(work, min(overdue_days | {first}), last, warnings, has_report=has_report)
    return 0


def _longest_steps(seconds: Mapping[str, float]) -> str:
    steps = sorted(seconds, key=seconds.__getitem__, reverse=True)[:LISTED_STEPS]
    return ", ".join(f"{step} {seconds[step]:.0f} s" for step in steps)


def _choose_stages(work: Workspace, stages: str | None) -> list[str] | None:
    if stages is None:
        return None
    known = [
        *["fetched_weather"] * bool(work.network.fetched_variables),
        *STAGES,
        "deliveries",
        *(model.name for model in warehouse_layout().public_models),
        "warehouse",
        "report",
    ]
    chosen = [name.strip() for name in stages.split(",")]
    for name in chosen:
        if name not in known:
            raise InputError(f'--stages: there is no stage "{name}". {suggest(name, known)}')
    return chosen
