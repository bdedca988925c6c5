"""The warehouse's previous file, which the next publish updates so that it need not copy anything.

The spare file's name is a hash of its own state and of the warehouse's state. If anything else has
changed either file, the name no longer matches, and the spare file is not used.
"""

import os
import shutil
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from geo_pipeline.store.atomic import replacing
from geo_pipeline.store.recipe import fingerprint_of
from geo_pipeline.store.store import Store


@contextmanager
def next_warehouse(store: Store, *, is_empty: bool) -> Iterator[Path]:
    """Yield a file to update. It replaces the warehouse if the block raises no error.

    With `is_empty`, the file does not exist yet. Otherwise it is the warehouse as it is now, or as
    it was one publish earlier.
    """
    with replacing(store.warehouse) as file:
        if not (is_empty or _take_spare(store, file)):
            shutil.copyfile(store.warehouse, file)
        shutil.rmtree(store.spare_folder, ignore_errors=True)
        yield file
        if not is_empty and sys.platform == "linux":
            with suppress(OSError):  # some file systems have no hard links
                store.spare_folder.mkdir(exist_ok=True)
                _spare_path(store, store.warehouse, file).hardlink_to(store.warehouse)


def _spare_path(store: Store, spare: Path, warehouse: Path) -> Path:
    states = [(each.st_size, each.st_mtime_ns) for each in (spare.stat(), warehouse.stat())]
    return store.spare_folder / f"{fingerprint_of(states)}.duckdb"


def _take_spare(store: Store, file: Path) -> bool:
    """Return whether a usable spare file was moved to `file`."""
    for spare in store.spare_folder.glob("*.duckdb"):
        if spare == _spare_path(store, spare, store.warehouse) and _is_unused(spare):
            spare.replace(file)
            return True
    return False


def _is_unused(path: Path) -> bool:
    """Return whether no program has the file open, and no backup is a hard link to it."""
    if sys.platform != "linux" or path.stat().st_nlink > 1:
        return False
    import fcntl
    import signal

    descriptor = os.open(path, os.O_RDONLY)
    try:
        # Linux grants this lease only if the file is open nowhere else. If a program opens the file
        # during the lease, we get a signal. The usual signal would end this process.
        fcntl.fcntl(descriptor, fcntl.F_SETSIG, signal.SIGURG)
        fcntl.fcntl(descriptor, fcntl.F_SETLEASE, fcntl.F_WRLCK)
    except OSError:
        return False
    finally:
        os.close(descriptor)
    return True
