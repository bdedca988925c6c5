"""The error of each failed day of a stage. It is kept until the day has been computed."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import date
from pathlib import Path

from geo_pipeline.errors import InputError
from geo_pipeline.store.atomic import write_atomically
from geo_pipeline.store.store import Store


def _folder(store: Store, stage: str) -> Path:
    return store.folder / "failures" / stage


def failures_of(store: Store, stage: str) -> dict[date, str]:
    """Return the error message of each failed day of a stage."""
    found = {}
    for path in sorted(_folder(store, stage).glob("????-??-??.txt")):
        with suppress(FileNotFoundError):
            found[date.fromisoformat(path.stem)] = path.read_text("utf-8", "replace")
    return found


@contextmanager
def recording_failure(store: Store, stage: str, day: date) -> Iterator[None]:
    """Return a context that records the day's error on failure, and deletes it on success."""
    path = _folder(store, stage) / f"{day}.txt"
    try:
        yield
    except Exception as error:
        kind = "" if isinstance(error, InputError) else f"{type(error).__name__}: "
        with suppress(OSError):  # the error itself may be a full disk
            write_atomically(path, f"{kind}{error}".encode(errors="replace"))
        raise
    path.unlink(missing_ok=True)
