"""A cache of the fingerprints of finished days, so that a step need not build a year of recipes.

An entry counts only while the hash of its day is the same (see day_hashes.py).
"""

import json
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from datetime import date
from functools import partial, wraps
from pathlib import Path
from typing import Any, Concatenate, ParamSpec

from geo_pipeline.engine.day_hashes import day_hashes
from geo_pipeline.engine.workspace import FINAL_PART, DayTable, Workspace, once_per_workspace
from geo_pipeline.store.atomic import write_atomically
from geo_pipeline.store.recipe import Recipe
from geo_pipeline.store.serializers import Parquet

P = ParamSpec("P")
TableFunction = Callable[Concatenate[Workspace, date, P], DayTable]
# The cache's file is written only if it would gain this many fingerprints.
MIN_NEW_ENTRIES = 20


@dataclass
class _Cache:
    """The fingerprints by day and by file, and how many of them are not yet stored."""

    days: dict[date, dict[str, str]]
    new_entries: int = 0


@dataclass(frozen=True)
class _InputsOf:
    """The inputs of a recipe that is built only when they are needed."""

    build: Callable[[], DayTable]

    def __iter__(self) -> Iterator[Recipe[Any]]:
        return iter(self.build().inputs)


def with_cached_fingerprint(function: TableFunction[P]) -> TableFunction[P]:
    """Return the recipe function, so that it runs for a known day only if that day is computed.

    The function must have the name of its table, and may take a pass. Its results must be final.
    """

    @once_per_workspace
    def cached(full: Workspace, day: date, /, *args: P.args, **kwargs: P.kwargs) -> DayTable:
        cache, build = _cache(full), partial(function, full, day, *args, **kwargs)
        table, part = function.__name__, str(args[0]) if args else FINAL_PART
        if (known := cache.days.get(day)) is None:
            return build()
        if (fingerprint := known.get(name := f"{table}.{part}")) is None:
            known[name] = (recipe := build()).fingerprint
            cache.new_entries += 1
            return recipe
        path, inputs = full.store.table_path(table, day, part), _InputsOf(build)
        full.recipes[fingerprint] = recipe = DayTable(
            full.store, path, Parquet(), fingerprint, lambda: build().compute(), day, inputs=inputs
        )
        return recipe

    @wraps(function)
    def recipe_of(work: Workspace, day: date, /, *args: P.args, **kwargs: P.kwargs) -> DayTable:
        return cached(work.full or work, day, *args, **kwargs)

    return recipe_of


def save_fingerprints(work: Workspace) -> None:
    """Store the fingerprints that this workspace knows, for later steps and runs."""
    if (cache := _cache(work)).new_entries >= MIN_NEW_ENTRIES:
        hashes, cache.new_entries = day_hashes(work.whole or work), 0
        stored = _stored(work)
        entries = {hashes[d]: stored.get(hashes[d], {}) | known for d, known in cache.days.items()}
        write_atomically(_path(work), json.dumps(entries).encode())


def _path(work: Workspace) -> Path:
    return work.store.folder / "intake" / "fingerprints.json"


def _stored(work: Workspace) -> dict[str, dict[str, str]]:
    with suppress(OSError, ValueError, TypeError):
        return dict(json.loads(_path(work).read_bytes()))
    return {}


@once_per_workspace
def _cache(work: Workspace) -> _Cache:
    """Return the entries that still count. Readings that are given in memory have none."""
    if (whole := work.whole or work).hourly:
        return _Cache({})
    stored = _stored(work)
    return _Cache({day: stored.get(key, {}) for day, key in day_hashes(whole).items()})
