"""A file of the store, with its fingerprint and the way to compute it."""

import hashlib
import json
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Generic, Literal, TypeVar

from geo_pipeline.store.serializers import DamagedFileError, Serializer
from geo_pipeline.store.store import Store

T = TypeVar("T")
State = Literal["fresh", "stale", "missing", "damaged", "provisional"]


def fingerprint_of(*parts: Any) -> str:
    return hashlib.sha256(json.dumps(parts, default=str).encode()).hexdigest()[:32]


def always(_: object) -> bool:
    return True


@dataclass(frozen=True)
class Recipe(Generic[T]):
    """A file of the store, and how to compute it.

    The fingerprint covers everything that the result depends on, and is known without computing
    anything. So a file that bears it is current, whatever has become of its inputs' files. A
    result that `is_final` denies is stored without it, so the next step computes that one again.
    """

    store: Store
    path: Path
    serializer: Serializer[T]
    fingerprint: str
    compute: Callable[[], T]
    is_final: Callable[[T], bool] = field(default=always, kw_only=True)
    inputs: Sequence["Recipe[Any]"] = field(default=(), kw_only=True, compare=False, repr=False)

    def state(self) -> State:
        """It reads the file's fingerprint alone."""
        try:
            found = self.serializer.fingerprint_at(self.path)
        except (FileNotFoundError, NotADirectoryError):
            return "missing"
        except DamagedFileError:
            return "damaged"
        if found == "provisional":
            return "provisional"
        return "fresh" if found == self.fingerprint else "stale"

    def load(self) -> T:
        """The result, which is computed and stored first unless the file is current."""
        return self.store.cached((self.path, self.fingerprint), self._read_or_compute)

    def peek(self) -> T | None:
        """The result if the file is current. It computes nothing."""
        key = (self.path, self.fingerprint)
        if key not in self.store and (current := self._read()):
            return self.store.cached(key, lambda: current[0])
        return self.load() if key in self.store else None

    def stored(self) -> T | None:
        """What the file holds, current or not."""
        try:
            return self.serializer.parse(self.store.read(self.path))
        except (FileNotFoundError, DamagedFileError):
            return None

    def put(self, value: T) -> None:
        """Store a result that is already at hand, under a lock of the caller's."""
        self._write(value)
        self.store.cached((self.path, self.fingerprint), lambda: value)

    def _write(self, value: T) -> bytes:
        data = self.serializer.dump(
            value, self.fingerprint if self.is_final(value) else "provisional"
        )
        self.store.write(self.path, data)
        return data

    def _read_or_compute(self) -> T:
        if current := self._read():
            return current[0]
        with self.store.lock(self.path):
            if current := self._read():  # another process was at it
                return current[0]
            data = self._write(self.compute())
        # Read back, so that a result is used in the same form whether it is new or stored.
        return self.serializer.parse(data)

    def _read(self) -> tuple[T] | None:
        try:
            data = self.store.read(self.path)
            is_current = self.serializer.fingerprint(data) == self.fingerprint
            return (self.serializer.parse(data),) if is_current else None
        except (FileNotFoundError, DamagedFileError):
            return None
