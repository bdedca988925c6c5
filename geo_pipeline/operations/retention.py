"""What the store can do without."""

from contextlib import suppress
from datetime import timedelta
from pathlib import Path

from geo_pipeline.core.calendar import DAY
from geo_pipeline.engine.workspace import PROVISIONAL_PART, Workspace
from geo_pipeline.store.atomic import SCRATCH
from geo_pipeline.store.warehouse import day_of

FOLDERS = ("tables", "models", "logs", "intake", "archive", "failures")


def delete_expired_files(work: Workspace) -> None:
    """Old models, provisional results that final ones have replaced, and what killed steps left.

    A model that is needed again is fitted again, and comes out the same.
    """
    folder, age = work.store.folder, work.network.settings.retention.model_days * DAY
    oldest = str(work.calendar.last_day(work.now) - age)
    for path in folder.glob("models/*/*.safetensors"):
        if day_of(path) < oldest:
            _remove(work, path, age)
    for path in folder.glob(f"tables/*/*.{PROVISIONAL_PART}.parquet"):
        if path.with_name(f"{day_of(path)}.all.parquet").exists():
            _remove(work, path, DAY)
    for path in (path for name in FOLDERS for path in (folder / name).rglob(SCRATCH)):
        _remove(work, path, DAY)


def _remove(work: Workspace, path: Path, age: timedelta) -> None:
    """If it was written at least so long ago."""
    with suppress(FileNotFoundError):
        if path.stat().st_mtime < (work.now - age).timestamp():
            path.unlink()
