"""Bringing the store's fetched weather up to date, and the record of a fetch that failed."""

import json
from contextlib import suppress
from datetime import date
from pathlib import Path

from geo_pipeline.config.fetched_weather import FOLDER
from geo_pipeline.engine.workspace import Workspace
from geo_pipeline.store.atomic import write_atomically
from geo_pipeline.weather.calls import Caller
from geo_pipeline.weather.editions import Editions
from geo_pipeline.weather.fetch import Fetch
from geo_pipeline.weather.interface import provider_of

# After a failed fetch, the sensors' jobs wait this long before they try again.
SENSOR_PAUSE_SECONDS = 1800


def update_weather(
    work: Workspace, last: date | None = None, pause_seconds: float = 0
) -> str | None:
    """Return why weather is missing, or None, after fetching what the days up to `last` need.

    The default is all days that can be run. A failed call raises no error, and nothing is tried
    for `pause_seconds` after it. Without a provider, this does nothing.
    """
    network, folder = work.network, work.store.folder / FOLDER
    if (provider := provider_of(network.settings.weather)) is None:
        return None
    caller = Caller(provider, folder / "calls.json", work.clock, work.report_progress)
    editions = Editions(network, work.store.folder)
    with work.store.lock(folder):
        failed_at, problem = _last_failure(work)
        if not (problem and 0 <= work.clock().timestamp() - failed_at < pause_seconds):
            last = last or work.calendar.last_day(work.now)
            problem = _record(work, Fetch(network, provider, caller, editions, last).run())
    # The workspace may have read the files before they had the new editions.
    work.memo.clear()
    return problem


def weather_problem(work: Workspace) -> str | None:
    """Return the result of the last `update_weather`. Nothing is fetched or written."""
    return _last_failure(work)[1] if work.network.settings.weather.provider else None


def _failure_path(work: Workspace) -> Path:
    return work.store.folder / FOLDER / "failure.json"


def _record(work: Workspace, causes: list[str]) -> str | None:
    if not causes:
        _failure_path(work).unlink(missing_ok=True)
        return None
    problem = f"Not all weather was fetched. {' '.join(causes)} The next run tries again."
    write_atomically(_failure_path(work), json.dumps([work.clock().timestamp(), problem]).encode())
    return problem


def _last_failure(work: Workspace) -> tuple[float, str | None]:
    with suppress(FileNotFoundError, ValueError, TypeError):
        failed_at, problem = json.loads(_failure_path(work).read_bytes())
        return float(failed_at), str(problem)
    return 0, None
