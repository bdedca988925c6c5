"""A cache of the finished days that were found fresh, so that a tick need not open old files.

An entry is a hash of a day's files, the settings, the stages' code and all readings up to that day.
If any of these changes, the entry no longer matches.
"""

import json
from collections import defaultdict
from collections.abc import Iterable
from contextlib import suppress
from datetime import date

from geo_pipeline.engine.day_hashes import day_hashes
from geo_pipeline.engine.workspace import Workspace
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
        inputs = day_hashes(work).items()
        self._current = {day: fingerprint_of(chain, files[str(day)]) for day, chain in inputs}

    def __contains__(self, day: date) -> bool:
        return self._current.get(day) in self._known_fresh

    def keep(self, fresh: Iterable[date]) -> None:
        """Add these days to the cache, and delete the entries that no longer match."""
        valid = self._known_fresh.intersection(self._current.values())
        entries = valid | {self._current[day] for day in fresh if day in self._current}
        if entries != self._known_fresh:
            write_atomically(self._path, json.dumps(sorted(entries)).encode())
