"""The migrations from each format of the store to the next."""

import json
import re
from collections.abc import Callable
from pathlib import Path

from geo_pipeline.errors import InputError
from geo_pipeline.store.logs import log_files
from geo_pipeline.store.store import FORMAT, Store
from geo_pipeline.store.tables import LOGS


def _add_spare_copies_of_logs(store: Store) -> None:
    for log in LOGS:
        log_files(store, log)


def _number_withdrawn_copies(store: Store) -> None:
    """Make each withdrawn copy the first version of its file, so that it can be used again."""
    for path in list((store.folder / "withdrawn").rglob("*")):
        if path.is_file() and not re.search(r"%[vr]\d+$", path.stem):
            path.replace(path.with_name(f"{path.stem}%v0{path.suffix}"))


# The migration at index n turns format n into format n + 1. It must be safe to run again.
MIGRATIONS: list[Callable[[Store], None]] = [_add_spare_copies_of_logs, _number_withdrawn_copies]


def open_store(folder: Path) -> Store:
    """Return the store in this folder, migrated if it is older. A newer store is refused."""
    store = Store(folder)
    if _format_of(store) < FORMAT:
        with store.lock(store.format_file):
            for number in range(_format_of(store), FORMAT):
                MIGRATIONS[number](store)
                store.write_format(number + 1)
    return store


def _format_of(store: Store) -> int:
    """Return the store's format. An existing store without a format file has format 0."""
    try:
        found = max(0, int(json.loads(store.format_file.read_bytes())["format"]))
    except (FileNotFoundError, NotADirectoryError, ValueError, KeyError, TypeError):
        return FORMAT if store.is_new else 0
    if found > FORMAT:
        raise InputError(
            f"{store.folder} has format {found}, and this geo-pipeline reads formats up to "
            f"{FORMAT}. Upgrade geo-pipeline, or choose another store. Nothing was changed."
        )
    return found
