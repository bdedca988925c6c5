"""A store that keeps its writes in memory, for studies and for frames."""

from contextlib import AbstractContextManager, nullcontext
from pathlib import Path

from geo_pipeline.store.store import Store


class InMemoryStore(Store):
    """A store that reads the files of a `base` store, and never changes them.

    It writes no log, so use it only for days that are over.
    """

    def __init__(self, base: Store | None = None) -> None:
        super().__init__(base.folder if base else Path())
        self._base = base
        self._written: dict[Path, bytes] = {}

    def read(self, path: Path) -> bytes:
        if path in self._written:
            return self._written[path]
        if self._base is None:
            raise FileNotFoundError(path)
        return self._base.read(path)

    def write(self, path: Path, data: bytes) -> None:
        self._written[path] = data

    def lock(self, path: Path) -> AbstractContextManager[object]:
        return nullcontext()
