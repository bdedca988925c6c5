"""Tables and models as bytes that include their fingerprint. Nothing here uses pickle."""

import dataclasses
import io
import json
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Generic, Literal, Protocol, TypeVar, get_args, get_type_hints

import numpy as np
import polars as pl
import safetensors.numpy
from safetensors import SafetensorError, safe_open

T = TypeVar("T")
UNREADABLE = (OSError, pl.exceptions.PolarsError, pl.exceptions.PanicException)


class DamagedFileError(Exception):
    """The bytes cannot be turned into a table or a model."""


class Serializer(Protocol[T]):
    """Converts a result and its fingerprint to bytes, and back."""

    def dump(self, value: T, fingerprint: str) -> bytes: ...

    def parse(self, data: bytes) -> T: ...

    def fingerprint(self, data: bytes) -> str | None: ...

    def fingerprint_at(self, path: Path) -> str | None:
        """Return the fingerprint of a file, without reading the whole file."""


@dataclasses.dataclass(frozen=True)
class Parquet:
    """Stores a table, with the fingerprint in the file's metadata."""

    compression: Literal["zstd", "lz4"] = "zstd"

    def dump(self, value: pl.DataFrame, fingerprint: str) -> bytes:
        buffer = io.BytesIO()
        value.write_parquet(
            buffer, compression=self.compression, metadata={"fingerprint": fingerprint}
        )
        return buffer.getvalue()

    def parse(self, data: bytes) -> pl.DataFrame:
        try:
            return pl.read_parquet(data)
        except UNREADABLE as error:
            raise DamagedFileError from error

    def fingerprint(self, data: bytes) -> str | None:
        try:
            return pl.read_parquet_metadata(io.BytesIO(data)).get("fingerprint")
        except UNREADABLE as error:
            raise DamagedFileError from error

    def fingerprint_at(self, path: Path) -> str | None:
        """Return the fingerprint. A Parquet file ends with its metadata, their length and PAR1."""
        with path.open("rb") as stream:
            size = stream.seek(0, os.SEEK_END)
            stream.seek(max(size - 8, 0))
            stream.seek(max(size - 8 - int.from_bytes(stream.read(4), "little"), 0))
            return self.fingerprint(b"PAR1" + stream.read())


@dataclasses.dataclass(frozen=True)
class Safetensors(Generic[T]):
    """Stores None, or a dataclass of arrays, bytes, JSON values, lists and other dataclasses."""

    cls: type[T]

    def dump(self, value: T | None, fingerprint: str) -> bytes:
        tensors: dict[str, Any] = {}

        def tensor(part: Any) -> Any:
            if isinstance(part, bytes | np.ndarray):
                name, is_bytes = str(len(tensors)), isinstance(part, bytes)
                tensors[name] = (
                    np.frombuffer(part, np.uint8) if is_bytes else np.array(part, order="C")
                )
                return {"$bytes" if is_bytes else "$array": name}
            fields = {field.name: getattr(part, field.name) for field in dataclasses.fields(part)}
            return {"$class": type(part).__name__, **fields}

        document = json.dumps({"fingerprint": fingerprint, "model": value}, default=tensor)
        tensors["document"] = np.frombuffer(document.encode(), np.uint8)
        return safetensors.numpy.save(tensors)

    def parse(self, data: bytes) -> T | None:
        return _build(self.cls, _document(data)["model"])

    def fingerprint(self, data: bytes) -> str | None:
        return _document(data)["fingerprint"]

    def fingerprint_at(self, path: Path) -> str | None:
        try:
            with safe_open(path, "numpy") as tensors:
                return json.loads(tensors.get_tensor("document").tobytes())["fingerprint"]
        except (SafetensorError, KeyError, ValueError) as error:
            raise DamagedFileError from error


def _document(data: bytes) -> dict[str, Any]:
    def restore(part: dict[str, Any]) -> Any:
        if "$bytes" in part:
            return tensors[part["$bytes"]].tobytes()
        return tensors[part["$array"]] if "$array" in part else part

    try:
        tensors = safetensors.numpy.load(data)
        return json.loads(tensors["document"].tobytes(), object_hook=restore)
    except (SafetensorError, KeyError, ValueError) as error:
        raise DamagedFileError from error


def _build(hint: Any, part: Any) -> Any:
    """Return the object that `part` describes. Only a class that `hint` allows is built."""
    if isinstance(part, list):
        return [_build(get_args(hint)[0], each) for each in part] if get_args(hint) else part
    if not isinstance(part, dict):
        return part
    name = part.pop("$class", None)
    for cls in _dataclasses_of(hint):
        if cls.__name__ == name and {each.name for each in dataclasses.fields(cls)} == set(part):
            hints = get_type_hints(cls)
            return cls(**{field: _build(hints[field], each) for field, each in part.items()})
    # Another release had other names. The model is fitted again, with the same result.
    raise DamagedFileError


def _dataclasses_of(hint: Any) -> Iterator[Any]:
    """Yield the dataclasses among the members of a union, or among a class and its subclasses."""
    if isinstance(hint, type) and dataclasses.is_dataclass(hint):
        yield hint
    for each in type.__subclasses__(hint) if isinstance(hint, type) else get_args(hint):
        yield from _dataclasses_of(each)
