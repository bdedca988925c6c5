"""A store whose writes stay in memory."""

from contextlib import AbstractContextManager, nullcontext
from pathlib import Path

from geo_pipeline.store.store import Store


class InMemoryStore(Store):
    """It reads what the store `beneath` it already has, and leaves that store as it is.

    It keeps no log, so it serves only days that are over.
    """

    def __init__(self, beneath: Store | None = None) -> None:
        super().__init__(beneath.folder if beneath else Path())
        self._beneath = beneath
        self._written: dict[Path, bytes] = {}

    def read(self, path: Path) -> bytes:
        if path in self._written:
            return self._written[path]
        if self._beneath is None:
            raise FileNotFoundError(path)
        return self._beneath.read(path)

    def write(self, path: Path, data: bytes) -> None:
        self._written[path] = data

    def lock(self, path: Path) -> AbstractContextManager[object]:
        return nullcontext()
