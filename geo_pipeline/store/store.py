"""The store's folder, and the files in it that are computed when they are out of date."""

import hashlib
import json
from collections.abc import Callable, Hashable, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path
from typing import Any, Generic, Literal, TypeVar

import polars as pl
from cachetools import LRUCache
from filelock import FileLock

from geo_pipeline.store.atomic import write_atomically
from geo_pipeline.store.serializers import DamagedFileError, Serializer

T = TypeVar("T")
State = Literal["fresh", "stale", "missing", "damaged", "provisional"]
# Raise it, with a migration in versions.py, when an older store could not be used as it is.
FORMAT = 1
CACHE_BYTES = 256 * 2**20
MODEL_BYTES = 8 * 2**20


def fingerprint_of(*parts: Any) -> str:
    return hashlib.sha256(json.dumps(parts, default=str).encode()).hexdigest()[:32]


def always(_: object) -> bool:
    return True


class Store:
    """Paths, locks, and a bounded cache of what this process has read."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        # A large network's tables would crowd out the arrays that were made from them.
        self._frames: LRUCache[Hashable, Any] = LRUCache(CACHE_BYTES, getsizeof=_size)
        self._others: LRUCache[Hashable, Any] = LRUCache(3 * CACHE_BYTES, getsizeof=_size)

    @property
    def format_file(self) -> Path:
        return self.folder / "format.json"

    @property
    def is_new(self) -> bool:
        return not any((self.folder / name).exists() for name in ("format.json", "tables", "logs"))

    def mark(self, version: int) -> None:
        write_atomically(self.format_file, json.dumps({"format": version}).encode())

    @property
    def warehouse(self) -> Path:
        return self.folder / "warehouse.duckdb"

    @property
    def report(self) -> Path:
        return self.folder / "report.html"

    def table_folder(self, table: str) -> Path:
        return self.folder / "tables" / table

    def table_path(self, table: str, day: date, part: str) -> Path:
        return self.table_folder(table) / f"{day}.{part}.parquet"

    def log_folder(self, log: str) -> Path:
        return self.folder / "logs" / log

    def model_path(self, model: str, day: date, part: str) -> Path:
        return self.folder / "models" / model / f"{day}.{part}.safetensors"

    def read(self, path: Path) -> bytes:
        """One read of the bytes: a reader that returns to the path can meet a swap."""
        return path.read_bytes()

    def write(self, path: Path, data: bytes) -> None:
        write_atomically(path, data)

    def lock(self, path: Path) -> AbstractContextManager[object]:
        """Held while a file of the store is computed. It ends with the process that holds it."""
        if self.is_new:
            self.mark(FORMAT)
        lock = self.folder / "locks" / f"{path.relative_to(self.folder)}.lock"
        lock.parent.mkdir(parents=True, exist_ok=True)
        return FileLock(lock)

    def __contains__(self, key: Hashable) -> bool:
        return key in self._frames or key in self._others

    def cached(self, key: Hashable, make: Callable[[], T]) -> T:
        for cache in (self._frames, self._others):
            if key in cache:
                return cache[key]
        value = make()
        (self._frames if isinstance(value, pl.DataFrame) else self._others)[key] = value
        return value


def _size(value: object) -> float:
    if isinstance(value, pl.DataFrame):
        return min(value.estimated_size(), CACHE_BYTES)
    return min(getattr(value, "nbytes", MODEL_BYTES), CACHE_BYTES)


@dataclass(frozen=True)
class Recipe(Generic[T]):
    """A file of the store, and how to compute it.

    The fingerprint covers everything that the result depends on, and is known without computing
    anything. So a file that bears it is current, whatever has become of its inputs' files. A
    result that `is_final` denies is stored without it, so the next step computes that one again.
    """

    store: Store
    path: Path
    format: Serializer[T]
    fingerprint: str
    compute: Callable[[], T]
    is_final: Callable[[T], bool] = field(default=always, kw_only=True)
    inputs: Sequence["Recipe[Any]"] = field(default=(), kw_only=True, compare=False, repr=False)

    def state(self) -> State:
        """It reads the file's fingerprint alone."""
        try:
            found = self.format.fingerprint_at(self.path)
        except (FileNotFoundError, NotADirectoryError):
            return "missing"
        except DamagedFileError:
            return "damaged"
        if found == "provisional":
            return "provisional"
        return "fresh" if found == self.fingerprint else "stale"

    def load(self) -> T:
        """The result, which is computed and stored first unless the file is current."""
        return self.store.cached((self.path, self.fingerprint), self._settle)

    def peek(self) -> T | None:
        """The result if the file is current. It computes nothing."""
        key = (self.path, self.fingerprint)
        if key not in self.store and (current := self._read()):
            return self.store.cached(key, lambda: current[0])
        return self.load() if key in self.store else None

    def stored(self) -> T | None:
        """What the file holds, current or not."""
        try:
            return self.format.parse(self.store.read(self.path))
        except (FileNotFoundError, DamagedFileError):
            return None

    def put(self, value: T) -> None:
        """Store a result that is already at hand, under a lock of the caller's."""
        self._write(value)
        self.store.cached((self.path, self.fingerprint), lambda: value)

    def _write(self, value: T) -> bytes:
        data = self.format.dump(value, self.fingerprint if self.is_final(value) else "provisional")
        self.store.write(self.path, data)
        return data

    def _settle(self) -> T:
        if current := self._read():
            return current[0]
        with self.store.lock(self.path):
            if current := self._read():  # another process was at it
                return current[0]
            data = self._write(self.compute())
        # Read back, so that a result is used in the same form whether it is new or stored.
        return self.format.parse(data)

    def _read(self) -> tuple[T] | None:
        try:
            data = self.store.read(self.path)
            is_current = self.format.fingerprint(data) == self.fingerprint
            return (self.format.parse(data),) if is_current else None
        except (FileNotFoundError, DamagedFileError):
            return None
