"""A cache of the finished days that were found fresh, so that a tick need not open old files.

An entry is a hash of a day's files, the settings, the stages' code and all readings up to that day.
If any of these changes, the entry no longer matches.
"""

import json
from collections import defaultdict
from collections.abc import Iterable
from contextlib import suppress
from datetime import date
from pathlib import Path

from geo_pipeline.engine.hourly_cache import open_hourly_cache
from geo_pipeline.engine.workspace import Workspace, once_per_workspace
from geo_pipeline.operations.publish import partitions_of
from geo_pipeline.store.atomic import write_atomically
from geo_pipeline.store.recipe import fingerprint_of
from geo_pipeline.store.warehouse import day_of


class FreshnessCache:
    """The days of one stage that are known to be fresh. Test a day with `in`."""

    def __init__(self, work: Workspace, stage: str) -> None:
        self._path = work.store.folder / "intake" / "fresh" / f"{stage}.json"
        self._known_fresh: set[str] = set()
        with suppress(FileNotFoundError, ValueError, TypeError):
            self._known_fresh = set(json.loads(self._path.read_bytes()))
        files = defaultdict(list)
        for path in partitions_of(work, stage):
            with suppress(FileNotFoundError):
                stat = path.stat()
                files[day_of(path)].append((path.name, stat.st_size, stat.st_mtime_ns))
        inputs = _input_hashes(work).items()
        self._current = {day: fingerprint_of(chain, files[str(day)]) for day, chain in inputs}

    def __contains__(self, day: date) -> bool:
        return self._current.get(day) in self._known_fresh

    def keep(self, fresh: Iterable[date]) -> None:
        """Add these days to the cache, and delete the entries that no longer match."""
        valid = self._known_fresh.intersection(self._current.values())
        entries = valid | {self._current[day] for day in fresh if day in self._current}
        if entries != self._known_fresh:
            write_atomically(self._path, json.dumps(sorted(entries)).encode())


def _recipe_source_files() -> list[Path]:
    """Return the source files that hold the versions and build the fingerprints."""
    package = Path(__file__).parents[1]
    return sorted(path for name in ("stages", "engine") for path in (package / name).rglob("*.py"))


@once_per_workspace
def _input_hashes(work: Workspace) -> dict[date, str]:
    """Return a hash for each finished day, of the code, the settings and the readings so far."""
    network, digests = work.network, open_hourly_cache(work).digests
    code = [path.read_text("utf-8") for path in _recipe_source_files()]
    chain = fingerprint_of(code, network.settings, network.sites.rows, network.overrides)
    chains = {}
    for day in work.calendar.days(work.calendar.start, work.calendar.last_day(work.now)):
        if work.is_over(day):
            own = [digests.get((day, pass_)) for pass_ in network.passes]
            chains[day] = chain = fingerprint_of(chain, own)
    return chains
