"""Parse a JSON document of any size. Its large arrays and objects wait in a temporary file."""

import pickle
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import IO, Any

import ijson

from geo_pipeline.ingest.file_errors import FileError
from geo_pipeline.ingest.formats.size_limits import MAX_DEPTH, MAX_LINE_BYTES

# The number of values in one piece of a large array or object. Smaller ones stay in memory.
PIECE_VALUES, SMALL_VALUES = 5000, 500
PARSED_BYTES = 2**16
# Python and R write these for a missing number, although JSON does not allow them.
NOT_A_NUMBER = re.compile(rb"([:,\[]\s*)(?:NaN|-?Infinity)\b")
TOO_DEEP = f"it is nested more than the limit of {MAX_DEPTH} levels deep. Export it as a table."


class Spool:
    """Objects in a temporary file of this process. No bytes of the input are unpickled."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file = file

    def put(self, value: object) -> int:
        """Return the position at which the value was stored."""
        position = self._file.seek(0, 2)
        pickle.dump(value, self._file)
        return position

    def get(self, position: int) -> Any:
        """Return the value at a position."""
        self._file.seek(position)
        return pickle.load(self._file)


@dataclass
class Large:
    """An array or an object that is in the spool. An object's items are pairs of key and value."""

    is_object: bool
    pieces: list[int] = field(default_factory=list)
    length: int = 0

    def __len__(self) -> int:
        return self.length


# Numbers are text, so that no digit is lost.
Node = str | list["Node"] | dict[str, "Node"] | Large | None


@dataclass
class _Open:
    """An array or an object whose end has not been read yet."""

    large: Large
    items: list[Any] = field(default_factory=list)
    values: int = 0
    key: str = ""

    def store_piece(self, spool: Spool) -> None:
        self.large.pieces.append(spool.put(self.items))
        self.large.length += len(self.items)
        self.items, self.values = [], 0

    def close(self, spool: Spool) -> tuple[Node, int]:
        """Return the node, and the number of its values that are in memory."""
        if self.large.pieces or self.values > SMALL_VALUES:
            self.store_piece(spool)
            return self.large, 1
        return dict(self.items) if self.large.is_object else self.items, self.values + 1


def parse_documents(chunks: Iterable[bytes], spool: Spool) -> Node:
    """Return an array of the JSON documents in UTF-8 text. There is normally one."""
    stack = [top := _Open(Large(is_object=False))]
    for event, value in _events(chunks):
        if event == "map_key":
            top.key = value
            continue
        if event in ("start_map", "start_array"):
            stack.append(top := _Open(Large(is_object=event == "start_map")))
            if len(stack) > MAX_DEPTH + 1:
                raise FileError(TOO_DEEP)
            continue
        if event in ("end_map", "end_array"):
            node, size = stack.pop().close(spool)
            top = stack[-1]
        else:
            node, size = as_text(value), 1
        top.items.append((top.key, node) if top.large.is_object else node)
        top.values += size
        if top.values > PIECE_VALUES:
            top.store_piece(spool)
    return top.close(spool)[0]


def as_text(value: object) -> str | None:
    """Return a JSON number, text or truth value as text."""
    return None if value is None else str(value).lower() if isinstance(value, bool) else str(value)


def _events(chunks: Iterable[bytes]) -> Iterator[tuple[str, Any]]:
    events = ijson.sendable_list()
    parser, rest = ijson.basic_parse_coro(events, multiple_values=True), b""
    try:
        for chunk in chunks:
            for start in range(0, len(chunk), PARSED_BYTES):
                rest += chunk[start : start + PARSED_BYTES]
                if (end := rest.rfind(b",")) > 0:
                    parser.send(NOT_A_NUMBER.sub(rb"\1null", rest[:end]))
                    rest = rest[end:]
                if len(rest) > MAX_LINE_BYTES:
                    raise FileError("a value is longer than the limit of 1 MB. Export it as CSV.")
                yield from events
                events.clear()
        if rest:
            parser.send(NOT_A_NUMBER.sub(rb"\1null", rest))
        yield from events
        events.clear()
        parser.close()
    except (ijson.JSONError, ArithmeticError, ValueError, SystemError):
        raise FileError("it is not valid JSON, or it is cut short. Export it again.") from None
    yield from events
