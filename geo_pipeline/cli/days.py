"""Parsing of `--from` and `--to`, and the days that a run covers by default."""

from datetime import date

from geo_pipeline.core.calendar import DAY
from geo_pipeline.engine.hourly_cache import open_hourly_cache
from geo_pipeline.engine.reporting_sites import end_of_export
from geo_pipeline.engine.workspace import Workspace
from geo_pipeline.errors import InputError
from geo_pipeline.operations.publish import partitions_of
from geo_pipeline.store.warehouse import day_of


def choose_days(work: Workspace, first: str | None, last: str | None) -> tuple[date, date]:
    """Return the first and the last day of a run.

    Without dates, the run goes from yesterday to the last day whose gate has passed. If the
    network's `end` has passed, the run covers the last two days. With only `last`, the run begins
    at the network's start.
    """
    calendar = work.calendar
    today, latest = calendar.day_of(work.now), calendar.last_day(work.now)
    if latest < calendar.start:
        raise InputError(f"{work.network.path}: start ({calendar.start}) is in the future.")

    begin, end = parse_days(work, first, last)
    due = today + DAY if calendar.gate_of(today + DAY) <= work.now else today
    end = end or max(min(due, latest), begin or calendar.start)
    begin = begin or (calendar.start if last else max(min(end, today) - DAY, calendar.start))
    return begin, end


def end_of_old_export(work: Workspace) -> date | None:
    """Return the last day with readings if the files are an old export, and otherwise None.

    A user who tries the pipeline on an old export does not want to compute the empty days up to
    today. Files are not an old export if the network has an `end`, or if earlier runs have
    continued past their last day.
    """
    digests = open_hourly_cache(work).digests
    days = (day for day, pass_ in digests if pass_ in work.network.own_passes)
    if work.calendar.end or (last := end_of_export(work, max(days, default=None))) is None:
        return None
    stored = partitions_of(work, "hourly_readings")
    return None if stored and day_of(stored[-1]) > str(last + 2 * DAY) else last


def parse_days(
    work: Workspace, first: str | None, last: str | None
) -> tuple[date | None, date | None]:
    """Return the days given as `--from` and `--to`, with None for an option that is absent."""
    begin, end = (
        None if text is None else parse_day(work, option, text)
        for option, text in (("--from", first), ("--to", last))
    )
    if begin and end and begin > end:
        raise InputError(f"--from ({begin}) is after --to ({end}). Swap them.")
    return begin, end


def parse_day(work: Workspace, option: str, text: str) -> date:
    """Return the day that `text` names. The day must be in the network's calendar."""
    calendar = work.calendar
    today, latest = calendar.day_of(work.now), calendar.last_day(work.now)
    words = {"yesterday": today - DAY, "today": today, "tomorrow": today + DAY}
    try:
        chosen = words.get(text) or date.fromisoformat(text)
    except ValueError:
        raise InputError(f'{option}: "{text}" is not a day. Write it as 2024-03-31.') from None
    if not calendar.start <= chosen <= latest:
        raise InputError(
            f"{option}: {chosen} is outside the days of {work.network.path}. "
            f"Choose one from {calendar.start} to {latest}."
        )
    return chosen
