"""A file of the store, with its fingerprint and the way to compute it."""

import hashlib
import json
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Generic, Literal, TypeVar

from geo_pipeline.store.serializers import DamagedFileError, Serializer
from geo_pipeline.store.store import Store

T = TypeVar("T")
State = Literal["fresh", "stale", "missing", "damaged", "not_final"]
# A result that is not final is stored with this text in place of its fingerprint.
NOT_FINAL = "provisional"


def fingerprint_of(*parts: Any) -> str:
    """Return a hash of the parts. An object that is not a JSON value is converted with `str`."""
    return hashlib.sha256(json.dumps(parts, default=str).encode()).hexdigest()[:32]


def always(_: object) -> bool:
    """Return True, as the default of a condition."""
    return True


@dataclass(frozen=True)
class Recipe(Generic[T]):
    """A file of the store, and the way to compute it.

    The fingerprint covers everything that the result depends on, and is known without computing
    anything. A file that has this fingerprint is fresh, even if the files of its inputs are gone.

    If `is_final` is false for a result, the file is stored without the fingerprint. The next step
    then computes it again.
    """

    store: Store
    path: Path
    serializer: Serializer[T]
    fingerprint: str
    compute: Callable[[], T]
    is_final: Callable[[T], bool] = field(default=always, kw_only=True)
    inputs: Iterable["Recipe[Any]"] = field(default=(), kw_only=True, compare=False, repr=False)

    def state(self) -> State:
        """Return the state of the file. Only its fingerprint is read."""
        try:
            found = self.serializer.fingerprint_at(self.path)
        except (FileNotFoundError, NotADirectoryError):
            return "missing"
        except DamagedFileError:
            return "damaged"
        if found == NOT_FINAL:
            return "not_final"
        return "fresh" if found == self.fingerprint else "stale"

    def load(self) -> T:
        """Return the result. If the file is not fresh, it is computed and stored first."""
        return self.store.cached((self.path, self.fingerprint), self._read_or_compute)

    def peek(self) -> T | None:
        """Return the result if the file is fresh, and None otherwise. Nothing is computed."""
        key = (self.path, self.fingerprint)
        if key not in self.store and (current := self._read()):
            return self.store.cached(key, lambda: current[0])
        return self.load() if key in self.store else None

    def stored(self) -> T | None:
        """Return the content of the file, even if it is stale. Return None if there is none."""
        try:
            return self.serializer.parse(self.store.read(self.path))
        except (FileNotFoundError, DamagedFileError):
            return None

    def put(self, value: T) -> None:
        """Store a result that is already computed. The caller must hold a lock for it."""
        self._write(value)
        self.store.cached((self.path, self.fingerprint), lambda: value)

    def _write(self, value: T) -> bytes:
        data = self.serializer.dump(value, self.fingerprint if self.is_final(value) else NOT_FINAL)
        self.store.write(self.path, data)
        return data

    def _read_or_compute(self) -> T:
        if current := self._read():
            return current[0]
        with self.store.lock(self.path):
            if current := self._read():  # another process has just computed it
                return current[0]
            data = self._write(self.compute())
        # Parse the written bytes, so that a new result has exactly the form of a stored one.
        return self.serializer.parse(data)

    def _read(self) -> tuple[T] | None:
        """Return the result in a tuple if the file is fresh. The result itself may be None."""
        try:
            data = self.store.read(self.path)
            is_current = self.serializer.fingerprint(data) == self.fingerprint
            return (self.serializer.parse(data),) if is_current else None
        except (FileNotFoundError, DamagedFileError):
            return None
