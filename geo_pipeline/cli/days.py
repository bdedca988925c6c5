"""The days that a command was asked for."""

from datetime import date

from geo_pipeline.errors import InputError
from geo_pipeline.network.calendar import DAY
from geo_pipeline.stages.workspace import Workspace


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
