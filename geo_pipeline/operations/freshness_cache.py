"""Which finished days an earlier survey found fresh, so that a tick need not open years of files.

A receipt holds while its files, the settings, the stages' code and all readings up to its day stay.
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
    def __init__(self, work: Workspace, stage: str) -> None:
        self._path, self._held = work.store.folder / "intake" / "fresh" / f"{stage}.json", set()
        with suppress(FileNotFoundError, ValueError, TypeError):
            self._held = set(json.loads(self._path.read_bytes()))
        files = defaultdict(list)
        for path in partitions_of(work, stage):
            with suppress(FileNotFoundError):
                stat = path.stat()
                files[day_of(path)].append((path.name, stat.st_size, stat.st_mtime_ns))
        inputs = _inputs_until(work).items()
        self._due = {day: fingerprint_of(chain, files[str(day)]) for day, chain in inputs}

    def __contains__(self, day: date) -> bool:
        return self._due.get(day) in self._held

    def keep(self, fresh: Iterable[date]) -> None:
        still = self._held.intersection(self._due.values())
        if (held := still | {self._due[day] for day in fresh if day in self._due}) != self._held:
            write_atomically(self._path, json.dumps(sorted(held)).encode())


def _recipe_source_files() -> list[Path]:
    """Return the source files that hold the versions and build the fingerprints."""
    package = Path(__file__).parents[1]
    return sorted(path for name in ("stages", "engine") for path in (package / name).rglob("*.py"))


@once_per_workspace
def _inputs_until(work: Workspace) -> dict[date, str]:
    network, digests = work.network, open_hourly_cache(work).digests
    code = [path.read_text("utf-8") for path in _recipe_source_files()]
    chain = fingerprint_of(code, network.settings, network.sites.rows, network.overrides)
    chains = {}
    for day in work.calendar.days(work.calendar.start, work.calendar.last_day(work.now)):
        if work.is_over(day):
            own = [digests.get((day, pass_)) for pass_ in network.passes]
            chains[day] = chain = fingerprint_of(chain, own)
    return chains
