"""The days that a command was asked for."""

from datetime import date

from geo_pipeline.core.calendar import DAY
from geo_pipeline.engine.hourly_cache import open_hourly_cache
from geo_pipeline.engine.workspace import Workspace
from geo_pipeline.errors import InputError
from geo_pipeline.forecast.as_of import PAST_DAYS
from geo_pipeline.operations.publish import partitions_of
from geo_pipeline.store.warehouse import day_of

# After so long without a reading, there is nothing left to forecast from.
LONG_AGO = PAST_DAYS * DAY


def choose_days(work: Workspace, first: str | None, last: str | None) -> tuple[date, date]:
    """Without dates: from yesterday to the last day past its gate, or a closed set's last two."""
    calendar = work.calendar
    today, latest = calendar.day_of(work.now), calendar.last_day(work.now)
    if latest < calendar.start:
        raise InputError(f"{work.network.path}: start ({calendar.start}) has not come yet.")

    begin, end = read_days(work, first, last)
    due = today + DAY if calendar.gate_of(today + DAY) <= work.now else today
    end = end or max(min(due, latest), begin or calendar.start)
    begin = begin or (calendar.start if last else max(min(end, today) - DAY, calendar.start))
    return begin, end


def end_of_old_export(work: Workspace) -> date | None:
    """The last day of files that ended long ago, unless they have an `end` or runs have gone on.

    Whoever tries the pipeline on an old export does not want the empty years since.
    """
    last = max((day for day, _ in open_hourly_cache(work).digests), default=None)
    if last is None or work.calendar.end or work.calendar.day_of(work.now) - last <= LONG_AGO:
        return None
    stored = partitions_of(work, "hourly_readings")
    return None if stored and day_of(stored[-1]) > str(last + 2 * DAY) else last


def read_days(
    work: Workspace, first: str | None, last: str | None
) -> tuple[date | None, date | None]:
    begin, end = (
        None if text is None else read_day(work, option, text)
        for option, text in (("--from", first), ("--to", last))
    )
    if begin and end and begin > end:
        raise InputError(f"--from ({begin}) lies after --to ({end}). Swap them.")
    return begin, end


def read_day(work: Workspace, option: str, text: str) -> date:
    calendar = work.calendar
    today, latest = calendar.day_of(work.now), calendar.last_day(work.now)
    words = {"yesterday": today - DAY, "today": today, "tomorrow": today + DAY}
    try:
        chosen = words.get(text) or date.fromisoformat(text)
    except ValueError:
        raise InputError(f'{option}: "{text}" is not a day. Write it as 2024-03-31.') from None
    if not calendar.start <= chosen <= latest:
        raise InputError(
            f"{option}: {chosen} lies outside the days of {work.network.path}. "
            f"Choose one from {calendar.start} to {latest}."
        )
    return chosen
