"""The folder of a store, and the paths in it."""

import json
from collections.abc import Callable, Hashable
from contextlib import AbstractContextManager
from datetime import date
from pathlib import Path
from typing import Any, TypeVar

import polars as pl
from cachetools import LRUCache
from filelock import FileLock

from geo_pipeline.store.atomic import write_atomically

T = TypeVar("T")
# Raise it, with a migration in migrations.py, when an older store cannot be used as it is.
FORMAT = 2
CACHE_BYTES = 256 * 2**20
# The assumed size of a cached object that does not report its size.
MODEL_BYTES = 8 * 2**20


class Store:
    """The paths and locks of a store, and a limited cache of what this process has read."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        # Two caches, or a large network's tables would evict the arrays that were made from them.
        self._frames: LRUCache[Hashable, Any] = LRUCache(CACHE_BYTES, getsizeof=_size)
        self._others: LRUCache[Hashable, Any] = LRUCache(3 * CACHE_BYTES, getsizeof=_size)

    @property
    def format_file(self) -> Path:
        return self.folder / "format.json"

    @property
    def is_new(self) -> bool:
        return not any((self.folder / name).exists() for name in ("format.json", "tables", "logs"))

    def write_format(self, version: int) -> None:
        """Record the number of the store's format."""
        write_atomically(self.format_file, json.dumps({"format": version}).encode())

    @property
    def warehouse(self) -> Path:
        return self.folder / "warehouse.duckdb"

    @property
    def spare_folder(self) -> Path:
        return self.folder / "spare"

    @property
    def report(self) -> Path:
        return self.folder / "report.html"

    def table_folder(self, table: str) -> Path:
        return self.folder / "tables" / table

    def table_path(self, table: str, day: date, part: str) -> Path:
        return self.folder / f"tables/{table}/{day}.{part}.parquet"

    def log_folder(self, log: str) -> Path:
        return self.folder / "logs" / log

    def model_path(self, model: str, day: date, part: str) -> Path:
        return self.folder / "models" / model / f"{day}.{part}.safetensors"

    def read(self, path: Path) -> bytes:
        """Return a file's bytes. It is opened once, because another process may replace it."""
        return path.read_bytes()

    def write(self, path: Path, data: bytes) -> None:
        write_atomically(path, data)

    def lock(self, path: Path) -> AbstractContextManager[object]:
        """Return the lock to hold while a file is computed. It is released if its process ends."""
        if self.is_new:
            self.write_format(FORMAT)
        lock = self.folder / "locks" / f"{path.relative_to(self.folder)}.lock"
        lock.parent.mkdir(parents=True, exist_ok=True)
        return FileLock(lock)

    def __contains__(self, key: Hashable) -> bool:
        return key in self._frames or key in self._others

    def cached(self, key: Hashable, make: Callable[[], T]) -> T:
        """Return the cached value for the key. If there is none, `make` computes it."""
        for cache in (self._frames, self._others):
            if key in cache:
                return cache[key]
        value = make()
        (self._frames if isinstance(value, pl.DataFrame) else self._others)[key] = value
        return value

    def clear_cache(self) -> None:
        """Forget all cached values."""
        self._frames.clear()
        self._others.clear()


def _size(value: object) -> float:
    if isinstance(value, pl.DataFrame):
        return min(value.estimated_size(), CACHE_BYTES)
    return min(getattr(value, "nbytes", MODEL_BYTES), CACHE_BYTES)
