"""Deleting the files that the store no longer needs."""

from contextlib import suppress
from datetime import timedelta
from pathlib import Path

from geo_pipeline.core.calendar import DAY
from geo_pipeline.engine.workspace import FINAL_PART, PROVISIONAL_PART, Workspace
from geo_pipeline.store.atomic import TEMPORARY_FILES
from geo_pipeline.store.block_store import BLOCKS_FOLDER
from geo_pipeline.store.warehouse import day_of

# The folders in which a killed step can leave a temporary file.
FOLDERS = ("tables", "models", "logs", "intake", "archive", "fetched", "weather", "failures")


def delete_expired_files(work: Workspace) -> None:
    """Delete old models, replaced provisional files, and the temporary files of killed steps.

    If a deleted model is needed later, it is fitted again with the same result.
    """
    for folder in (work.store.folder, *work.store.folder.glob(f"{BLOCKS_FOLDER}/*")):
        _delete_expired_in(work, folder)


def _delete_expired_in(work: Workspace, folder: Path) -> None:
    age = work.network.settings.retention.model_days * DAY
    oldest = str(work.calendar.last_day(work.now) - age)
    for path in folder.glob("models/*/*.safetensors"):
        if day_of(path) < oldest:
            _delete_if_older(work, path, age)
    for path in folder.glob(f"tables/*/*.{PROVISIONAL_PART}.parquet"):
        if path.with_name(f"{day_of(path)}.{FINAL_PART}.parquet").exists():
            _delete_if_older(work, path, DAY)
    for path in (path for name in FOLDERS for path in (folder / name).rglob(TEMPORARY_FILES)):
        _delete_if_older(work, path, DAY)


def _delete_if_older(work: Workspace, path: Path, age: timedelta) -> None:
    with suppress(FileNotFoundError):
        if path.stat().st_mtime < (work.now - age).timestamp():
            path.unlink()
