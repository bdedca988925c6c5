"""The version of the store's format, and the way from each to the next."""

import json
from collections.abc import Callable
from pathlib import Path

from geo_pipeline.errors import InputError
from geo_pipeline.store.logs import log_files
from geo_pipeline.store.store import FORMAT, Store
from geo_pipeline.store.tables import LOGS


def _double_the_logs(store: Store) -> None:
    for log in LOGS:
        log_files(store, log)


# Each leads on from the format of its place in the list. It may be cut off and done again.
MIGRATIONS: list[Callable[[Store], None]] = [_double_the_logs]


def open_store(folder: Path) -> Store:
    """Refuses a newer store, and migrates an older one. It does not create one."""
    store = Store(folder)
    if _format_of(store) < FORMAT:
        with store.lock(store.format_file):
            for number in range(_format_of(store), FORMAT):
                MIGRATIONS[number](store)
                store.mark(number + 1)
    return store


def _format_of(store: Store) -> int:
    """A store that does not say has format 0."""
    try:
        found = max(0, int(json.loads(store.format_file.read_bytes())["format"]))
    except (FileNotFoundError, NotADirectoryError, ValueError, KeyError, TypeError):
        return FORMAT if store.is_new else 0
    if found > FORMAT:
        raise InputError(
            f"{store.folder} has format {found}, and this geo-pipeline knows those up to {FORMAT}. "
            "Upgrade geo-pipeline, or choose another store. Nothing was changed."
        )
    return found
