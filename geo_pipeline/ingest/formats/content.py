"""The bytes that a file format reads: a whole file, or something that was unpacked from one."""

import io
import tempfile
import weakref
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from typing import IO

from geo_pipeline.ingest.file_errors import FileError
from geo_pipeline.ingest.formats.size_limits import MAX_BYTES_IN_MEMORY, UnpackBudget
from geo_pipeline.text.encoding import declared_encoding

HEAD_BYTES, TEXT_HEAD_BYTES, CHUNK_BYTES = 512, 2**16, 16 * 2**20
DAMAGED = "it is damaged or cut short. Copy or export it again."
CANNOT_UNPACK = "it has a password, or is packed in an unusual way. Unpack it."

ErrorTypes = tuple[type[Exception], ...]


@dataclass(frozen=True)
class Content:
    """A file or an unpacked member. `chunks`, `data` and `seekable` enforce the size limits.

    - `member` is the path inside the archives around it, with one name for each archive.
    - `packing` describes the formats around it, the outermost first, such as ("zip", "gzip").
    - `damage_errors` are the errors that those formats raise for damaged bytes.
    - `identity` is the same only for the same bytes of one file on disk. It may be None.
    """

    stream: IO[bytes]
    budget: UnpackBudget
    member: tuple[str, ...] = ()
    packing: tuple[str, ...] = ()
    damage_errors: ErrorTypes = ()
    identity: tuple[object, ...] | None = None

    @cached_property
    def head(self) -> bytes:
        """Return the first HEAD_BYTES bytes, by which most formats are recognised."""
        head = self.stream.read(HEAD_BYTES)
        self.stream.seek(0)
        return head

    @cached_property
    def head_text(self) -> str:
        """Return the first TEXT_HEAD_BYTES bytes as text, without a byte-order mark."""
        head = self.stream.read(TEXT_HEAD_BYTES)
        self.stream.seek(0)
        return head.decode(declared_encoding(head) or "latin-1", "ignore")

    def chunks(self) -> Iterator[bytes]:
        """Yield all bytes in pieces, for a format that does not need them in memory at once."""
        with as_file_errors(self.damage_errors):
            self.stream.seek(0)
            while chunk := self.stream.read(CHUNK_BYTES):
                if self.packing:
                    self.budget.spend(len(chunk))
                yield chunk

    @cached_property
    def data(self) -> bytes:
        """Return all bytes at once."""
        buffer = io.BytesIO()
        for chunk in self.chunks():
            buffer.write(chunk)
            if buffer.tell() > MAX_BYTES_IN_MEMORY:
                limit = MAX_BYTES_IN_MEMORY // 2**30
                raise FileError(
                    f"it is larger than the limit of {limit} GB for its kind. Split it."
                )
        return buffer.getvalue()

    def seekable(self) -> IO[bytes]:
        """Return a stream in which seeking is fast, at its start."""
        stream = self._unpacked if self.packing else self.stream
        stream.seek(0)
        return stream

    @cached_property
    def _unpacked(self) -> IO[bytes]:
        file = tempfile.SpooledTemporaryFile(CHUNK_BYTES)  # noqa: SIM115
        weakref.finalize(self, file.close)
        file.writelines(self.chunks())
        return file


@contextmanager
def as_file_errors(damage_errors: ErrorTypes = ()) -> Iterator[None]:
    """Return a context that turns these errors, and those of the file system, into FileError."""
    try:
        yield
    except damage_errors:
        raise FileError(DAMAGED) from None
    except OSError as error:
        raise FileError(f"{error.strerror or error}. Check the file and its permissions.") from None
