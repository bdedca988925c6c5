"""The part of a store that holds the tables and models of one block of a large network."""

from collections.abc import Callable, Hashable
from contextlib import AbstractContextManager
from pathlib import Path
from typing import TypeVar

from geo_pipeline.store.store import Store

T = TypeVar("T")
BLOCKS_FOLDER = "blocks"


class BlockStore(Store):
    """A store with paths of its own. It reads, writes, locks and caches through the whole store."""

    def __init__(self, whole: Store, number: int) -> None:
        super().__init__(whole.folder / BLOCKS_FOLDER / str(number))
        self._whole = whole

    def read(self, path: Path) -> bytes:
        return self._whole.read(path)

    def write(self, path: Path, data: bytes) -> None:
        self._whole.write(path, data)

    def lock(self, path: Path) -> AbstractContextManager[object]:
        return self._whole.lock(path)

    def __contains__(self, key: Hashable) -> bool:
        return key in self._whole

    def cached(self, key: Hashable, make: Callable[[], T]) -> T:
        return self._whole.cached(key, make)

    def clear_cache(self) -> None:
        self._whole.clear_cache()
